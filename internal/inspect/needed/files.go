// Package needed lists the files that an image needs in order to behave as a plan does.
// --list-files prints that list, and --pack packs it.
package needed

import (
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Kind says what a file is for. The values are those of --json.
type Kind string

// The kinds.
const (
	Config   Kind = "config"
	Module   Kind = "module"
	Index    Kind = "index"
	Firmware Kind = "firmware"
)

// File is a file that an image needs.
type File struct {
	Kind Kind
	Root rootfs.Root
	// Only a configuration file has more of this than its Path.
	dropin.File
	// Name is what the kernel calls a firmware file, and Step is a module's.
	Name string
	Step *kmod.Step
}

// ConfigFiles lists the configuration files that won their names, masks included.
func ConfigFiles(p *plan.Plan, modules *kmod.Plan) (files []File) {
	for _, f := range append(p.FilesSeen(), modules.Reader.Files...) {
		if !f.Outside && f.IsWinner() {
			files = append(files, File{Kind: Config, Root: p.Root, File: f})
		}
	}
	return files
}

// ModuleFiles lists the modules, their trees' indexes and their firmware.
func ModuleFiles(p *plan.Plan, modules *kmod.Plan) (files []File, problems []message.Message) {
	if len(modules.Steps) == 0 {
		return nil, nil
	}
	for _, step := range modules.Steps {
		if step.File != "" {
			files = append(files, File{Kind: Module, Root: step.Tree.Root, File: dropin.File{Path: step.File}, Step: step})
		}
	}
	for _, tree := range modules.Trees {
		for _, name := range tree.IndexFiles() {
			files = append(files, File{Kind: Index, Root: tree.Root, File: dropin.File{Path: name}})
		}
	}
	firmware, problems := firmwareOf(p, modules)
	return append(files, firmware...), problems
}
