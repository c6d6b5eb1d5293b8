//go:build !tiny

package main

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
)

const hasPacker = true

// pack writes what an image needs, for --pack.
func (c *command) pack() {
	var err error
	switch {
	case c.packTo != "-":
		err = pack.ToDirectory(c.packRequest(), c.packTo, printWarning)
	case view.StyleOf(unix.Stdout).Terminal:
		err = errors.New("the archive would go to a terminal: redirect it to a file")
	default:
		err = pack.ToStandardOutput(c.packRequest(), printWarning)
	}
	c.fail(explain(err, "nothing is packed: "))
}

// explain puts what is still true in front of an error, unless the run has left a change behind.
func explain(err error, stillTrue string) error {
	if _, isPartlyDone := err.(pack.PartlyDone); err == nil || isPartlyDone {
		return err
	}
	return fmt.Errorf("%s%w", stillTrue, err)
}

func (r *request) packRequest() pack.Request {
	request := pack.Request{Options: r.Options, VersionText: versionText(), Flags: []string{"--unmount"}}
	var defaults []string
	if request.StatedInitrd == nil {
		request.StatedInitrd, defaults = new(true), []string{"--initrd=yes"}
	}
	request.Flags = slices.Concat(request.Flags, defaults, r.wordsWith(stored))
	request.UdevFlags = append(defaults, r.wordsWith(forUdev)...)
	return request
}

func printWarning(line string) {
	showProgress("")
	_ = message.WriteAll(unix.Stderr, line+"\n")
}

var isProgressShown bool

// showProgress keeps one line of status on a terminal. An empty status erases it.
func showProgress(status string) {
	const eraseLine = "\r\x1b[K"
	if (status != "" || isProgressShown) && view.StyleOf(unix.Stderr).Terminal {
		_ = message.WriteAll(unix.Stderr, eraseLine+status)
		isProgressShown = status != ""
	}
}
