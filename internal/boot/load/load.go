// Package load puts modules into the running kernel. No other code does.
package load

import (
	"errors"
	"fmt"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// Loader loads modules into the running kernel.
type Loader struct {
	// InChildProcess loads each module in a child process. In a thread, a module that
	// takes too long would either hold up our exit or be aborted by it.
	InChildProcess bool
	// Canceled, if set, is closed when no load is to be started or waited for any more.
	Canceled <-chan struct{}
	// BeforeLoad, if set, is asked before each load, and may refuse it.
	BeforeLoad func(module string) error
}

// Has implements kmod.Kernel.
func (*Loader) Has(module string) bool {
	return kmod.IsLoaded(module)
}

// MemoryBudget returns the memory that loads may take at one time.
func (k *Loader) MemoryBudget() int64 {
	return memory.Available() / 2
}

// ErrCanceled is the error of a load that was not waited for.
var ErrCanceled = errors.New("the caller has stopped waiting")

// IsCanceled reports whether Canceled is closed.
func (k *Loader) IsCanceled() bool {
	select {
	case <-k.Canceled:
		return true
	default:
		return false
	}
}

// Load performs an Insmod or Install step.
func (k *Loader) Load(step *kmod.Step) error {
	switch {
	case k.Canceled == nil:
		return k.load(step)
	case k.IsCanceled():
		return ErrCanceled
	}
	ended := make(chan error, 1)
	go func() { ended <- k.load(step) }()
	select {
	case err := <-ended:
		return err
	case <-k.Canceled:
		return ErrCanceled
	}
}

func (k *Loader) load(step *kmod.Step) error {
	if k.BeforeLoad != nil {
		if err := k.BeforeLoad(step.Module); err != nil {
			return err
		}
	}
	if step.Action == kmod.Install {
		return runInstall(step, installTimeout)
	}
	fd, size, err := step.Tree.Root.Open(step.File)
	if rootfs.IsNotFound(err) {
		return kmod.ErrNoFile
	}
	if err != nil {
		return unreadableError{err}
	}
	defer unix.Close(fd)
	// These two calls are invalid on purpose. ENOSYS shows that the kernel lacks the
	// system call.
	if unix.InitModule(nil, "") == unix.ENOSYS {
		return kmod.ErrNoModules
	}
	running := inserter{
		hasFinitModule: unix.FinitModule(-1, "", 0) != unix.ENOSYS,
		decompresses:   kernelDecompresses,
		call:           k.call,
		limit:          k.limit,
	}
	return running.insert(fd, size, step.Options)
}

type unreadableError struct{ cause error }

func (e unreadableError) Error() string { return fmt.Sprintf("its file cannot be read: %v", e.cause) }
func (e unreadableError) Unwrap() error { return e.cause }

// limit is the largest module worth unpacking: the kernel copies it twice more.
func (k *Loader) limit() int {
	return int(min(ko.MaxSize, k.MemoryBudget()))
}

// kernelDecompresses reports whether the kernel can decompress a format. Without /sys
// it cannot be asked, and only the tiny build, which has no other way, assumes that it
// can.
func kernelDecompresses(format decompress.Format) bool {
	if !rootfs.System.Exists("/sys/module") {
		return !decompress.Included
	}
	return rootfs.ReadValue("/sys/module/compression") == string(format)
}

// call makes the system call that loads a module, with all signals blocked. A signal
// from Go's runtime would interrupt a driver's sleep, and fail its probe.
func (k *Loader) call(fd int, load rawcall.Call) error {
	if !k.InChildProcess {
		return rawcall.Do(load)
	}
	calls := append(rawcall.CloseOthers(fd), rawcall.Call{Number: unix.SYS_SETSID}, load)
	defer runtime.KeepAlive(calls)
	pid, err := rawcall.Fork(calls)
	if err != nil {
		return rawcall.Do(load)
	}
	// If memory runs out, the kernel should kill this load and not the rest of the work.
	_ = rootfs.WriteValue("/proc/"+strconv.Itoa(pid)+"/oom_score_adj", "1000")
	status, err := rawcall.Wait(pid)
	switch {
	case err != nil:
		return err
	case status.Signaled():
		return fmt.Errorf("loading it was killed by signal %d: see the kernel log", status.Signal())
	case status.ExitStatus() != 0:
		return unix.Errno(status.ExitStatus())
	}
	return nil
}
