package record

import (
	"errors"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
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
	for _, name := range []string{bootFileBefore, bootFile} {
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
	keepsFirstRecord := run.Way == Service || run.Way == Command
	if i := slices.IndexFunc(runs, func(other Run) bool { return other.Way == run.Way }); i >= 0 && keepsFirstRecord {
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
	mayMakeRun := run.Way != AsAddition && run.Way != AsInit && err != nil
	// An image's own /init may fail on a directory that is there already.
	if rootfs.System.Exists("/run") || mayMakeRun {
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

// Appender is the record of this boot, open for PID 1's own errors. PID 1 must not run out of
// memory, and so reads nothing. The files stay open, because an exec can fail after /dev is unmounted.
type Appender [2]int

// OpenAppender opens the files that the record has. A record that cannot be written fails nothing.
func OpenAppender() (a Appender) {
	for i, name := range []string{bootFileBefore, bootFile} {
		a[i], _ = unix.Open(name, unix.O_WRONLY|unix.O_APPEND|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	}
	return a
}

// Add adds a failure to the last run of the record.
func (a *Appender) Add(m message.Message) {
	for _, fd := range a {
		if !rootfs.System.IsPrivate(m.Origin.File) || unix.Fchmod(fd, 0o600) == nil {
			_ = message.WriteAll(fd, Line{Status: outcome.Failed, Kind: Input, Origin: m.Origin, Note: m.Text}.text())
		}
	}
}
