package main

import (
	"errors"
	"log"
	"os"
	"path"
	"strings"

	"github.com/u-root/mkuimage/cpio"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/check"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// inferredList has the modules that settings need. The image has no modprobe
// for the kernel to ask, so even a value's module must be listed.
const inferredList = "usr/lib/modules-load.d/zz-early-sysctl-inferred.conf"

// payload gives the configuration and modules that --list-files would name, and
// shows what --check finds.
func payload(o options) ([]cpio.Record, error) {
	j := job.Job{Options: job.Options{Root: o.config, Kernel: o.modules, LoadMissing: o.loadMissing, Network: o.network, Initrd: &o.appendOnly}}
	sources, kernel := j.ForImage()
	sources.KeepLines = true
	p, problems := plan.Read(sources, kernel)
	resolved := p.Resolve(p.ForImage())
	var inferred []kmod.Request
	var list string
	for _, request := range p.ForImage() {
		if resolved.Loads(request.Name) {
			inferred, list = append(inferred, request), list+request.Name+"\n"
		}
	}
	findings := check.Run(p, problems, inferred)
	for _, f := range findings {
		log.Print(f)
	}
	if o.strict && len(findings) > 0 {
		return nil, errors.New("nothing was written, because of -strict")
	}
	files, _ := p.Files(resolved)

	records := []cpio.Record{cpio.StaticFile(boot.FlagsFile[1:], o.flags(), 0o644)}
	if list != "" {
		records = append(records, cpio.StaticFile(inferredList, "# The modules that the settings in sysctl.d need.\n"+list, 0o644))
	}
	for _, f := range files {
		switch {
		case f.Kind != plan.ConfigFile: // modules get a tree of their own, below
		case f.Link != "":
			records = append(records, cpio.Symlink(imagePath(f.Path), "/"+imagePath(f.Link)))
		default:
			record, err := fileRecord(imagePath(f.Path), f.Root, f.Path, 0o644)
			if err != nil {
				return nil, err
			}
			records = append(records, record)
		}
	}
	modules, err := moduleRecords(resolved, o.appendOnly)
	return append(records, modules...), err
}

// flags gives the options that the image runs with.
func (o options) flags() (text string) {
	for _, flag := range []struct {
		word string
		on   bool
	}{{"--unmount", o.appendOnly}, {"--initrd=yes", o.appendOnly}, {"--load-missing", o.loadMissing}, {"--network", o.network}, {"--watch", o.watch}} {
		if flag.on {
			text += flag.word + "\n"
		}
	}
	return text
}

// imagePath gives a file's name in the archive. Only the winner of each name is
// listed, so directories can be merged: /run is mounted over at boot, and
// u-root's init would read /lib/modules-load.d by itself.
func imagePath(name string) string {
	for _, move := range [][2]string{{"/run/", "/etc/"}, {"/lib/", "/usr/lib/"}} {
		if rest, ok := strings.CutPrefix(name, move[0]); ok {
			name = move[1] + rest
		}
	}
	return name[1:]
}

func fileRecord(name string, root conf.Root, source string, mode uint64) (cpio.Record, error) {
	host, err := root.Host(source)
	if err != nil {
		return cpio.Record{}, &os.PathError{Op: "open", Path: diag.Printable(source), Err: err}
	}
	content, err := os.ReadFile(host)
	return cpio.StaticFile(name, string(content), mode), err
}

// moduleRecords gives a module tree with indexes for its own modules alone.
func moduleRecords(modules *kmod.Plan, appendOnly bool) ([]cpio.Record, error) {
	if len(modules.Trees) == 0 {
		return nil, nil
	}
	dir := "lib/modules/" + modules.Release
	if appendOnly {
		dir = path.Join("usr", dir, kmod.Addendum)
	}
	var records []cpio.Record
	for name, text := range modules.TextIndexes() {
		records = append(records, cpio.StaticFile(dir+"/"+name, text, 0o644))
	}
	for _, step := range modules.Steps {
		if step.File == "" || step.LostFile() != "" { // a finding has said so
			continue
		}
		record, err := fileRecord(path.Join(dir, step.PathInTree()), step.Tree.Root, step.File, 0o644)
		if err != nil {
			return nil, err
		}
		records = append(records, record)
	}
	return records, nil
}
