// Package pid1 is the code that the boot depends on: being PID 1, and then execing the
// real init. If PID 1 dies the kernel panics, and Go's runtime does several things
// that PID 1 cannot afford:
//
//   - It exits on a fatal error, such as running out of memory or threads, and recover
//     cannot catch that. So the work is done in a child, the worker.
//   - It exits on SIGTERM, SIGINT and the like. So Prepare installs handlers.
//   - It signals its own threads, which interrupts a module's init, and kills them all
//     when it exits or execs. Package rawcall makes system calls out of its reach.
//   - It reserves 64 MiB that it never uses, which counts under strict overcommit.
//     Package memory accounts for that.
//   - Its timers need epoll and eventfd, which small kernels lack. Package timer does
//     without, and PID 1 turns the garbage collector off.
package pid1

import (
	"os"
	"os/signal"
	"path"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Prepare does what a bare PID 1 needs first. It returns the programs to try as
// the real init, and the mounts that it made.
func Prepare(log *message.Log) (inits []string, mounts Mounts) {
	// Go exits on these signals. A handler prevents that, and exec does not pass it on.
	// One that our caller ignored must stay ignored for the next program.
	for _, fatal := range []os.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGABRT} {
		if !signal.Ignored(fatal) {
			signal.Notify(make(chan os.Signal, 1), fatal)
		}
	}
	procWasMounted := rootfs.System.Exists("/proc/self")
	mounts = mountMissing(log)
	return findInits(procWasMounted), mounts
}

// LeaveTerminal gives up the controlling terminal, if init has made the console ours,
// as u-root's does. Otherwise our exit would hang up the console, and init would die
// when it next uses it.
func LeaveTerminal() {
	if session, _ := unix.Getsid(0); session == unix.Getpid() && unix.Getppid() == 1 {
		if !signal.Ignored(unix.SIGHUP) { // the kernel sends one; unlike ignoring it, a handler is not passed on by an exec
			signal.Notify(make(chan os.Signal, 1), unix.SIGHUP)
		}
		_ = unix.IoctlSetInt(unix.Stdin, unix.TIOCNOTTY, 0) // fails if there is none
	}
}

// LeaveTerminalOfURoot is LeaveTerminal before an exec. Under any other init, the next
// program may be a shell that needs the terminal.
func LeaveTerminalOfURoot() {
	if init, _ := rootfs.Readlink("/proc/1/exe"); path.Dir(init) == "/bbin" {
		LeaveTerminal()
	}
}
