package view

import (
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Image is the initramfs of an installed kernel.
type Image struct {
	Path, Release string
	// Has is "addition", the builder whose hook has put early-sysctl in, "packed", or "" for none of them.
	Has string
	// Manifest is nil if it has none, as an image of an old version or of the tiny build has not.
	Manifest  *record.Manifest
	Selection options.Selection
	// ModuleChange says which of its modules is out of date, or is "".
	ModuleChange string
	Err          error

	Status ImageStatus
	// Note says more about the status.
	Note string
}

// ImageStatus says how an image compares with the files.
type ImageStatus string

const (
	current   ImageStatus = "current"
	outOfDate ImageStatus = "out-of-date"
	without   ImageStatus = "without"
	unknown   ImageStatus = "unknown"
)

func judgeImage(p *plan.Plan, image *Image) {
	image.Status = unknown
	switch {
	case image.Err != nil:
		image.Note = fmt.Sprintf("it cannot be read: %v", image.Err)
		return
	case image.Has == "":
		image.Status, image.Note = without, "it does not have early-sysctl"
		return
	case image.Manifest == nil:
		image.Note = "it does not say which files it was built from: build it again with the full build of this version"
		return
	}
	switch changes, unreadable := p.ChangesSince(*image.Manifest, image.Selection); {
	case changes != nil:
		image.Status, image.Note = outOfDate, fmt.Sprintf("it is out of date, since %s %s: %s", changes[0].File, changes[0].How, image.Manifest.Advice())
	case image.ModuleChange != "":
		image.Status, image.Note = outOfDate, fmt.Sprintf("it is out of date, since %s: %s", image.ModuleChange, image.Manifest.Advice())
	case unreadable != nil:
		image.Note = fmt.Sprintf("it cannot be compared with %s, which cannot be read", unreadable[0])
	default:
		image.Status, image.Note = current, "it is current"
	}
}
