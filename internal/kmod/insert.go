package kmod

import (
	"errors"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

var (
	errNoFile    = errors.New("its file is missing")
	errNoModules = errors.New("this kernel has no module support")
)

// Loader loads modules into the running kernel.
type Loader struct {
	// InstallTimeout is how long an install command may run.
	InstallTimeout time.Duration
	// InOwnProcess loads each module in a child process. In a thread, a module that
	// takes too long would either hold up our exit or be aborted by it.
	InOwnProcess bool
	// hasPlentyOfMemory is set if no load could use up the memory when it was last measured.
	hasPlentyOfMemory atomic.Bool
	// Output is the descriptor that install commands write to.
	Output int
	// BeforeLoad, if set, is asked before each load, and may refuse it.
	BeforeLoad func(module string) error
}

// Has implements Kernel.
func (*Loader) Has(module string) bool {
	return IsLoaded(module)
}

// IsLoaded reports whether a module is loaded. It asks /sys, or /proc if that is not mounted.
func IsLoaded(module string) bool {
	if strings.Contains(module, "/") {
		return false
	}
	state := rootfs.ReadValue("/sys/module/" + module + "/initstate")
	if state != "" || rootfs.System.Exists("/sys/module") {
		return state == "live"
	}
	_, rest, _ := strings.Cut("\n"+rootfs.ReadValue("/proc/modules"), "\n"+module+" ")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Contains(line, " Live ")
}

// MemoryBudget returns the memory that loads may take at one time.
func (k *Loader) MemoryBudget() int64 {
	const plenty = 128 << 20
	budget := memory.Available() / 2
	k.hasPlentyOfMemory.Store(budget > plenty)
	return budget
}

// Load performs an Insmod or Install step.
func (k *Loader) Load(step *Step) error {
	if k.BeforeLoad != nil {
		if err := k.BeforeLoad(step.Module); err != nil {
			return err
		}
	}
	if step.Action == Install {
		return k.runInstall(step)
	}
	fd, size, err := step.Tree.open(step.File)
	if rootfs.IsNotFound(err) {
		return errNoFile
	}
	if err != nil {
		return errors.New("its file cannot be read: " + err.Error())
	}
	defer unix.Close(fd)
	return k.insert(fd, size, step.Options)
}

// insert loads a module from an open file. It passes the kernel the file itself if the
// kernel can decompress it, and otherwise the decompressed bytes. It never tries both,
// since the first error may come from the module's own init, which must not run twice.
func (k *Loader) insert(fd int, size int64, options string) error {
	// These two calls are invalid on purpose. ENOSYS shows that the kernel lacks the
	// system call.
	if unix.InitModule(nil, "") == unix.ENOSYS {
		return errNoModules
	}
	hasFinitModule := unix.FinitModule(-1, "", 0) != unix.ENOSYS

	text := rawcall.Text(options)
	defer runtime.KeepAlive(text)
	storage := storageOf(fd)
	direct := hasFinitModule && (storage.name == "" || storage.unsupportedFeature == "" && kernelDecompresses(storage.name))
	if direct {
		flags := 0
		if storage.name != "" {
			flags = unix.MODULE_INIT_COMPRESSED_FILE
		}
		refusal := k.call(fd, rawcall.Call{Number: unix.SYS_FINIT_MODULE, A: uintptr(fd), B: rawcall.Address(text), C: uintptr(flags)})
		if refusal != unix.EINVAL || storage.name == "" {
			return refusal
		}
		// The kernel also says EINVAL for a damaged file, so decompress it here to
		// tell the user which it is.
		if damaged, ok := withModule(fd, size, storage, k.limit(), func([]byte) error { return nil }).(damagedError); ok {
			return damaged
		}
		return refusal
	}
	return withModule(fd, size, storage, k.limit(), func(image []byte) error {
		return k.call(fd, rawcall.Call{Number: unix.SYS_INIT_MODULE, A: rawcall.Address(image), B: uintptr(len(image)), C: rawcall.Address(text)})
	})
}

// limit is the largest module worth unpacking: the kernel copies it twice more.
func (k *Loader) limit() int {
	return int(min(MaxModule, k.MemoryBudget()))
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
	if !k.InOwnProcess {
		return rawcall.Do(load)
	}
	calls := append(rawcall.CloseOthers(fd), rawcall.Call{Number: unix.SYS_SETSID}, load)
	defer runtime.KeepAlive(calls)
	sharesMemory := k.hasPlentyOfMemory.Load()
	start := rawcall.Fork
	if sharesMemory {
		start = rawcall.Share
	}
	pid, err := start(calls)
	if err != nil {
		return rawcall.Do(load)
	}
	if !sharesMemory { // if memory runs out, the kernel should kill this load and not the rest of the work
		_ = rootfs.WriteValue("/proc/"+strconv.Itoa(pid)+"/oom_score_adj", "1000")
	}
	status, err := rawcall.Wait(pid)
	switch {
	case err != nil:
		return err
	case status.Signaled():
		return errors.New("loading it was killed by signal " + strconv.Itoa(int(status.Signal())) + ": see the kernel log")
	case status.ExitStatus() != 0:
		return unix.Errno(status.ExitStatus())
	}
	return nil
}
