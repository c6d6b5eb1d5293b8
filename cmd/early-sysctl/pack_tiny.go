//go:build tiny

package main

import (
	"errors"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
)

const hasPacker = false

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

func inspectInstalledImages() ([]view.Image, []message.Message) {
	if !rootfs.System.Exists("/boot") {
		return nil, nil
	}
	return nil, []message.Message{{Level: message.Notice, Text: "the images in /boot are left out, since this tiny build cannot read them"}}
}
