package rootfs

import (
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

// Fault is a read that the system failed or refused, of something that may well be there.
//
// A boot goes on without such a file, so many readers take it for a missing or empty
// one. An image that is packed in that way would lack it for good. Every read of this
// package therefore notes its faults, and the packer asks for them once, at its end.
type Fault struct {
	Name string
	Err  unix.Errno
}

var faults struct {
	sync.Mutex
	areNoted bool
	list     []Fault
}

// NoteFaults starts to note faults. It returns a function that gives those that have
// come since its last call.
func NoteFaults() (take func() []Fault) {
	faults.Lock()
	defer faults.Unlock()
	faults.areNoted = true
	taken := len(faults.list)
	return func() []Fault {
		faults.Lock()
		defer faults.Unlock()
		news := faults.list[taken:]
		taken = len(faults.list)
		return news
	}
}

// noted returns the error of a read, after noting it if it is a fault.
func noted(name string, err error) error {
	errno, _ := err.(unix.Errno)
	switch errno {
	case 0, unix.ENOENT, unix.ENOTDIR, unix.EISDIR, unix.ELOOP, unix.ENAMETOOLONG: // these say what is at the path
		return err
	}
	faults.Lock()
	defer faults.Unlock()
	if faults.areNoted {
		faults.list = append(faults.list, Fault{name, errno})
	}
	return err
}

// notedOn is noted for a file that is open.
func notedOn(fd int, err error) error {
	var name [unix.PathMax]byte
	length, _ := unix.Readlink("/proc/self/fd/"+strconv.Itoa(fd), name[:]) // without /proc the fault has no name
	return noted(string(name[:max(length, 0)]), err)
}
