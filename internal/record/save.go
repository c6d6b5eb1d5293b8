package record

import (
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// recordFile is a part of the record. It is in /run, which most initramfs images hand on to the real root.
// Early in a boot there may be no /run yet, and one that we mounted would be hidden by init's own.
// The kernel has only one devtmpfs, so a file there does last.
type recordFile struct{ inRun, inDev string }

var (
	firstRuns = recordFile{"/run/early-sysctl/applied", "/dev/.early-sysctl-applied"}
	journal   = recordFile{"/run/early-sysctl/later", "/dev/.early-sysctl-later"}
)

// Care says what a run's record needs.
type Care struct {
	// IsPrivate is set if only root may read it.
	IsPrivate bool
	// MayLoseRun is set if /run may not reach the real root. busybox's switch_root leaves it behind.
	MayLoseRun bool
}

// Save adds a run to the record. The first run of each way is kept whole. Any other goes
// to the journal, which takes only what is new, so that it stays small however often we run.
func (b *Boot) Save(run Run, care Care) error {
	run.BootID, run.Namespace, run.Time = b.id, b.namespace, int64(timer.Now())
	file := firstRuns
	if run.Way == Other || slices.ContainsFunc(b.Runs, func(other Run) bool { return !other.IsLater && other.Way == run.Way }) {
		file, run.IsLater, run.Sources = journal, true, nil
		run.Lines = b.newLines(run.Lines)
		if !b.isNews(run) {
			return nil
		}
	}
	b.add(run)

	var errInDev error = unix.ENOENT
	mayNeedDev := care.MayLoseRun || !host.IsMountPoint("/run")
	if mayNeedDev && host.IsMountPoint("/dev") {
		errInDev = b.addTo(file.inDev, run, care.IsPrivate)
	}
	// An image's own /init may fail on a directory that is there already.
	isBeforeInit := run.Way == AsAddition || run.Way == AsInit
	mayMakeRun := !isBeforeInit && errInDev != nil
	if !rootfs.System.Exists("/run") && !mayMakeRun {
		return errInDev
	}
	_, err := rootfs.System.MakeDir(path.Dir(file.inRun))
	if err == nil {
		err = b.addTo(file.inRun, run, care.IsPrivate)
	}
	if errInDev == nil {
		return nil
	}
	return err
}

// newLines leaves out what the record says already, and the successes that need no word.
func (b *Boot) newLines(lines []Line) (news []Line) {
	const mostLines = 1000 // each new interface may fail in the same way
	for _, line := range lines {
		last, isKnown := b.latest[line.subject()]
		kept, hasKept := b.Kept(line.Kind, line.Key, line.Value())
		isSpellingKnown := hasKept && kept == line.Kept
		isAsExpected := line.Status == outcome.Applied
		if isKnown {
			isAsExpected = line.Status == last.Status && line.Cause == last.Cause
		}
		isNewSpelling := line.HasKept && !isSpellingKnown
		isNewResult := !isAsExpected && b.laterLines+len(news) < mostLines
		if isNewSpelling || isNewResult {
			news = append(news, line)
		}
	}
	return news
}

func (b *Boot) isNews(run Run) bool {
	if len(run.Lines)+len(run.Changed)+len(run.PutBack) > 0 || run.WatcherEvent != "" {
		return true
	}
	if run.Way == Service && run.Watcher == "" { // it may have had a watcher before
		return true
	}
	return !run.HasOtherFiles && !slices.ContainsFunc(b.Runs, run.selectsNoMoreThan)
}

func implies(ours, theirs bool) bool {
	return theirs || !ours
}

// SelectsNoMoreSettingsThan reports whether another run surely applies each setting that this one does.
func (r Run) SelectsNoMoreSettingsThan(other Run) bool {
	hasSameScope := slices.Equal(r.Scope.Prefixes, other.Scope.Prefixes) && slices.Equal(r.Scope.Interfaces, other.Scope.Interfaces)
	isWithinScope := hasSameScope || other.Scope.IsAll()
	return !other.HasOtherFiles && isWithinScope && implies(!r.NoEtc, !other.NoEtc) && implies(r.Network, other.Network)
}

func (r Run) selectsNoMoreThan(other Run) bool {
	hasNoMoreModules := implies(*r.Modules, *other.Modules) && implies(r.LegacyModules, other.LegacyModules) && implies(r.LoadMissing, other.LoadMissing)
	return hasNoMoreModules && r.SelectsNoMoreSettingsThan(other)
}

// addTo replaces a file with one that has a run more, and none of another boot. A private file stays private.
func (b *Boot) addTo(name string, run Run, isPrivate bool) error {
	unlock := lockBriefly(path.Dir(name))
	defer unlock()
	old, err := rootfs.ReadFile(name)
	if err != nil && !rootfs.IsNotFound(err) {
		return err
	}
	text := ""
	for _, part := range splitRuns(old) {
		if b.isOfThisBoot(strings.Join(parseLines(part)["boot"], "")) {
			text += firstLine + strings.TrimSuffix(part, "\n") + "\n"
		}
	}
	mode := uint32(0o644)
	wasPrivate := text != "" && rootfs.System.IsPrivate(name)
	if isPrivate || wasPrivate {
		mode = 0o600
	}
	return rootfs.Replace(name, text+run.text(), mode, false)
}

// lockBriefly lets udev's runs take turns. Any user can hold that lock, so the wait is short.
func lockBriefly(dir string) (unlock func()) {
	fd, _ := unix.Open(dir, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	deadline := timer.Now() + time.Second
	for unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK && timer.Now() < deadline {
		timer.Sleep(time.Millisecond)
	}
	return func() { unix.Close(fd) }
}

// Appender is the record of this boot, open for PID 1's own errors. PID 1 must not run out of
// memory, and so reads nothing. The files stay open, because an exec can fail after /dev is unmounted.
type Appender [2]int

// OpenAppender opens the files that the record has. A record that cannot be written fails nothing.
func OpenAppender() (a Appender) {
	for i, name := range []string{firstRuns.inDev, firstRuns.inRun} {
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
