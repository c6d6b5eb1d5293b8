package load

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// installTimeout is how long an install command may run.
const installTimeout = 30 * time.Second

// runInstall runs an install rule. $CMDLINE_OPTS reaches the shell as a variable
// and is not pasted into the command, so an option can never act as shell code.
func runInstall(step *kmod.Step, timeout time.Duration) error {
	fail := func(what string) error {
		return fmt.Errorf("the install command %s at %s %s", message.Quote(step.Command), step.CommandOrigin, what)
	}
	env := slices.DeleteFunc(syscall.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "CMDLINE_OPTS=") || strings.HasPrefix(v, "MODPROBE_MODULE=")
	})
	env = append(env, "CMDLINE_OPTS="+step.Options, "MODPROBE_MODULE="+step.Module)
	if _, ok := os.LookupEnv("PATH"); !ok {
		env = append(env, "PATH="+rootfs.SearchPath)
	}
	pid, err := syscall.ForkExec(kmod.Shell, []string{"sh", "-c", step.Command}, &syscall.ProcAttr{
		Env:   env,
		Files: []uintptr{0, 2, 2},
		Sys:   &syscall.SysProcAttr{Setpgid: true},
	})
	if err != nil {
		return fail(fmt.Sprintf("needs %s: %v", kmod.Shell, err))
	}

	ended := make(chan error, 2)
	go func() {
		status, err := rawcall.Wait(pid)
		switch {
		case err != nil:
			ended <- fail(fmt.Sprintf("could not be waited for: %v", err))
		case status.Signaled():
			ended <- fail(fmt.Sprintf("was ended by signal %d", status.Signal()))
		case status.ExitStatus() != 0:
			ended <- fail(fmt.Sprintf("exited with status %d", status.ExitStatus()))
		default:
			ended <- nil
		}
	}()
	limit := timer.AfterFunc(timeout, func() { ended <- nil })
	err = <-ended
	if !limit.Stop() { // it may be stuck inside the kernel, so we do not wait for it to die
		_ = unix.Kill(-pid, unix.SIGKILL)
		return fail(fmt.Sprintf("was ended after %d s", int(timeout/time.Second)))
	}
	return err
}
