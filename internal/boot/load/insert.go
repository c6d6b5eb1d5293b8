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
	return k.insert(fd, size, step.Options)
}

type unreadableError struct{ cause error }

func (e unreadableError) Error() string { return fmt.Sprintf("its file cannot be read: %v", e.cause) }
func (e unreadableError) Unwrap() error { return e.cause }

// insert loads a module from an open file. It passes the kernel the file itself if the
// kernel can decompress it, and otherwise the decompressed bytes. It never tries both,
// since the first error may come from the module's own init, which must not run twice.
func (k *Loader) insert(fd int, size int64, options string) error {
	// These two calls are invalid on purpose. ENOSYS shows that the kernel lacks the
	// system call.
	if unix.InitModule(nil, "") == unix.ENOSYS {
		return kmod.ErrNoModules
	}
	hasFinitModule := unix.FinitModule(-1, "", 0) != unix.ENOSYS

	text := rawcall.Text(options)
	defer runtime.KeepAlive(text)
	storage := ko.StorageOf(fd)
	direct := hasFinitModule && (storage.Format == "" || storage.UnsupportedFeature == "" && kernelDecompresses(storage.Format))
	if direct {
		flags := 0
		if storage.Format != "" {
			flags = unix.MODULE_INIT_COMPRESSED_FILE
		}
		refusal := k.call(fd, rawcall.Call{Number: unix.SYS_FINIT_MODULE, A: uintptr(fd), B: rawcall.Address(text), C: uintptr(flags)})
		if refusal != unix.EINVAL || storage.Format == "" {
			return refusal
		}
		// The kernel also says EINVAL for a damaged file, so decompress it here to
		// tell the user which it is.
		if err := ko.WithImage(fd, size, k.limit(), func([]byte) error { return nil }); ko.IsDamage(err) {
			return err
		}
		return refusal
	}
	return ko.WithImage(fd, size, k.limit(), func(image []byte) error {
		return k.call(fd, rawcall.Call{Number: unix.SYS_INIT_MODULE, A: rawcall.Address(image), B: uintptr(len(image)), C: rawcall.Address(text)})
	})
}

// limit is the largest module worth unpacking: the kernel copies it twice more.
func (k *Loader) limit() int {
	return int(min(ko.MaxSize, k.MemoryBudget()))
}

// kernelDecompresses reports whether the kernel can decompress a format. Without /sys
// it cannot be asked, and only the tiny build, which has no other way, assumes that it
// can.
func kernelDecompresses(format decompress.Format) bool {
	return rootfs.ReadValue("/sys/module/compression") == string(format) || !decompress.Included && !rootfs.System.Exists("/sys/module")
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
