package pack

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// ToStandardOutput writes the archive of --pack=-. If that is appended to an image, the
// rules of --add-to hold. If it fails, a file is cut back to its old length.
func ToStandardOutput(r Request, warn func(line string)) error {
	var file unix.Stat_t
	if err := unix.Fstat(unix.Stdout, &file); err != nil {
		return causedBy("standard output", err)
	}
	isFile := file.Mode&unix.S_IFMT == unix.S_IFREG
	if isFile {
		keepMessagesOutOf(&file)
	}
	gatherAndWarn := func(r Request) (*packer, error) {
		k, err := gather(r, warn)
		if err == nil && (!isFile || file.Mode&0o044 != 0) {
			warnOfPrivateFiles(k.sorted(), "the archive", warn)
		}
		return k, err
	}
	if isFile && file.Size > 0 {
		return appendToImage(r, file.Size, gatherAndWarn, func(text string) { warn(warningAbout("the image", text)) })
	}

	k, err := gatherAndWarn(r)
	if err != nil {
		return err
	}
	if !isFile {
		return WriteArchive(k.sorted(), rootfs.Descriptor(unix.Stdout))
	}
	return extendOutput(0, func(out io.Writer) error { return WriteArchive(k.sorted(), out) })
}

// keepMessagesOutOf points standard error elsewhere, if it leads into the archive's file too.
func keepMessagesOutOf(archive *unix.Stat_t) {
	var messages unix.Stat_t
	if unix.Fstat(unix.Stderr, &messages) != nil || !rootfs.SameFile(&messages, archive) {
		return
	}
	for _, name := range [...]string{"/dev/tty", rootfs.DevNull} {
		if fd, err := unix.Open(name, unix.O_WRONLY|unix.O_NOCTTY|unix.O_CLOEXEC, 0); err == nil && unix.Dup3(fd, unix.Stderr, 0) == nil {
			return
		}
	}
}

// appendToImage is ToStandardOutput for an image of that size.
func appendToImage(r Request, size int64, gather func(Request) (*packer, error), warn func(text string)) error {
	fd, err := unix.Open("/proc/self/fd/1", unix.O_RDONLY|unix.O_CLOEXEC, 0) // the shell has opened it only for writing
	if err != nil {
		return causedBy("the image that it would be appended to cannot be read", err)
	}
	defer unix.Close(fd)
	d, err := openForAppending(initramfs.Image{File: rootfs.Descriptor(fd), Size: size}, r)
	if err != nil {
		return causedBy("the image that it would be appended to is unchanged", err)
	}
	r.facts = d.facts()
	k, err := gather(r)
	if err != nil {
		return err
	}
	if err := d.fill(k, false, warn); err != nil {
		return err
	}
	if err := d.checkNoFlagIsLost(warn); err != nil {
		return err
	}

	proof := proof{old: d.contents, members: d.members}
	return extendOutput(size, func(out io.Writer) error {
		// lz4 has no end mark, so the kernel reads on until it finds four zeros.
		if _, err := io.WriteString(out, "\x00\x00\x00\x00"+initramfs.Padding(size)); err != nil {
			return err
		}
		err := writeStream(out, func(archive *initramfs.Writer) error {
			proof.written = archive.Written
			return addEntries(archive, d.members)
		})
		var now unix.Stat_t
		if err = cmp.Or(err, unix.Fstat(fd, &now)); err != nil {
			return err
		}
		return proof.check(initramfs.Image{File: rootfs.Descriptor(fd), Size: now.Size})
	})
}

func openForAppending(image initramfs.Image, r Request) (*imageDestination, error) {
	flags, _ := unix.FcntlInt(uintptr(unix.Stdout), unix.F_GETFL, 0)
	position, _ := unix.Seek(unix.Stdout, 0, io.SeekCurrent)
	if flags&unix.O_APPEND == 0 && position != image.Size {
		return nil, errors.New("the archive would be written over it: append with >>")
	}
	contents, err := image.Scan()
	switch {
	case err != nil:
		return nil, err
	case image.HasBootConfig():
		return nil, initramfs.ErrBootConfig
	case contents.KernelStops != nil:
		return nil, contents.KernelStops
	case !contents.HasProgram("/init") && r.execPosition() == len(r.Flags):
		return nil, errNoInit
	}
	if err := checkShutdown(contents, r.Sources().Root); err != nil {
		return nil, err
	}

	d := newImageDestination(image, contents)
	manifest := record.ManifestFile
	if contents.Exists(dropin.PrivateDir + manifest) {
		manifest = dropin.PrivateDir + manifest
	}
	texts, err := d.texts([]string{manifest, record.AdditionFile})
	d.mayGo = record.ParseAddition(texts[record.AdditionFile]).NewFiles
	isListed := packedBy(texts[manifest])
	// What the builder has put in is the image's own, and so is what a still later archive has brought.
	d.wasPacked = func(name string) bool {
		return isListed(name) && (!contents.Exists(name) || contents.WereAppendedTogether(name, manifest))
	}
	return d, err
}

// checkNoFlagIsLost compares new flags with those that they replace. An addition's are not the new archive's to change.
func (d *imageDestination) checkNoFlagIsLost(warn func(text string)) error {
	i := slices.IndexFunc(d.members, func(e Entry) bool { return strings.TrimPrefix(e.Path, dropin.PrivateDir) == record.FlagsFile })
	if i < 0 {
		return nil
	}
	flags := d.members[i]
	texts, err := d.texts([]string{flags.Path})
	kept := syntax.Fields(flags.Data)
	lost := slices.DeleteFunc(syntax.Fields(texts[flags.Path]), func(word string) bool { return slices.Contains(kept, word) })
	switch words := message.Shorten(strings.Join(lost, " ")); {
	case err != nil || len(lost) == 0:
	case d.contents.Exists(record.AdditionFile):
		return errors.New("the image would lose " + words + ", which it has from --add-to: run --add-to again instead")
	default:
		warn("it no longer has " + words + ", which an earlier archive gave it: append again with that, if it is still needed")
	}
	return err
}

// extendOutput lets work write to the end of standard output, which is a file of that size.
// It undoes that if work fails, or if the user interrupts it.
func extendOutput(size int64, work func(out io.Writer) error) error {
	caught := catchInterrupts()
	defer caught.release()
	err := work(rootfs.Descriptor(unix.Stdout))
	if err == nil {
		err = cmp.Or(unix.Fsync(unix.Stdout), caught.err()) // some file systems report a full disk only now
	}
	if err == nil {
		return nil
	}
	if cutErr := unix.Ftruncate(unix.Stdout, size); cutErr != nil {
		return PartlyDone{errors.New(err.Error() + ", and the half-written archive could not be cut off: " + cutErr.Error())}
	}
	return err
}
