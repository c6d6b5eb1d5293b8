// Package boot is the part that hands over to another program: being PID 1,
// and doing the work in a child so that no crash can end the boot.
package boot

import (
	"os"
	"os/signal"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

const self = "/proc/self/exe"

// Prepare does what a bare PID 1 needs first, and gives the programs to try as
// the real init, and the mounts that it made.
func Prepare(log *diag.Log) (inits []string, mounts Mounts) {
	// Go exits on these. A handler, unlike SIG_IGN, is not passed on by exec.
	signal.Notify(make(chan os.Signal, 1), unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGABRT)

	inits = []string{"/init", "/sbin/init", "/etc/init", "/bin/init", "/bin/sh"}
	if conf.Root("").Exists("/proc/self") {
		// Something ran before us. If that was /init, starting it again would loop.
		inits = inits[1:]
	}
	mounts = mountMissing(log)
	return slices.DeleteFunc(inits, func(name string) bool { return !conf.Root("").Exists(name) || isSelf(name) }), mounts
}

// LeaveTerminal is for a command that init has given the console as its
// controlling terminal, as u-root's does. Exiting with it would hang up the
// descriptors that init holds for its next commands, and without those it dies.
func LeaveTerminal() {
	if session, _ := unix.Getsid(0); session == unix.Getpid() && unix.Getppid() == 1 {
		signal.Ignore(unix.SIGHUP)
		_ = unix.IoctlSetInt(unix.Stdin, unix.TIOCNOTTY, 0) // fails if there is none
	}
}

// isSelf reports whether running a file would start this program again, be it
// through a link or a copy.
func isSelf(name string) bool {
	own, err := conf.Readlink(self)
	if err != nil {
		own = os.Args[0]
	}
	if path.Base(own) == "bb" { // u-root's busybox is whatever its last link is named
		return slices.ContainsFunc(conf.Root("").Chain(name), func(hop string) bool { return path.Base(hop) == "early-sysctl" })
	}
	a, errA := conf.Root("").Stat(own)
	b, errB := conf.Root("").Stat(name)
	if errA != nil || errB != nil || a.Size != b.Size {
		return false
	}
	if conf.SameFile(&a, &b) {
		return true
	}
	ownBytes, _ := conf.ReadFile(own)
	otherBytes, err := conf.ReadFile(name)
	return err == nil && ownBytes == otherBytes
}
