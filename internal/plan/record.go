package plan

import (
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// AllFiles is FilesSeen with the files of modprobe.d.
func (p *Plan) AllFiles() []dropin.File {
	r := p.NewReader()
	for _, name := range r.DropIns(dropin.Modprobe) {
		r.Read(dropin.Modprobe, name)
	}
	return append(p.FilesSeen(), r.Files...)
}

// ChangesSince compares an image with the root's files, as far as the image's options would pack those.
func (p *Plan) ChangesSince(image record.Manifest, selection options.Selection) (changes []record.Change, unreadable []string) {
	packable, _ := Read(Sources{Root: p.Root, Options: options.Options{Selection: selection}}, p.Kernel)
	return image.Changes(p.Root, packable.AllFiles())
}

// OutOfDate returns a warning for each file that has changed since the running
// boot's initramfs was built, unless that has been rebuilt since.
func (p *Plan) OutOfDate(boot *record.Boot) (warnings []message.Message) {
	if !p.BeyondSystemd() || !p.ReadsSysctlD() || !p.Kernel.IsRunning() {
		return nil
	}
	for _, run := range boot.FirstRuns() {
		if !run.IsEarly {
			continue
		}
		changes, _ := p.ChangesSince(run.Manifest, run.Selection)
		if changes != nil && p.IsImageRebuilt != nil && p.IsImageRebuilt(run) {
			continue
		}
		for _, change := range changes {
			warnings = append(warnings, message.Message{Level: message.Warning, Origin: message.Origin{File: change.File},
				Text: fmt.Sprintf("the initramfs image of this boot is out of date, since this file %s after it was built: %s", change.How, run.Advice())})
		}
	}
	return warnings
}

// readRecordedLines takes in the lines of a run.
func (p *Plan) readRecordedLines(lines []record.Line) {
	parser := p.Parser(p.NewReader()) // that run has reported the problems
	for _, line := range lines {
		switch {
		case line.Kind == record.Setting:
			parser.ParseLine(line.Origin, line.Text, p.add)
		case line.Kind == record.Module && line.Status != outcome.Skipped:
			name, options := syntax.CutField(line.Text)
			p.Listed = append(p.Listed, kmod.Request{Name: name, Options: options, Origin: line.Origin})
		}
	}
}
