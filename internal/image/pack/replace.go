package pack

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"path"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
)

// partialName is that of a file that is being written. It is hidden, so that no boot
// loader's script takes it for an image, and no program for a drop-in.
const partialName = ".early-sysctl-partial"

var (
	errDiskFull         = errors.New("the disk is full: make room for a second copy of the image")
	errChangedMeanwhile = errors.New("another program changed it meanwhile: try again")
)

// imageFile is an initramfs that is open in order to be replaced.
type imageFile struct {
	initramfs.Image
	// path is the file itself, with no links in it.
	path     string
	stat     unix.Stat_t
	fd, dir  int
	warn     func(text string)
	progress *progress
}

// openImage opens an image. It locks the directory, so that two runs take turns.
func openImage(name string, report func(status string), warn func(text string)) (*imageFile, error) {
	resolved, err := rootfs.System.Resolve(rootfs.AbsoluteUncleaned(name))
	if err != nil {
		return nil, err
	}
	f := &imageFile{path: resolved, fd: -1, warn: warn}
	f.dir, err = lockDirectory(path.Dir(resolved), warn)
	if err != nil {
		return nil, err
	}
	_ = unix.Unlink(f.temporaryName()) // of a run that was killed
	f.fd, _, err = openRegular(resolved)
	if err == nil {
		err = unix.Fstat(f.fd, &f.stat)
	}
	if err != nil {
		f.close()
		return nil, err
	}
	f.progress = &progress{report: report, activity: "reading", due: time.Now().Add(time.Second)}
	f.Image = f.progress.watch(rootfs.Descriptor(f.fd), f.stat.Size)
	return f, nil
}

func openRegular(name string) (fd int, size int64, err error) {
	fd, size, err = rootfs.OpenRegular(name)
	if err == rootfs.ErrNotRegular {
		err = errors.New("it is not a regular file")
	}
	return fd, size, err
}

// lockDirectory opens a directory, and waits until no other run has it. A file system
// without locks does without.
func lockDirectory(name string, warn func(text string)) (fd int, err error) {
	fd, err = unix.Open(name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil || unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) != unix.EWOULDBLOCK {
		return fd, err
	}
	warn("waiting for another program, which has a lock on " + name)
	for unix.Flock(fd, unix.LOCK_EX) == unix.EINTR {
		continue
	}
	return fd, nil
}

func (f *imageFile) close() {
	unix.Close(f.fd)
	unix.Close(f.dir)
}

func (f *imageFile) temporaryName() string {
	return path.Dir(f.path) + "/" + partialName
}

// replace writes a new image beside the old one, has it proved, and renames it once it is
// on the disk. At every moment the name leads to one of the two, whole. If the new image
// is the same as the old, nothing is written.
func (f *imageFile) replace(write func(out io.Writer) error, prove func(initramfs.Image) error) (changed bool, err error) {
	f.progress.interrupts = catchInterrupts()
	defer f.progress.interrupts.release()
	f.progress.activity = "writing"
	out := &copyOnChange{old: f, fd: -1}
	defer out.discard()

	if err = write(out); err != nil {
		err = cmp.Or(f.progress.interrupts.err(), err) // a signal may have ended the compressor first
	}
	if err == nil && out.size != f.Size {
		err = out.start()
	}
	f.progress.activity = "checking"
	switch {
	case err != nil:
	case out.fd < 0:
		return false, cmp.Or(prove(f.Image), f.checkUnchanged())
	default:
		err = f.commit(out, prove)
	}
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		err = errDiskFull
	}
	return err == nil, err
}

func (f *imageFile) commit(out *copyOnChange, prove func(initramfs.Image) error) error {
	if err := copyAttributes(f.fd, out.fd, &f.stat, f.warn); err != nil {
		return err
	}
	if err := unix.Fsync(out.fd); err != nil {
		return err
	}
	if err := prove(f.progress.watch(rootfs.Descriptor(out.fd), out.size)); err != nil {
		return err
	}
	if err := cmp.Or(f.progress.interrupts.err(), f.checkUnchanged()); err != nil {
		return err
	}
	if err := unix.Rename(f.temporaryName(), f.path); err != nil {
		return err
	}

	if err := unix.Fsync(f.dir); err != nil && err != unix.EINVAL { // not every file system can do this
		f.warn("after a power cut it may be the old image again, since its directory could not be synced: " + err.Error())
	}
	if f.stat.Nlink > 1 {
		f.warn("it had other hard links, and those still lead to the old image")
	}
	return nil
}

// shorten is replace for a full disk, and for an image that only loses a part. What follows
// that part moves down over it, and then the file is cut.
func (f *imageFile) shorten(kept pieces, prove func(initramfs.Image) error) error {
	head, tail := kept[0], kept[1:]
	if f.stat.Nlink > 1 || tail.size() > f.Size-kept.size() { // other names would change, or the tail would overwrite itself
		return errDiskFull
	}
	if err := prove(initramfs.Image{File: kept, Size: kept.size()}); err != nil {
		return err
	}
	fd, err := unix.Open(f.path, unix.O_WRONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return errors.New("the disk is full, and the file itself cannot be changed: " + err.Error())
	}
	defer unix.Close(fd)
	caught := catchInterrupts() // and never looked at, since there is no way back
	defer caught.release()
	if _, err := unix.Seek(fd, head.Size(), io.SeekStart); err != nil {
		return err
	}
	if err := f.checkUnchanged(); err != nil {
		return err
	}
	err = tail.copyTo(rootfs.Descriptor(fd))
	if err == nil {
		err = unix.Ftruncate(fd, kept.size())
	}
	if err == nil {
		err = unix.Fsync(fd)
	}
	if err != nil {
		return PartlyDone{errors.New("its end may be damaged (" + err.Error() + "): make room, and build the image again")}
	}
	return nil
}

// checkUnchanged keeps us from undoing the work of a builder or a chmod that ran meanwhile.
func (f *imageFile) checkUnchanged() error {
	var now unix.Stat_t
	if err := unix.Stat(f.path, &now); err != nil && !rootfs.IsNotFound(err) {
		return err
	}
	was := &f.stat
	hasSameContent := rootfs.SameFile(&now, was) && now.Size == was.Size && now.Mtim == was.Mtim
	hasSameAttributes := now.Mode == was.Mode && now.Uid == was.Uid && now.Gid == was.Gid && now.Ctim == was.Ctim
	if !hasSameContent || !hasSameAttributes {
		return errChangedMeanwhile
	}
	return nil
}

// copyOnChange takes the bytes of a new image. It makes a file for them only when they
// first differ from the old image's.
type copyOnChange struct {
	old  *imageFile
	fd   int
	size int64
	buf  []byte
}

func (c *copyOnChange) Write(p []byte) (int, error) {
	if err := c.old.progress.interrupts.err(); err != nil {
		return 0, err
	}
	if c.fd < 0 {
		c.buf = append(c.buf[:0], p...)
		n, err := c.old.File.ReadAt(c.buf, c.size)
		if err != nil && err != io.EOF {
			return 0, err
		}
		if bytes.Equal(c.buf[:n], p) {
			c.size += int64(n)
			return n, nil
		}
	}
	if err := c.start(); err != nil {
		return 0, err
	}
	c.size += int64(len(p))
	return rootfs.Descriptor(c.fd).Write(p)
}

// start makes the file, if it is not there yet, with the bytes that were the same.
func (c *copyOnChange) start() error {
	if c.fd >= 0 {
		return nil
	}
	fd, err := unix.Open(c.old.temporaryName(), unix.O_RDWR|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return causedBy("no file can be made beside it", err)
	}
	c.fd = fd
	return pieces{io.NewSectionReader(c.old.File, 0, c.size)}.copyTo(rootfs.Descriptor(fd))
}

// discard removes the file, unless it has been renamed.
func (c *copyOnChange) discard() {
	if c.fd >= 0 {
		unix.Close(c.fd)
		_ = unix.Unlink(c.old.temporaryName())
	}
}

// progress reports how far into an image the work has come, once it has taken a second.
type progress struct {
	report   func(status string)
	activity string
	// lock guards due and the reports, since a compressor's output arrives while the image is read.
	lock sync.Mutex
	due  time.Time
	// interrupts, once set, end any reading.
	interrupts interrupts
}

// watch returns an image whose reading is reported.
func (p *progress) watch(file io.ReaderAt, size int64) initramfs.Image {
	return initramfs.Image{File: watchedFile{p, file, size}, Size: size}
}

type watchedFile struct {
	*progress
	file io.ReaderAt
	size int64
}

func (w watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	if err := w.interrupts.err(); err != nil {
		return 0, err
	}
	w.lock.Lock()
	defer w.lock.Unlock()
	if now := time.Now(); now.After(w.due) {
		w.due = now.Add(200 * time.Millisecond)
		w.report(w.activity + " " + strconv.FormatInt(100*min(offset, w.size)/max(w.size, 1), 10) + "%")
	}
	return w.file.ReadAt(p, offset)
}
