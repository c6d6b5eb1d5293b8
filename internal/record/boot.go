package record

import (
	"errors"
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// The record of a boot is in /run, which an initramfs hands on to the real root. Early in a boot there
// may be no /run yet, and one that we mounted would be hidden by init's own. The kernel has only one
// devtmpfs, so a file there does last.
const (
	bootFile       = "/run/early-sysctl/applied"
	bootFileBefore = "/dev/.early-sysctl-applied"
)

// HasBoot reports whether this boot has a record. It reads none unless that may be left from another boot.
func HasBoot() bool {
	if rootfs.System.Exists(bootFile) && host.IsMountPoint("/run") {
		return true
	}
	runs, unreadable := ReadBoot()
	return runs != nil || unreadable != nil
}

// ReadBoot returns the runs of this boot, the early ones first, and the records that it cannot read.
func ReadBoot() (runs []Run, unreadable []message.Message) {
	for _, name := range [...]string{bootFileBefore, bootFile} {
		text, err := rootfs.ReadWhole(name)
		if err != nil && !rootfs.IsNotFound(err) {
			unreadable = append(unreadable, message.Message{Level: message.Warning, Origin: message.Origin{File: name}, Text: err.Error()})
		}
		for _, run := range parseRuns(text) {
			run.isPrivate = rootfs.System.IsPrivate(name)
			if run.BootID == "" || run.BootID == host.ProcessIdentity().BootID {
				runs = withRun(runs, run)
			}
		}
	}
	return runs, unreadable
}

// withRun adds a run, in place of one that was started in the same way.
func withRun(runs []Run, run Run) []Run {
	if i := slices.IndexFunc(runs, func(other Run) bool { return other.Way == run.Way }); i >= 0 {
		runs[i] = run
		return runs
	}
	return append(runs, run)
}

// SaveRun adds a run to the record of this boot. A private record is for root only.
//
// A service or a command that is started again keeps its first record, and only gets a new watcher.
func SaveRun(run Run, isPrivate bool) error {
	runs, unreadable := ReadBoot()
	if unreadable != nil {
		return errors.New(unreadable[0].String())
	}
	if i := slices.IndexFunc(runs, func(other Run) bool { return other.Way == run.Way }); i >= 0 && (run.Way == Service || run.Way == Command) {
		runs[i].Watcher, runs[i].Selection = run.Watcher, run.Selection
		run = runs[i]
	}
	text, mode := "", uint32(0o644)
	for _, kept := range withRun(runs, run) {
		text += kept.text()
		if isPrivate || kept.isPrivate {
			mode = 0o600
		}
	}
	err := errors.New("there is neither a /run nor a devtmpfs")
	if !host.IsMountPoint("/run") && host.IsMountPoint("/dev") {
		err = rootfs.Replace(bootFileBefore, text, mode, false)
	}
	// An image's own /init may fail on a directory that is there already.
	if rootfs.System.Exists("/run") || run.Way != AsAddition && run.Way != AsInit && err != nil {
		_, inRun := rootfs.System.MakeDir(path.Dir(bootFile))
		if inRun == nil {
			inRun = rootfs.Replace(bootFile, text, mode, false)
		}
		if err != nil {
			err = inRun
		}
	}
	return err
}

// AddErrors adds to the record of a run what has failed in its parent, which is PID 1.
func AddErrors(way Way, failures []message.Message) error {
	runs, _ := ReadBoot() // SaveRun refuses what cannot be read
	for _, run := range runs {
		if run.Way != way {
			continue
		}
		for _, m := range failures {
			run.Lines = append(run.Lines, Line{Fate: Failed, Kind: Input, Origin: m.Origin, Cause: m.Text})
			run.isPrivate = run.isPrivate || rootfs.System.IsPrivate(m.Origin.File)
		}
		return SaveRun(run, run.isPrivate)
	}
	return nil
}
