package pid1

import (
	"errors"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
)

// WorkTimeout is how long a hand-over waits for the work.
const WorkTimeout = 5 * time.Minute

// Supervise starts a worker, which is this program with args, and waits until it has
// applied everything or the time is up. It returns an error only if no worker can
// start.
//
// If a worker crashes, the next one skips the modules that were tried. The last one
// loads no modules, so that the settings are applied in any case.
func Supervise(args []string, isAddition bool, timeout time.Duration, log *message.Log) (succeeded bool, err error) {
	const attempts = 3
	deadline := timer.Now() + timeout
	tried := ""
	for attempt := 1; attempt <= attempts; attempt++ {
		if attempt == attempts {
			tried = "\n" + everyModule
		}
		received, err := runWorker(args, "\n"+strconv.FormatBool(isAddition)+tried, deadline)
		switch {
		case err == errTimedOut:
			log.Sayf(message.Error, "the settings are still not applied after %d s: going on without waiting", int(timeout/time.Second))
			return false, nil
		case err != nil && attempt == 1:
			return false, err
		case err == nil && isFinished(received):
			return attempt == 1 && !strings.Contains(received, failed), nil
		case err == nil && attempt < attempts:
			log.Say(message.Error, "the process that applies the settings crashed: going on with what it had not tried")
			tried += strings.TrimPrefix(received, started)
		}
	}
	log.Say(message.Error, "the process that applies the settings crashed again: going on, though some may be missing")
	return false, nil
}

var errTimedOut = errors.New("the time is up")

func isFinished(received string) bool {
	return strings.HasSuffix(received, exiting) || strings.HasSuffix(received, staying)
}

// runWorker starts one worker, and returns all that it sends until it finishes or
// dies.
func runWorker(args []string, moreLines string, deadline timer.Time) (received string, err error) {
	// These are pipes because an embedded kernel may have no sockets. Our end of the
	// second stays open until our exec closes it, which is how the worker's side
	// learns of the exec.
	var toParent, fromParent [2]int
	if err := unix.Pipe2(toParent[:], unix.O_CLOEXEC); err != nil {
		return "", err
	}
	defer unix.Close(toParent[0])
	pid := 0
	err = unix.Pipe2(fromParent[:], unix.O_CLOEXEC)
	if err == nil {
		for _, childEnd := range []int{toParent[1], fromParent[0]} {
			_, _ = unix.FcntlInt(uintptr(childEnd), unix.F_SETFD, 0)
		}
		pid, err = syscall.ForkExec(self, args, &syscall.ProcAttr{
			Env:   append(syscall.Environ(), workerVariable+"="+strconv.Itoa(toParent[1])+"\n"+strconv.Itoa(fromParent[0])+moreLines),
			Files: []uintptr{0, 1, 2},
		})
		unix.Close(fromParent[0])
	}
	unix.Close(toParent[1])
	if err != nil {
		return "", err
	}

	for n := 1; n > 0 && !isFinished(received); {
		if !waitUntilReadable(toParent[0], deadline) {
			return "", errTimedOut
		}
		var buf [512]byte
		n, _ = unix.Read(toParent[0], buf[:])
		received += string(buf[:max(n, 0)])
	}
	if !strings.HasSuffix(received, staying) {
		reapChild(pid)
	}
	if received == "" {
		return "", errors.New("it died before it could start work")
	}
	return received, nil
}

// reapChild waits up to a second for the worker to exit, so that the next program does
// not inherit a zombie.
func reapChild(pid int) {
	for deadline := timer.Now() + time.Second; timer.Now() < deadline; timer.Sleep(200 * time.Microsecond) {
		if got, _ := unix.Wait4(pid, nil, unix.WNOHANG, nil); got != 0 {
			return
		}
	}
}

func waitUntilReadable(fd int, deadline timer.Time) bool {
	for {
		left := max(0, int((deadline-timer.Now())/time.Millisecond))
		if n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, left); err != unix.EINTR {
			return n > 0
		}
	}
}
