package kmod

import (
	"errors"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
)

var errNoFile = errors.New("its file is missing")

// Running is the running kernel.
type Running struct {
	// InstallTimeout is how long an install command may run.
	InstallTimeout time.Duration
}

// Has reports whether a module is loaded. Without /sys it says no, and the
// kernel's EEXIST answers instead.
func (Running) Has(module string) bool {
	return !strings.Contains(module, "/") && conf.ReadValue("/sys/module/"+module+"/initstate") == "live"
}

// Load performs an Insmod or Install step.
func (k Running) Load(step *Step) error {
	if step.Action == Install {
		return runInstall(step, k.InstallTimeout)
	}
	fd, size, err := step.Tree.open(step.File)
	if conf.Absent(err) {
		return errNoFile
	}
	if err != nil {
		return errors.New("its file cannot be read: " + err.Error())
	}
	defer unix.Close(fd)
	return insert(fd, size, step.Options)
}

// insert gives the kernel the file itself where it can. Either way the kernel
// sees the module's bytes whole, with the signature at their end.
func insert(fd int, size int64, options string) error {
	format := compressionOf(fd)
	flags := 0
	if format != "" {
		flags = unix.MODULE_INIT_COMPRESSED_FILE
	}
	offered := format == "" || kernelMayDecompress(format)
	var refusal error
	if offered {
		refusal = retry(func() error { return unix.FinitModule(fd, options, flags) })
		// The kernel's decompressors are narrower than ours: its xz knows no CRC64.
		narrow := format != "" && (refusal == unix.EINVAL || refusal == unix.EOPNOTSUPP)
		if refusal != unix.ENOSYS && !narrow {
			return refusal
		}
	}
	if unix.InitModule(nil, "") == unix.ENOSYS { // refused by every kernel; this one has no modules
		return unix.ENOSYS
	}
	image, err := readModule(fd, size, format, MaxModule)
	if err == errTiny && offered && conf.ReadValue(compressionFile) == format {
		return refusal
	}
	if err != nil {
		return err
	}
	return retry(func() error { return unix.InitModule(image, options) })
}

const compressionFile = "/sys/module/compression"

// kernelMayDecompress says yes when there is no /sys to ask.
func kernelMayDecompress(format string) bool {
	return conf.ReadValue(compressionFile) == format || !conf.Root("").Exists("/sys/module")
}

// retry repeats a call that one of the Go runtime's own signals interrupted.
func retry(call func() error) error {
	err := call()
	for tries := 0; err == unix.EINTR && tries < 100; tries++ {
		err = call()
	}
	return err
}
