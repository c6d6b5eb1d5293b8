package boot

import (
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Before a hand-over the work is done by a child, the worker. recover cannot
// catch a fatal error of the Go runtime, and exec would wait for a thread that
// is stuck in a module; a child can do neither to its parent. The worker writes
// one byte to a pipe when its first pass is done. The variable has the pipe's
// number, since a fixed one could be the user's, as in /dev/fd/3.
const (
	workerVariable = "EARLY_SYSCTL_WORKER"
	exiting        = "x"
	staying        = "s"
)

// WorkTimeout is how long a hand-over waits for the worker.
const WorkTimeout = 5 * time.Minute

// RunWorker runs this program again with args, and returns when that child has
// applied everything, has died or has taken too long. It fails if there is no child.
func RunWorker(args []string, timeout time.Duration, log *diag.Log) error {
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC); err != nil {
		return err
	}
	defer unix.Close(pipe[0])
	_, _ = unix.FcntlInt(uintptr(pipe[1]), unix.F_SETFD, 0) // the child inherits this end
	pid, err := syscall.ForkExec(self, args, &syscall.ProcAttr{
		Env:   append(syscall.Environ(), workerVariable+"="+strconv.Itoa(pipe[1])),
		Files: []uintptr{0, 1, 2},
	})
	unix.Close(pipe[1])
	if err != nil {
		return err
	}

	if !readable(pipe[0], timeout) {
		log.Say(diag.Error, "the settings are still not applied after "+strconv.Itoa(int(timeout/time.Second))+" s: going on without waiting")
		return nil
	}
	var word [1]byte
	n, _ := unix.Read(pipe[0], word[:])
	if n <= 0 {
		log.Say(diag.Error, "the process that applies the settings crashed: going on, though some may be missing")
	}
	// Collect the child, so that the next program inherits no zombie.
	for tries := 0; string(word[:]) != staying && tries < 10000; tries++ {
		if got, _ := unix.Wait4(pid, nil, unix.WNOHANG, nil); got != 0 {
			break
		}
		time.Sleep(200 * time.Microsecond)
	}
	return nil
}

func readable(fd int, timeout time.Duration) bool {
	for deadline := time.Now().Add(timeout); ; {
		left := max(0, int(time.Until(deadline)/time.Millisecond))
		if n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, left); err != unix.EINTR {
			return n > 0
		}
	}
}

// Worker is this process's role as the child of a hand-over.
type Worker struct {
	pipe     int
	released bool
}

// AsWorker gives the role, or nil if this process has no such parent.
func AsWorker() *Worker {
	number, _ := unix.Getenv(workerVariable)
	pipe, err := strconv.Atoi(number)
	if err != nil {
		return nil
	}
	_ = unix.Unsetenv(workerVariable) // install commands are not workers
	unix.CloseOnExec(pipe)
	return &Worker{pipe: pipe}
}

// Release lets the parent hand over. A worker that stays leaves the session, so
// that the next program's terminal cannot signal it.
func (w *Worker) Release(stay bool) {
	if w == nil || w.released {
		return
	}
	w.released = true
	word := exiting
	if stay {
		word = staying
		_, _ = unix.Setsid()
	}
	_ = diag.WriteAll(w.pipe, word) // a parent that has given up is no matter
	unix.Close(w.pipe)
}
