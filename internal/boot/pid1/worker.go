package pid1

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// The parent starts a worker with this variable, which has one item a line: the
// descriptor of a pipe to the parent, that of a pipe which the parent's exec closes,
// whether the parent stands in for an image's /init, and the modules that earlier workers tried. The descriptors are not fixed numbers,
// since the user may be using those, as in /dev/fd/3.
//
// The worker sends "started", then a newline and the module's name before each load,
// then "failed" if there was an error, and then "exiting" or "staying".
const (
	workerVariable = "EARLY_SYSCTL_WORKER"
	started        = "\x00b"
	failed         = "\x00f"
	exiting        = "\x00x"
	staying        = "\x00s"
	everyModule    = "*"
)

// Worker is this process's connection to the parent that waits for it. It is nil in a
// process that is not a worker, and its methods then do nothing.
type Worker struct {
	toParent, fromParent int
	tried                []string
	released             bool
	IsForAddition        bool
	// HasDeferredWrite is set once a write has been deferred.
	HasDeferredWrite bool
}

// AsWorker returns the connection to the parent, or nil if this process is not a
// worker.
func AsWorker() *Worker {
	value := os.Getenv(workerVariable)
	lines := strings.Split(value, "\n")
	if len(lines) < 3 {
		return nil
	}
	_ = unix.Unsetenv(workerVariable) // install commands are not workers
	w := &Worker{IsForAddition: lines[2] == "true", tried: lines[3:]}
	w.toParent, _ = strconv.Atoi(lines[0])
	w.fromParent, _ = strconv.Atoi(lines[1])
	unix.CloseOnExec(w.toParent)
	unix.CloseOnExec(w.fromParent)
	w.send(started)
	// Started through /proc/self/exe, it would be "exe" to ps and pidof.
	_ = rootfs.WriteValue("/proc/self/comm", "early-sysctl")
	return w
}

func (w *Worker) send(word string) {
	_ = message.WriteAll(w.toParent, word) // the parent may have stopped waiting, which is no problem
}

// IsForInit reports whether the parent is the system's PID 1.
func (w *Worker) IsForInit() bool {
	return w != nil && unix.Getppid() == 1 && host.InFirstPIDNamespace()
}

// IsRetry reports whether an earlier worker crashed among the modules.
func (w *Worker) IsRetry() bool {
	return w != nil && len(w.tried) > 0
}

// BeforeLoad tells the parent of a load, and refuses one that may have killed
// an earlier worker.
func (w *Worker) BeforeLoad(module string) error {
	switch {
	case w == nil || w.released:
	case slices.Contains(w.tried, module) || slices.Contains(w.tried, everyModule):
		return errors.New("it is skipped, because the process that loads modules crashed")
	default:
		w.send("\n" + module)
	}
	return nil
}

// Defer arranges for a write to be made just after the parent has exec'd the next
// program, if making it now could leave too little room for that. A forked child makes
// the write. It has one thread and first unmaps its memory, so nothing of ours counts
// against the new limit.
func (w *Worker) Defer(key, value string) bool {
	if w == nil || w.released || memory.LeavesRoomForExec(key) {
		return false
	}
	fd, err := unix.Open("/proc/sys/"+key, unix.O_WRONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	ranges := memory.CommittedMappings()
	size := (len(ranges) + 8) * int(unsafe.Sizeof(rawcall.Call{}))
	shared, err := unix.Mmap(-1, 0, size+len(value), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_ANONYMOUS)
	if err != nil {
		return false
	}
	text := shared[size:]
	copy(text, value)
	calls := unsafe.Slice((*rawcall.Call)(unsafe.Pointer(&shared[0])), len(ranges)+8)[:0]
	for _, r := range ranges {
		calls = append(calls, rawcall.Call{Number: unix.SYS_MUNMAP, A: r.Start, B: r.End - r.Start})
	}
	calls = append(calls,
		rawcall.Call{Number: unix.SYS_CLOSE, A: uintptr(w.toParent)},
		rawcall.Call{Number: unix.SYS_READ, A: uintptr(w.fromParent), B: rawcall.Address(text), C: 1},
		rawcall.Call{Number: unix.SYS_WRITE, A: uintptr(fd), B: rawcall.Address(text), C: uintptr(len(text))})
	_, err = rawcall.Fork(calls)
	w.HasDeferredWrite = w.HasDeferredWrite || err == nil
	return err == nil
}

// Finish tells the parent that the work is done, and that this process will exit.
func (w *Worker) Finish(hasFailed bool) {
	w.release(hasFailed, exiting)
}

// Stay tells the parent that the first pass is done. The worker leaves the session,
// so that the next program's terminal cannot signal it. With closeOutput it also lets
// go of its standard descriptors, whose reader may be waiting for their end.
func (w *Worker) Stay(hasFailed, closeOutput bool) {
	if w == nil || w.released {
		return
	}
	_, _ = unix.Setsid()
	if closeOutput {
		redirectToNull()
	}
	w.release(hasFailed, staying)
}

// redirectToNull opens /dev/null for reading and writing, which sends later messages to the kernel log.
func redirectToNull() {
	null, err := unix.Open(rootfs.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(null)
	for _, fd := range []int{unix.Stdin, unix.Stdout, unix.Stderr} {
		_ = unix.Dup3(null, fd, 0)
	}
}

func (w *Worker) release(hasFailed bool, lastWord string) {
	if w == nil || w.released {
		return
	}
	w.released = true
	if hasFailed {
		w.send(failed)
	}
	w.send(lastWord)
	unix.Close(w.toParent)
	unix.Close(w.fromParent)
}
