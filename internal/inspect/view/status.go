package view

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Run is one run of this boot.
type Run struct {
	record.Run
	// IsWatching is set if its watcher is alive.
	IsWatching bool
}

// SourcesOfBoot turns the sources of a run on this root into those that a boot is compared with:
// the lines of its initramfs, and on top of them the root's files as the last run selected them.
func SourcesOfBoot(s plan.Sources, runs []record.Run) plan.Sources {
	for _, run := range runs {
		if run.IsEarly {
			s.EarlierLines = append(s.EarlierLines, run.Lines...)
		}
		s.LegacyModules = s.LegacyModules || run.LegacyModules
		s.Network = s.Network || run.Network
		s.LoadMissing = s.LoadMissing || run.LoadMissing
		s.Scope, s.Modules = run.Scope, run.Modules
		s.NoEtc = run.NoEtc && !run.IsEarly
	}
	return s
}

// Status records how this boot has gone, and what has changed since. p is read from SourcesOfBoot.
func (r *Report) Status(p *plan.Plan, sys *minimal.ProcSys, runs []record.Run, images []Image, problems []message.Message) {
	log := &message.Log{Level: message.Notice, Record: func(m message.Message) { problems = append(problems, m) }}
	hasWatcher := slices.ContainsFunc(runs, isWatching)
	if runs != nil {
		r.addRecordedOutcomes(p, runs, r.compare(p, sys, log), problems)
		r.judgeInterfaceKeys(sys, hasWatcher || p.AppliesLateInterfaces())
	}
	for _, run := range runs {
		if hasWatcher && !isWatching(run) { // another has taken its place
			run.Watcher = ""
		}
		r.Runs = append(r.Runs, Run{run, isWatching(run)})
		hasLostWatcher := run.Watcher != "" && !hasWatcher
		r.Failed = r.Failed || hasLostWatcher
	}
	for _, m := range problems {
		r.addFinding(finding.Input, m)
	}
	replacement := r.addImages(p, runs, images)
	r.addChangesSinceBoot(p, runs, replacement)

	isFault := func(status outcome.Status) bool {
		isRightlyHeld := status == outcome.Held && p.Initrd
		return status != outcome.RightNow && status != outcome.Pending && !isRightlyHeld
	}
	r.Failed = r.Failed || runs == nil ||
		slices.ContainsFunc(r.Settings, func(s Setting) bool { return isFault(s.Status) }) ||
		slices.ContainsFunc(r.Modules, func(m Module) bool { return isFault(m.Status) })
}

// outcomeOf returns what the record says of a line.
func outcomeOf(line record.Line) outcome.Outcome {
	recorded := because(line.Status, line.Note)
	recorded.Cause = line.Cause
	return recorded
}

func isWatching(run record.Run) bool {
	pid, _ := syntax.CutField(run.Watcher)
	return pid != "" && host.Process(pid) == run.Watcher
}

func (r *Report) addFinding(id string, m message.Message) {
	if !slices.ContainsFunc(r.Findings, func(f check.Finding) bool { return f.Origin == m.Origin && f.Text == m.Text }) {
		r.Findings = append(r.Findings, check.Finding{ID: id, Message: m})
		r.Failed = r.Failed || m.Level <= message.Warning || m.Err == errNotCompared
	}
}

// addRecordedOutcomes gives each difference the status that its line had in the boot, and adds the lines that
// were not applied and have no difference.
func (r *Report) addRecordedOutcomes(p *plan.Plan, runs []record.Run, isRight map[string]bool, problems []message.Message) {
	config, _ := p.Config(p.Scope)
	isRead := map[string]bool{}
	for _, file := range p.AllFiles() {
		isRead[file.Path] = true
	}
	// Only a reading shows that a line is mended, and this one leaves out such files as system.conf.
	mayBeMended := func(file string) bool { return file != "" && (isRead[file] || !rootfs.System.Exists(file)) }
	for _, run := range runs {
		for _, line := range run.Lines {
			switch {
			case line.Kind == record.Setting && line.Status == outcome.Failed && !run.IsEarly && !mayBeMended(line.Origin.File):
				r.addFinding(finding.Input, message.Message{Level: message.Error, Origin: line.Origin, Text: statusInWords(line.Status) + line.Note})
			case line.Kind == record.Setting && line.Key != "":
				r.addRecordedSetting(p, config, line, isRight[line.Key])
			case line.Status == outcome.Applied:
			case line.Kind == record.Module:
				r.addRecordedModule(line)
			case line.Kind == record.Device && device.Driver(line.Origin.File) == "":
				r.addFinding(finding.ModuleMissing, message.Message{Level: message.Warning, Origin: line.Origin, Text: line.Note})
			case line.Kind == record.Input:
				m := message.Message{Level: message.Error, Origin: line.Origin, Text: line.Note}
				isStillThere := slices.ContainsFunc(problems, func(now message.Message) bool { return now.Origin == m.Origin })
				if !isStillThere && (run.IsEarly || !mayBeMended(line.Origin.File)) {
					r.addFinding(finding.Input, m)
				}
			}
		}
	}
}

func (r *Report) addRecordedModule(line record.Line) {
	name, _ := syntax.CutField(line.Text)
	i := slices.IndexFunc(r.Modules, func(m Module) bool { return m.Request.Name == name })
	switch {
	case line.Status == outcome.Planned:
	case i >= 0 && line.Status == outcome.Skipped: // the machine has no such device, say
		r.Modules = slices.Delete(r.Modules, i, i+1)
	case i >= 0 && r.Modules[i].Status != outcome.RightNow:
		r.Modules[i].Outcome = outcomeOf(line)
	case i < 0 && line.Status != outcome.Skipped:
		row := Module{&kmod.Step{Module: name}, kmod.Request{Name: name, Origin: line.Origin}, because(outcome.RightNow, line.Note)}
		isNotCompared := strings.HasPrefix(line.Origin.File, device.Sysfs) || r.hasInstallRule[name]
		// A device's driver is not compared, and neither is a module that has an install rule.
		if isNotCompared && !kmod.IsPresent(name) {
			row.Status = line.Status
		}
		r.Modules = append(r.Modules, row)
	}
}

func (r *Report) addRecordedSetting(p *plan.Plan, config *minimal.Config, line record.Line, isRight bool) {
	var then *minimal.Setting
	p.Parser(p.NewReader()).ParseLine(line.Origin, line.Text, func(s minimal.Setting) { then = &s })
	now := config.Winner(line.Key)
	i := slices.IndexFunc(r.Settings, func(s Setting) bool { return s.Key == line.Key })
	switch {
	case then == nil || now == nil || now.Exclusion: // no file asks for it any more
	case i >= 0 && (!now.Agrees(then) || r.Settings[i].Status == outcome.RightNow):
	case line.Status == outcome.Applied || line.Status == outcome.Skipped:
		// It is as the boot has left it, if the kernel has only respelled the value, or has refused an optional one.
		if i < 0 {
			return
		}
		isOptionalAndRefused := now.Optional && line.Status == outcome.Skipped
		isRespelled := r.Settings[i].Live != nil && minimal.SameFields(*r.Settings[i].Live, line.Kept)
		if isOptionalAndRefused || isRespelled {
			r.Settings = slices.Delete(r.Settings, i, i+1)
		}
	case i >= 0 && line.Status == outcome.Pending && r.Settings[i].Status != outcome.Missing: // its time has come and gone
	case i >= 0 && r.Settings[i].Live != nil && line.Cause == outcome.NoSuchKey: // it does by now
	case i >= 0:
		r.Settings[i].Outcome = outcomeOf(line)
	case isRight:
		r.Settings = append(r.Settings, Setting{Key: line.Key, Line: then, Outcome: because(outcome.RightNow, line.Note)})
	case !now.Optional: // it cannot be compared
		r.Settings = append(r.Settings, Setting{Key: line.Key, Line: then, Outcome: outcomeOf(line)})
	}
}

// addImages adds the images in /boot. Those of older kernels than the running one fail nothing.
// It returns the one that has taken the place of this boot's image, if that is current.
func (r *Report) addImages(p *plan.Plan, runs []record.Run, images []Image) (replacement *Image) {
	ranFromImage := slices.ContainsFunc(runs, func(run record.Run) bool { return run.IsEarly })
	for i := range images {
		image := &images[i]
		isRunning := image.Release == p.Kernel.Release() || slices.ContainsFunc(runs, func(run record.Run) bool { return run.Image == image.Path })
		if isRunning && image.Status == ImageCurrent {
			replacement = image
		}
		isForNextBoot := isRunning || catalogue.VersionOf(image.Release) == 0 || syntax.CompareVersions(image.Release, p.Kernel.Release()) > 0
		hasLostUs := image.Status == ImageWithout && ranFromImage
		isFault := image.Status == ImageOutOfDate || image.Status == ImageUnknown || hasLostUs
		r.Failed = r.Failed || isFault && (isForNextBoot || image.Err != nil)
	}
	for _, run := range runs {
		if strings.HasPrefix(run.Image, "/boot/") && !rootfs.System.Exists(run.Image) {
			r.addFinding(finding.StaleImage, message.Message{Level: message.Warning, Origin: message.Origin{File: run.Image},
				Text: "the image of this boot is gone: mount /boot, or build the image again unless its kernel was removed"})
		}
	}
	r.Images = images
	return replacement
}

// addChangesSinceBoot adds the files that are newer than the image of this boot.
func (r *Report) addChangesSinceBoot(p *plan.Plan, runs []record.Run, replacement *Image) {
	for _, run := range runs {
		if !run.IsEarly {
			continue
		}
		advice := run.Advice()
		if replacement != nil {
			advice = replacement.Path + " has the change already, so reboot"
		}
		changes, _ := p.ChangesSince(run.Manifest, run.Selection) // a file that cannot be read is among the plan's problems
		for _, change := range changes {
			r.addFinding(finding.StaleImage, message.Message{Level: message.Warning, Origin: message.Origin{File: change.File},
				Text: fmt.Sprintf("this file %s after the image of this boot was built: %s", change.How, advice)})
		}
	}
}
