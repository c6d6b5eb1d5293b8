package pack

import (
	"cmp"
	"errors"
	"io"
	"os"
	"os/signal"
	"path"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/tool/initramfs"
)

var errInterrupted = errors.New("it was interrupted")

type interruptibleWriter struct {
	out           io.Writer
	isInterrupted *atomic.Bool
}

func (w interruptibleWriter) Write(p []byte) (int, error) {
	if w.isInterrupted.Load() {
		return 0, errInterrupted
	}
	return w.out.Write(p)
}

// undoUnlessDone lets work write to a file. It calls undo if that fails, or if the user interrupts it.
func undoUnlessDone(fd int, undo func(), work func(out io.Writer) error) error {
	interrupted := make(chan os.Signal, 1)
	for _, s := range [...]os.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGTERM} {
		if !signal.Ignored(s) {
			signal.Notify(interrupted, s)
		}
	}
	defer signal.Stop(interrupted)
	done := make(chan error, 1)
	var isInterrupted atomic.Bool
	go func() { done <- work(interruptibleWriter{rootfs.Descriptor(fd), &isInterrupted}) }()
	var err error
	select {
	case err = <-done:
	case <-interrupted:
		isInterrupted.Store(true)
		err = cmp.Or(<-done, errInterrupted) // waiting ensures that nothing is written after undo
	}
	if err != nil {
		undo()
	}
	return err
}

// imageFile is an initramfs that is open in order to be replaced.
type imageFile struct {
	initramfs.Image
	// path is the file itself, with no links in it.
	path    string
	stat    unix.Stat_t
	fd, dir int
}

// Progress is told what is being done and how far it has come, such as "reading 40%".
type Progress func(status string)

// openImage opens an image. It locks the directory, so that two runs take turns.
func openImage(name string, progress Progress) (*imageFile, error) {
	resolved, err := rootfs.System.Resolve(rootfs.AbsoluteUncleaned(name))
	if err != nil {
		return nil, err
	}
	f := &imageFile{path: resolved}
	f.dir, err = unix.Open(path.Dir(resolved), unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	for unix.Flock(f.dir, unix.LOCK_EX) == unix.EINTR { // a file system without locks does without
		continue
	}
	_ = unix.Unlink(f.temporaryName()) // of a run that was killed
	f.fd, f.Size, err = rootfs.OpenRegular(resolved)
	if err == rootfs.ErrNotRegular {
		err = errors.New("it is not a regular file")
	}
	if err == nil {
		err = unix.Fstat(f.fd, &f.stat)
	}
	if err != nil {
		f.close()
		return nil, err
	}
	f.File = &progressReader{file: rootfs.Descriptor(f.fd), size: f.Size, report: progress, due: time.Now().Add(time.Second)}
	return f, nil
}

func (f *imageFile) close() {
	unix.Close(f.fd)
	unix.Close(f.dir)
}

// temporaryName is hidden, so that no boot loader's script takes it for an image.
func (f *imageFile) temporaryName() string {
	return path.Dir(f.path) + "/.early-sysctl-partial"
}

// replace writes a new image beside the old one, and renames it once it is on the
// disk. At every moment the name leads to one of the two, whole.
func (f *imageFile) replace(write func(out io.Writer) error) error {
	temporary := f.temporaryName()
	fd, err := unix.Open(temporary, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return errors.New("no file can be made beside it: " + err.Error())
	}
	defer unix.Close(fd)
	f.File.(*progressReader).isWriting = true
	err = undoUnlessDone(fd, func() { _ = unix.Unlink(temporary) }, func(out io.Writer) error {
		if err := write(out); err != nil {
			return err
		}
		if err := f.copyOwnerAndMode(fd); err != nil {
			return errors.New("its owner and mode cannot be kept: " + err.Error())
		}
		if err := unix.Fsync(fd); err != nil {
			return err
		}
		return f.checkUnchanged()
	})
	if err == unix.ENOSPC {
		return errors.New("the disk is full: make room for a second copy of the image")
	}
	if err != nil {
		return err
	}
	if err := unix.Rename(temporary, f.path); err != nil {
		_ = unix.Unlink(temporary)
		return err
	}
	_ = unix.Fsync(f.dir) // either image boots, and not every file system can do this
	return nil
}

// copyOwnerAndMode changes only what differs, since FAT refuses most changes.
func (f *imageFile) copyOwnerAndMode(fd int) error {
	var now unix.Stat_t
	err := unix.Fstat(fd, &now)
	if err == nil && (now.Uid != f.stat.Uid || now.Gid != f.stat.Gid) {
		err = unix.Fchown(fd, int(f.stat.Uid), int(f.stat.Gid))
	}
	if err == nil && now.Mode != f.stat.Mode {
		err = unix.Fchmod(fd, f.stat.Mode&0o7777)
	}
	return err
}

// checkUnchanged keeps us from undoing the work of a builder that ran meanwhile.
func (f *imageFile) checkUnchanged() error {
	var now unix.Stat_t
	if unix.Stat(f.path, &now) != nil || !rootfs.SameFile(&now, &f.stat) || now.Size != f.stat.Size || now.Mtim != f.stat.Mtim {
		return errors.New("another program changed it meanwhile: try again")
	}
	return nil
}

// progressReader reports how far into the image the work has come, once it has taken a second.
type progressReader struct {
	file      io.ReaderAt
	size      int64
	report    Progress
	due       time.Time
	isWriting bool
}

func (r *progressReader) ReadAt(p []byte, offset int64) (int, error) {
	if now := time.Now(); now.After(r.due) {
		r.due = now.Add(200 * time.Millisecond)
		activity := "reading "
		if r.isWriting {
			activity = "writing "
		}
		r.report(activity + strconv.FormatInt(100*min(offset, r.size)/max(r.size, 1), 10) + "%")
	}
	return r.file.ReadAt(p, offset)
}
