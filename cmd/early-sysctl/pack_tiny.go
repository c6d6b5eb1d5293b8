//go:build tiny

package main

import "errors"

func (c *command) pack() {
	c.fail(errors.New("this tiny build has no packer: run the full build, and name this one with --binary"))
}

func (c *command) changeImage() {
	c.pack()
}

func (c *command) printWhetherAdded() {
	c.pack()
	c.cannotTell = true
}
