package rawcall

import (
	"runtime"
	"runtime/debug"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Limit is a resource limit that Go's runtime could not live with.
type Limit struct {
	Resource int
	Value    unix.Rlimit
}

// Exec is syscall.Exec, but sets limits at the very last moment. Nothing is allocated and no
// thread is started after that. If the exec fails, the old limits come back, if they may.
func Exec(program string, argv, env []string, limits []Limit) error {
	if len(limits) == 0 {
		return syscall.Exec(program, argv, env)
	}
	path, err := syscall.BytePtrFromString(program)
	if err != nil {
		return err
	}
	arguments, err := syscall.SlicePtrFromStrings(argv)
	if err != nil {
		return err
	}
	variables, err := syscall.SlicePtrFromStrings(env)
	if err != nil {
		return err
	}
	old := make([]unix.Rlimit, len(limits))
	_ = syscall.Exec("", argv[:1], nil) // it cannot succeed, but first it undoes the runtime's raising of RLIMIT_NOFILE
	return execLimited(path, arguments, variables, limits, old)
}

// Quiesce prepares the process for an Exec with limits: no other goroutine will run beside it.
func Quiesce() {
	debug.SetGCPercent(-1)
	runtime.GOMAXPROCS(1)
}

// execLimited never gives way to the scheduler.
//
//go:nosplit
//go:norace
func execLimited(path *byte, arguments, variables []*byte, limits []Limit, old []unix.Rlimit) syscall.Errno {
	for i := range limits {
		_, _, _ = syscall.RawSyscall6(unix.SYS_PRLIMIT64, 0, uintptr(limits[i].Resource), uintptr(unsafe.Pointer(&limits[i].Value)), uintptr(unsafe.Pointer(&old[i])), 0, 0)
	}
	_, _, errno := syscall.RawSyscall6(unix.SYS_EXECVE,
		uintptr(unsafe.Pointer(path)), uintptr(unsafe.Pointer(&arguments[0])), uintptr(unsafe.Pointer(&variables[0])), 0, 0, 0)
	for i := range limits {
		_, _, _ = syscall.RawSyscall6(unix.SYS_PRLIMIT64, 0, uintptr(limits[i].Resource), uintptr(unsafe.Pointer(&old[i])), 0, 0, 0)
	}
	return errno
}
