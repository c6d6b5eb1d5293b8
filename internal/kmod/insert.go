package kmod

import (
	"errors"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/bare"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/decompress"
	"github.com/early-sysctl/early-sysctl/internal/memory"
)

var (
	errNoFile    = errors.New("its file is missing")
	errNoModules = errors.New("this kernel has no module support")
)

// Running is the running kernel.
type Running struct {
	// InstallTimeout is how long an install command may run.
	InstallTimeout time.Duration
	// Detached gives each load a process of its own. In a thread, a module that
	// takes too long would either hold up our exit or be aborted by it.
	Detached bool
	// roomy is set if no load can use up the memory.
	roomy bool
	// Output is the descriptor that install commands write to.
	Output int
	// Before, if set, is asked before each load, and may refuse it.
	Before func(module string) error
}

// Has reports whether a module is loaded. It asks /sys, or /proc if that is not mounted.
func (Running) Has(module string) bool {
	if strings.Contains(module, "/") {
		return false
	}
	state := conf.ReadValue("/sys/module/" + module + "/initstate")
	if state != "" || conf.Root("").Exists("/sys/module") {
		return state == "live"
	}
	_, rest, _ := strings.Cut("\n"+conf.ReadValue("/proc/modules"), "\n"+module+" ")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Contains(line, " Live ")
}

// Spare gives the memory that loads may take at one time.
func (Running) Spare() int64 {
	return memory.Available() / 2
}

// Measured gives the kernel with the memory that it has to spare now.
func (k Running) Measured() Running {
	const plenty = 128 << 20
	k.roomy = k.Spare() > plenty
	return k
}

// Load performs an Insmod or Install step.
func (k Running) Load(step *Step) error {
	if k.Before != nil {
		if err := k.Before(step.Module); err != nil {
			return err
		}
	}
	if step.Action == Install {
		return k.runInstall(step)
	}
	fd, size, err := step.Tree.open(step.File)
	if conf.Absent(err) {
		return errNoFile
	}
	if err != nil {
		return errors.New("its file cannot be read: " + err.Error())
	}
	defer unix.Close(fd)
	return k.insert(fd, size, step.Options)
}

// insert gives the kernel the file itself where it can. Either way the kernel
// sees the module's bytes whole, with the signature at their end. It gets them
// once: a refusal may be the module's own, whose init has then run.
func (k Running) insert(fd int, size int64, options string) error {
	// Every kernel refuses these two calls; ENOSYS says that it lacks them.
	if unix.InitModule(nil, "") == unix.ENOSYS {
		return errNoModules
	}
	takesFiles := unix.FinitModule(-1, "", 0) != unix.ENOSYS

	text := bare.Text(options)
	defer runtime.KeepAlive(text)
	form := formOf(fd)
	direct := takesFiles && (form.name == "" || form.oddity == "" && kernelDecompresses(form.name))
	if direct {
		flags := 0
		if form.name != "" {
			flags = unix.MODULE_INIT_COMPRESSED_FILE
		}
		refusal := k.call(fd, bare.Call{Number: unix.SYS_FINIT_MODULE, A: uintptr(fd), B: bare.Address(text), C: uintptr(flags)})
		if refusal != unix.EINVAL || form.name == "" {
			return refusal
		}
		// That is also all that the kernel says of a damaged file.
		if damaged, ok := withModule(fd, size, form, k.limit(), func([]byte) error { return nil }).(damage); ok {
			return damaged
		}
		return refusal
	}
	return withModule(fd, size, form, k.limit(), func(image []byte) error {
		return k.call(fd, bare.Call{Number: unix.SYS_INIT_MODULE, A: bare.Address(image), B: uintptr(len(image)), C: bare.Address(text)})
	})
}

// limit is the largest module worth unpacking: the kernel copies it twice more.
func (k Running) limit() int {
	return int(min(MaxModule, k.Spare()))
}

// kernelDecompresses has to guess if there is no /sys to ask. A wrong yes costs
// the module, so only a build that has no other way says it.
func kernelDecompresses(format decompress.Format) bool {
	return conf.ReadValue("/sys/module/compression") == string(format) || !decompress.Included && !conf.Root("").Exists("/sys/module")
}

// call runs a module's init where no signal of ours reaches it: that would end
// a driver's interruptible sleep, and fail its probe.
func (k Running) call(fd int, load bare.Call) error {
	if !k.Detached {
		return bare.Do(load)
	}
	calls := append(bare.CloseOthers(fd), bare.Call{Number: unix.SYS_SETSID}, load)
	defer runtime.KeepAlive(calls)
	start := bare.Fork
	if k.roomy {
		start = bare.Share
	}
	pid, err := start(calls)
	if err != nil {
		return bare.Do(load)
	}
	if !k.roomy { // if memory runs out, let it cost this module and not the rest of the work
		_ = conf.WriteValue("/proc/"+strconv.Itoa(pid)+"/oom_score_adj", "1000")
	}
	switch status, err := bare.Wait(pid); {
	case err != nil:
		return err
	case status.Signaled():
		return errors.New("its load was ended by signal " + strconv.Itoa(int(status.Signal())) + ": see the kernel log")
	case status.ExitStatus() != 0:
		return unix.Errno(status.ExitStatus())
	}
	return nil
}
