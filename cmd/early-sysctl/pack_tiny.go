//go:build tiny

package main

import "errors"

var errNoPacker = errors.New("this tiny build has no packer: run the full build, and name this one with --binary")

func (c *command) pack() error {
	return errNoPacker
}

func (c *command) changeImage() error {
	return errNoPacker
}

func describeImage(string) (words string, isAdded bool, err error) {
	return "", false, errNoPacker
}
