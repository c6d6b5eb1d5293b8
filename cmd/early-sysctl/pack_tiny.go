//go:build tiny

package main

import "errors"

func (c *command) pack() error {
	return errors.New("this tiny build has no packer: run the full build, and name this one with --binary")
}
