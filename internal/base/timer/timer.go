// Package timer replaces the timers of Go's runtime. The first of those starts the
// runtime's poller, which is a fatal error on a kernel without epoll or eventfd.
// The product therefore never calls time.Sleep, time.After or their relatives.
package timer

import (
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The states of a Timer.
const (
	pending = iota
	stopped
	fired
)

// The futex operations, for a word that only this process uses.
const futexWait, futexWake = 128, 129

// Time is a moment, as the time since the machine started.
type Time = time.Duration

// Now reads the monotonic clock, which is never 0.
func Now() Time {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every kernel has this clock
	return Time(now.Nano())
}

// Timer is a call that is due later. It occupies a thread until then.
type Timer struct {
	// state is also the futex that the thread sleeps on.
	state atomic.Uint32
}

// AfterFunc calls f in its own goroutine after delay, unless Stop comes first.
func AfterFunc(delay time.Duration, f func()) *Timer {
	t := &Timer{}
	due := Now() + delay
	go func() {
		for left := delay; left > 0 && t.state.Load() == pending; left = due - Now() {
			timeout := unix.NsecToTimespec(int64(left))
			_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&t.state)), futexWait, pending, uintptr(unsafe.Pointer(&timeout)), 0, 0)
		}
		if t.state.CompareAndSwap(pending, fired) {
			f()
		}
	}()
	return t
}

// Stop cancels the call. It returns false if the call has already started.
func (t *Timer) Stop() bool {
	wasPending := t.state.CompareAndSwap(pending, stopped)
	_, _, _ = unix.Syscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&t.state)), futexWake, 1)
	return wasPending
}

// Sleep blocks the calling thread for about that long. A signal may end it early.
func Sleep(duration time.Duration) {
	timeout := unix.NsecToTimespec(int64(duration))
	_ = unix.Nanosleep(&timeout, nil)
}

// KernelSupportsRuntimeTimers reports whether Go's poller could start. The
// garbage collector sets a timer of its own, so it must be turned off if not.
func KernelSupportsRuntimeTimers() bool {
	// The flags are invalid, so a kernel that has the calls creates nothing.
	const invalidFlags = -1
	_, eventfdErr := unix.Eventfd(0, invalidFlags)
	_, epollErr := unix.EpollCreate1(invalidFlags)
	return eventfdErr != unix.ENOSYS && epollErr != unix.ENOSYS
}
