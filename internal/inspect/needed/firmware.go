package needed

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// firmwareOf finds what the modules name, where the kernel would. A driver asks
// once, as it loads, so what an initramfs lacks stays missing for the whole boot.
func firmwareOf(p *plan.Plan, modules *kmod.Plan) (found []File, problems []message.Message) {
	for _, step := range modules.Steps {
		warn := func(text string) {
			problems = append(problems, message.Message{Level: message.Warning, Origin: step.Request.Origin, Text: fmt.Sprintf("module %s%s", step.Module, text)})
		}
		info := step.Info()
		if info.Err != nil && !ko.IsDamage(info.Err) { // damage has a finding of its own
			warn(fmt.Sprintf(" cannot be read, so its firmware is not known: %v", info.Err))
		}
		find := func(pattern string) []File { return findFirmware(p, step.Tree, modules.Release, pattern) }
		files, missing := chooseFirmware(info.Values("firmware"), find)
		found = append(found, files...)
		if len(missing) > 3 {
			missing = append(missing[:2], fmt.Sprintf("%d more files", len(missing)-2))
		}
		if len(missing) > 0 {
			warn(fmt.Sprintf(" may need firmware that is missing, %s: install it, if this machine's devices need it", message.Shorten(strings.Join(missing, ", "))))
		}
	}
	return found, problems
}

// chooseFirmware returns the files for the names that one module has, and the names to ask the user for.
func chooseFirmware(names []string, find func(pattern string) []File) (found []File, missing []string) {
	var chips []string // those whose versioned firmware is there
	for _, name := range names {
		files := find(name)
		if wanted, isVersioned := parseVersioned(name); isVersioned {
			if files == nil {
				files = wanted.newestAmong(find(wanted.pattern()))
			}
			if files != nil {
				chips = append(chips, wanted.chip)
				files = append(files, find(wanted.platformData())...)
			}
		}
		if files == nil {
			missing = append(missing, name)
		}
		found = append(found, files...)
	}
	if chips != nil { // the driver serves dozens of chips, and the user has installed the firmware of some
		missing = slices.DeleteFunc(missing, func(name string) bool { return !slices.Contains(chips, strings.TrimSuffix(name, path.Ext(name))) })
	}
	return distinctFiles(found), missing
}

func distinctFiles(files []File) (distinct []File) {
	seen := map[string]bool{}
	for _, f := range files {
		if !seen[f.Name] {
			seen[f.Name] = true
			distinct = append(distinct, f)
		}
	}
	return distinct
}

// findFirmware looks in the root, and then beside a module tree that is outside it.
func findFirmware(p *plan.Plan, tree *kmod.Tree, release, pattern string) (found []File) {
	type directory struct {
		Root rootfs.Root
		Dir  string
	}
	relative := path.Clean("/" + pattern)[1:]
	places := []directory{{Root: p.Root, Dir: "/lib/firmware"}, {Root: p.Root, Dir: "/usr/lib/firmware"}}
	if tree.Root != p.Root || path.IsAbs(p.Kernel.Tree()) {
		places = append(places, directory{Root: tree.Root, Dir: path.Join(tree.Dir, "../../firmware")})
	}
	for _, place := range places {
		r := &dropin.Reader{Root: place.Root}
		list := func(dir string) []string { return r.List(place.Dir + "/" + dir) }
		for _, suffix := range []string{"", ".zst", ".xz"} {
			for _, below := range []string{"updates/" + release + "/", "updates/", release + "/", ""} {
				for _, name := range glob.Expand(glob.Escape(below)+relative+suffix, list) {
					if file := place.Dir + "/" + name; place.Root.Exists(file) {
						found = append(found, File{Kind: Firmware, Root: place.Root, File: dropin.File{Path: file}, Name: name})
					}
				}
				if found != nil && !glob.Is(pattern) {
					return found
				}
			}
		}
		if found != nil {
			break
		}
	}
	return found
}
