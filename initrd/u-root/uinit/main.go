// Uinit starts early-sysctl in a u-root image, and then the user's own uinit.
// u-root's init runs it as /bbin/uinit, before the shell.
package main

import (
	"log"
	"os"
	"os/exec"
	"os/signal"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/boot/pid1"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// own is the user's uinit. As /bin/uinit, init would run it, and its return
// would hang up the console and so end init.
const own = "/ubin/uinit"

func main() {
	signal.Notify(make(chan os.Signal, 1), unix.SIGINT, unix.SIGQUIT) // the keys are meant for the children

	// A hand-over leaves a watcher behind, and bounds the wait for the rest.
	options, _ := record.ReadFlags(&dropin.Reader{}, record.FlagsFile)
	start("/bbin/early-sysctl", append(options, "--exec", "/bbin/true"))
	if rootfs.System.Exists(own) {
		start(own, os.Args[1:])
	}
	pid1.LeaveTerminal()
}

func start(program string, args []string) {
	cmd := exec.Command(program, args...)
	cmd.Stdin = os.Stdin
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		log.Printf("%s: %v", program, err)
	}
}
