// Package rawcall makes system calls out of reach of the Go runtime, which sends
// signals to its own threads and kills them all when it exits.
package rawcall

import (
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Call is one system call. The caller keeps what its arguments point to alive.
type Call struct {
	Number, A, B, C uintptr
}

// Text returns s as the kernel takes it. It is on the heap, where nothing moves.
//
//go:noinline
func Text(s string) []byte {
	return append([]byte(s), 0)
}

// Address returns the argument that points to b, which must not be on the stack.
func Address(b []byte) uintptr {
	return uintptr(unsafe.Pointer(unsafe.SliceData(b)))
}

func withoutSignals(f func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var all, old unix.Sigset_t
	for i := range all.Val {
		all.Val[i] = ^all.Val[i]
	}
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &all, &old) // fails only on a bad pointer
	f()
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &old, nil)
}

// Do makes a call on a thread that takes no signal meanwhile.
func Do(c Call) (err error) {
	withoutSignals(func() {
		if _, _, errno := syscall.Syscall(c.Number, c.A, c.B, c.C); errno != 0 {
			err = errno
		}
	})
	return err
}

// Fork makes the calls in a copy of this process, which takes no signal, sends
// none, and may outlive us. Its exit status is the last call's error number.
func Fork(calls []Call) (pid int, err error) {
	withoutSignals(func() {
		if child, errno := fork(calls); errno != 0 {
			err = errno
		} else {
			pid = int(child)
		}
	})
	return pid, err
}

// Wait waits for a child, of Fork or any other.
func Wait(pid int) (status unix.WaitStatus, err error) {
	for err = unix.EINTR; err == unix.EINTR; {
		_, err = unix.Wait4(pid, &status, unix.WALL, nil)
	}
	return status, err
}

// CloseOthers returns the calls that close every descriptor but one, so that a
// child keeps no reader of our output waiting.
func CloseOthers(keep int) []Call {
	const last = uintptr(^uint32(0))
	calls := []Call{{Number: unix.SYS_CLOSE_RANGE, A: uintptr(keep + 1), B: last}}
	for fd := range min(keep, 32) { // close_range came with Linux 5.9
		calls = append(calls, Call{Number: unix.SYS_CLOSE, A: uintptr(fd)})
	}
	if keep > 32 {
		calls = append(calls, Call{Number: unix.SYS_CLOSE_RANGE, B: uintptr(keep - 1)})
	}
	return calls
}

// fork's child has none of the runtime's threads, so it may neither allocate nor
// grow its stack. A munmap among its calls spares the pages that it runs on.
//
//go:nosplit
//go:norace
func fork(calls []Call) (pid uintptr, errno syscall.Errno) {
	pid, _, errno = syscall.RawSyscall6(unix.SYS_CLONE, 0, 0, 0, 0, 0, 0)
	if pid != 0 || errno != 0 {
		return pid, errno
	}
	const page = 64 << 10 // the largest page size of any architecture
	here := uintptr(unsafe.Pointer(&calls)) &^ (page - 1)
	for i := 0; i < len(calls); i++ {
		c := &calls[i]
		if end := c.A + c.B; c.Number == unix.SYS_MUNMAP && c.A <= here && here < end {
			_, _, _ = syscall.RawSyscall6(c.Number, c.A, max(c.A, here-page)-c.A, 0, 0, 0, 0)
			_, _, _ = syscall.RawSyscall6(c.Number, here+2*page, max(end, here+2*page)-here-2*page, 0, 0, 0, 0)
			continue
		}
		_, _, errno = syscall.RawSyscall6(c.Number, c.A, c.B, c.C, 0, 0, 0)
	}
	for {
		_, _, _ = syscall.RawSyscall6(unix.SYS_EXIT, min(uintptr(errno), 255), 0, 0, 0, 0, 0)
	}
}
