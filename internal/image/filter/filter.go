// Package filter runs a program of the host as a stage of a pipeline. It stands in for
// os/exec, which would add 170 kB to the binary.
package filter

import (
	"cmp"
	"errors"
	"io"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Find returns the path of a program in $PATH, or "".
func Find(name string) string {
	dirs, _ := syscall.Getenv("PATH")
	for _, dir := range strings.Split(cmp.Or(dirs, rootfs.SearchPath), ":") {
		if strings.HasPrefix(dir, "/") && rootfs.System.HasProgram(dir+"/"+name) {
			return dir + "/" + name
		}
	}
	return ""
}

// Run gives a program what feed writes, and meanwhile copies its output to out.
func Run(argv, environment []string, feed func(in io.Writer) error, out io.Writer) error {
	var ours, theirs [3]int // the ends of its standard input, output and error
	var files []uintptr
	for i := range ours {
		var ends [2]int
		if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
			closeAll(append(ours[:i:i], theirs[:i]...))
			return err
		}
		ours[i], theirs[i] = ends[0], ends[1]
		if i == unix.Stdin {
			ours[i], theirs[i] = ends[1], ends[0]
		}
		files = append(files, uintptr(theirs[i]))
	}
	pid, err := syscall.ForkExec(argv[0], argv, &syscall.ProcAttr{Env: environment, Files: files})
	closeAll(theirs[:])
	if err != nil {
		closeAll(ours[:])
		return errors.New(argv[0] + " cannot be run: " + err.Error())
	}

	var outErr error
	var complaints strings.Builder
	var readers sync.WaitGroup
	readers.Go(func() { outErr = drain(ours[1], out) })
	readers.Go(func() { _ = drain(ours[2], &complaints) }) // the status counts
	feedErr := feed(rootfs.Descriptor(ours[0]))
	unix.Close(ours[0])
	readers.Wait()

	status, err := rawcall.Wait(pid)
	complaint, _, _ := strings.Cut(complaints.String(), "\n")
	switch {
	case outErr != nil || err != nil: // the program then only dies of a broken pipe
		return cmp.Or(outErr, err)
	case status.Signaled():
		return errors.New(argv[0] + " was ended by signal " + strconv.Itoa(int(status.Signal())))
	case status.ExitStatus() != 0:
		return errors.New(argv[0] + " has failed: " + cmp.Or(complaint, "exit status "+strconv.Itoa(status.ExitStatus())))
	case feedErr == unix.EPIPE:
		return errors.New(argv[0] + " has not read all its input")
	}
	return feedErr
}

// drain copies from a pipe, and closes it.
func drain(fd int, out io.Writer) error {
	defer unix.Close(fd)
	buf := make([]byte, 64<<10)
	for {
		n, err := unix.Read(fd, buf)
		if n > 0 {
			_, err = out.Write(buf[:n])
		}
		if n == 0 || err != nil && err != unix.EINTR {
			return err
		}
	}
}

func closeAll(fds []int) {
	for _, fd := range fds {
		unix.Close(fd)
	}
}
