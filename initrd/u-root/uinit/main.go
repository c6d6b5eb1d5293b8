// Uinit starts early-sysctl in a u-root image. u-root's init runs /bbin/uinit,
// which is this, then /bin/uinit, which is the user's, and then the shell.
package main

import (
	"log"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

func main() {
	const program = "/bbin/early-sysctl"

	// init has made the console our controlling terminal. Exiting with it would
	// hang up the descriptors that init holds for the next commands' output.
	signal.Ignore(unix.SIGHUP)
	_ = unix.IoctlSetInt(unix.Stdin, unix.TIOCNOTTY, 0) // fails if there is none

	// The arguments in os.Args are meant for the user's uinit. Ours, if there
	// are any, are in a file from the image builder.
	options, _ := os.ReadFile("/etc/early-sysctl.flags")
	args := append([]string{program}, strings.Fields(string(options))...)
	// A hand-over leaves a watcher behind, and bounds the wait for the rest.
	log.Print(syscall.Exec(program, append(args, "--exec", "/bbin/true"), os.Environ()))
}
