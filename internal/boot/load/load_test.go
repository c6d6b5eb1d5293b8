package load

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// These calls are harmless ones, in place of those that load a module.
func TestAChildPassesOnTheKernelsAnswer(t *testing.T) {
	for _, loader := range []*Loader{{}, {InChildProcess: true}} {
		if err := loader.call(0, rawcall.Call{Number: unix.SYS_GETPID}); err != nil {
			t.Errorf("%+v: %v", loader, err)
		}
		if err := loader.call(0, rawcall.Call{Number: unix.SYS_CLOSE, A: 9999}); err != unix.EBADF {
			t.Errorf("%+v: %v", loader, err)
		}
	}
}

func TestALoadThatIsKilledHasFailed(t *testing.T) {
	const ownGroup = 0 // the child has a session of its own by then
	err := (&Loader{InChildProcess: true}).call(0, rawcall.Call{Number: unix.SYS_KILL, A: ownGroup, B: uintptr(unix.SIGKILL)})
	if err == nil || !strings.Contains(err.Error(), "signal 9") {
		t.Error(err)
	}
}

func TestWhatKeepsAStepFromStarting(t *testing.T) {
	mark := t.TempDir() + "/mark"
	step := &kmod.Step{Module: "a", Action: kmod.Install, Command: ": >" + mark}
	canceled := make(chan struct{})
	close(canceled)
	refusal := errors.New("not this one")
	if err := (&Loader{Canceled: canceled}).Load(step); err != ErrCanceled {
		t.Error(err)
	}
	if err := (&Loader{BeforeLoad: func(string) error { return refusal }}).Load(step); err != refusal {
		t.Error(err)
	}
	if rootfs.System.Exists(mark) {
		t.Error("the command has run")
	}
	if err := new(Loader).Load(step); err != nil || !rootfs.System.Exists(mark) {
		t.Errorf("the command has not run: %v", err)
	}
}

func TestAMissingFileHasAnErrorOfItsOwn(t *testing.T) {
	step := &kmod.Step{Action: kmod.Insmod, Tree: &kmod.Tree{Root: rootfs.Root(t.TempDir())}, File: "/a.ko"}
	if err := new(Loader).Load(step); err != kmod.ErrNoFile {
		t.Error(err)
	}
}
