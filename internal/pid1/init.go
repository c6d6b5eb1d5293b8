// Package boot is the part that hands over to another program: being PID 1,
// and doing the work in a child so that no crash can end the boot.
package pid1

import (
	"os"
	"os/signal"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

// Prepare does what a bare PID 1 needs first. It returns the programs to try as
// the real init, and the mounts that it made.
func Prepare(log *message.Log) (inits []string, mounts Mounts) {
	// Go exits on these signals. A handler prevents that, and exec does not pass it on.
	// One that our caller ignored must stay ignored for the next program.
	for _, fatal := range [...]os.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGABRT} {
		if !signal.Ignored(fatal) {
			signal.Notify(make(chan os.Signal, 1), fatal)
		}
	}
	procWasMounted := rootfs.System.Exists("/proc/self")
	mounts = mountMissing(log)
	return findInits(procWasMounted), mounts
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
