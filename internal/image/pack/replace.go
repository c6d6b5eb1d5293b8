package pack

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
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
	path      string
	info      os.FileInfo
	file, dir *os.File
	warn      func(text string)
	progress  *progress
}

// openImage opens an image. It locks the directory, so that two runs take turns.
func openImage(name string, report func(status string), warn func(text string)) (*imageFile, error) {
	resolved, err := rootfs.System.Resolve(rootfs.AbsoluteUncleaned(name))
	if err != nil {
		return nil, err
	}
	f := &imageFile{path: resolved, warn: warn}
	f.dir, err = lockDirectory(path.Dir(resolved), warn)
	if err != nil {
		return nil, err
	}
	os.Remove(f.temporaryName()) // of a run that was killed
	fd, _, err := openRegular(resolved)
	if err == nil {
		f.file = os.NewFile(uintptr(fd), resolved)
		f.info, err = f.file.Stat()
	}
	if err != nil {
		f.close()
		return nil, withoutPath(err)
	}
	f.progress = &progress{report: report, activity: "reading", due: time.Now().Add(time.Second), ctx: context.Background()}
	f.Image = f.progress.watch(f.file, f.info.Size())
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
func lockDirectory(name string, warn func(text string)) (*os.File, error) {
	dir, err := os.OpenFile(name, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, withoutPath(err)
	}
	fd := int(dir.Fd())
	if unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK {
		warn("waiting for another program, which has a lock on " + name)
		for unix.Flock(fd, unix.LOCK_EX) == unix.EINTR {
			continue
		}
	}
	return dir, nil
}

func (f *imageFile) close() {
	f.file.Close()
	f.dir.Close()
}

func (f *imageFile) temporaryName() string {
	return path.Dir(f.path) + "/" + partialName
}

// replace writes a new image beside the old one, has it proved, and renames it once it is
// on the disk. At every moment the name leads to one of the two, whole. If the new image
// is the same as the old, nothing is written.
func (f *imageFile) replace(write func(ctx context.Context, out io.Writer) error, prove func(initramfs.Image) error) (changed bool, err error) {
	ctx, release := catchInterrupts()
	defer release()
	f.progress.ctx = ctx
	defer func() { f.progress.ctx = context.Background() }()
	f.progress.activity = "writing"
	out := &copyOnChange{old: f}
	defer out.discard()

	if err = write(ctx, out); err != nil {
		err = cmp.Or(checkInterrupted(ctx), err) // which explains a compressor that was killed
	}
	if err == nil && out.size != f.Size {
		err = out.start()
	}
	f.progress.activity = "checking"
	if err == nil && out.file == nil {
		return false, cmp.Or(prove(f.Image), f.checkUnchanged())
	}
	if err == nil {
		err = f.commit(ctx, out, prove)
	}
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		err = errDiskFull
	}
	return err == nil, withoutPath(err)
}

func (f *imageFile) commit(ctx context.Context, out *copyOnChange, prove func(initramfs.Image) error) error {
	if err := copyAttributes(f.file, out.file, f.info, f.warn); err != nil {
		return err
	}
	if err := out.file.Sync(); err != nil {
		return err
	}
	if err := prove(f.progress.watch(out.file, out.size)); err != nil {
		return err
	}
	if err := cmp.Or(checkInterrupted(ctx), f.checkUnchanged()); err != nil {
		return err
	}
	if err := os.Rename(f.temporaryName(), f.path); err != nil {
		return err
	}

	if err := withoutPath(f.dir.Sync()); err != nil && err != unix.EINVAL { // not every file system can do this
		f.warn(fmt.Sprintf("after a power cut it may be the old image again, since its directory could not be synced: %v", err))
	}
	if f.hasOtherNames() {
		f.warn("it had other hard links, and those still lead to the old image")
	}
	return nil
}

func (f *imageFile) hasOtherNames() bool {
	return statOf(f.info).Nlink > 1
}

// shorten is replace for a full disk, and for an image that only loses a part. What follows
// that part moves down over it, and then the file is cut.
func (f *imageFile) shorten(kept pieces, prove func(initramfs.Image) error) error {
	head, tail := kept[0], kept[1:]
	wouldOverwriteItself := tail.size() > f.Size-kept.size()
	if f.hasOtherNames() || wouldOverwriteItself {
		return errDiskFull
	}
	if err := prove(initramfs.Image{File: kept, Size: kept.size()}); err != nil {
		return err
	}
	file, err := os.OpenFile(f.path, os.O_WRONLY, 0)
	if err != nil {
		return causedBy("the disk is full, and the file itself cannot be changed", err)
	}
	defer file.Close()
	_, release := catchInterrupts() // and never looked at, since there is no way back
	defer release()
	if err := f.checkUnchanged(); err != nil {
		return err
	}
	err = tail.copyTo(io.NewOffsetWriter(file, head.Size()))
	if err == nil {
		err = file.Truncate(kept.size())
	}
	if err == nil {
		err = file.Sync()
	}
	if err != nil {
		return PartlyDone{fmt.Errorf("its end may be damaged (%w): make room, and build the image again", withoutPath(err))}
	}
	return nil
}

// checkUnchanged keeps us from undoing the work of a builder or a chmod that ran meanwhile.
func (f *imageFile) checkUnchanged() error {
	now, err := os.Stat(f.path)
	err = withoutPath(err)
	if rootfs.IsNotFound(err) {
		return errChangedMeanwhile
	}
	if err != nil {
		return err
	}
	was := f.info
	hasSameContent := os.SameFile(now, was) && now.Size() == was.Size() && now.ModTime().Equal(was.ModTime())
	hasSameAttributes := now.Mode() == was.Mode() && hasSameOwner(now, was) && statOf(now).Ctim == statOf(was).Ctim
	if !hasSameContent || !hasSameAttributes {
		return errChangedMeanwhile
	}
	return nil
}

// copyOnChange takes the bytes of a new image. It makes a file for them only when they
// first differ from the old image's.
type copyOnChange struct {
	old  *imageFile
	file *os.File
	size int64
	buf  []byte
}

func (c *copyOnChange) Write(p []byte) (int, error) {
	if err := checkInterrupted(c.old.progress.ctx); err != nil {
		return 0, err
	}
	if c.file == nil {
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
	return c.file.Write(p)
}

// start makes the file, if it is not there yet, with the bytes that were the same.
func (c *copyOnChange) start() (err error) {
	if c.file != nil {
		return nil
	}
	c.file, err = os.OpenFile(c.old.temporaryName(), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return causedBy("no file can be made beside it", err)
	}
	return pieces{io.NewSectionReader(c.old.File, 0, c.size)}.copyTo(c.file)
}

// discard removes the file, unless it has been renamed.
func (c *copyOnChange) discard() {
	if c.file != nil {
		c.file.Close() // it has been synced, if it is to stay
		os.Remove(c.old.temporaryName())
	}
}

// progress reports how far into an image the work has come, once it has taken a second.
type progress struct {
	report   func(status string)
	activity string
	// lock guards due and the reports, since a compressor's output arrives while the image is read.
	lock sync.Mutex
	due  time.Time
	// ctx ends any reading when a signal comes.
	ctx context.Context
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
	if err := checkInterrupted(w.ctx); err != nil {
		return 0, err
	}
	w.lock.Lock()
	defer w.lock.Unlock()
	if now := time.Now(); now.After(w.due) {
		w.due = now.Add(200 * time.Millisecond)
		w.report(w.activity + " " + strconv.FormatInt(100*min(offset, w.size)/max(w.size, 1), 10) + "%")
	}
	n, err := w.file.ReadAt(p, offset)
	return n, withoutPath(err)
}
