package main

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
)

const cannotCombine = " cannot be combined with --"

// conflict says why the options do not go together, or returns "".
func (r *request) conflict(handsOver bool) string {
	packs := r.packTo != "" || r.imageAction == addTo
	if !packs && (r.binary != "" || r.omit != nil) {
		return "--binary and --pack-omit need --pack or --add-to"
	}
	if !packs && (r.drivers != nil || r.linkModprobe) {
		return "--pack-drivers and --pack-modprobe need --pack or --add-to"
	}
	if !packs && r.mode != view.Check && (r.KernelConfig != "" || r.Ignore != nil) {
		return "--kernel-config and --ignore need --check, --pack or --add-to"
	}
	if r.sameAs != "" && (r.imageAction != addTo || len(r.packOptions()) > 0) {
		return "--same-as needs --add-to, and takes all other options from that image"
	}
	if r.packTo != "" || r.imageAction != "" {
		return r.packConflict()
	}

	applies := r.mode == "" || r.mode == view.DryRun
	showsProcessSettings := r.mode == view.DryRun || r.mode == view.Check || r.mode == view.ListFiles
	switch {
	case r.Save != "" && !applies:
		return "--save" + cannotCombine + string(r.mode)
	case r.Revert != "" && !applies:
		return "--revert" + cannotCombine + string(r.mode)
	case r.exec != nil && !applies:
		return "--exec" + cannotCombine + string(r.mode)
	case r.Watch && r.mode != "":
		return "--watch" + cannotCombine + string(r.mode)
	case r.mode == view.CatConfig && r.hasOperands():
		return "--cat-config and --tldr take no operands"
	case r.inline && !r.hasOperands():
		return "--inline needs the lines as operands"
	case r.Save != "" && !r.hasOperands():
		return "--save needs operands"
	case r.Watch && slices.Contains(r.Files, "-"):
		return "--watch cannot read standard input again: name a file"
	case r.SystemConf && !handsOver && !showsProcessSettings:
		return "--system-conf needs --exec, --dry-run, --check or --list-files"
	}
	return ""
}

// packConflict is conflict for the options that build or change an image.
func (r *request) packConflict() string {
	option := "--pack"
	if r.imageAction != "" {
		option = "--" + string(r.imageAction)
	}
	switch {
	case r.imageAction != "" && r.packTo != "":
		return option + cannotCombine + "pack"
	case r.mode != "":
		return option + cannotCombine + string(r.mode)
	case r.json:
		return option + cannotCombine + "json"
	case r.Save != "" || r.Revert != "":
		return option + cannotCombine + "save or --revert"
	case r.hasOperands():
		return option + " takes no operands: give it a directory that is laid out like / with --root"
	case r.drivers != nil && slices.Contains(r.omit, "modules"):
		return "--pack-drivers" + cannotCombine + "pack-omit=modules"
	case r.imageAction == addTo && slices.Contains(r.omit, "binary"):
		return "--add-to cannot leave out the binary, which becomes the image's /init"
	}
	return ""
}

func (r *request) hasOperands() bool {
	return len(r.Files)+len(r.Lines) > 0
}
