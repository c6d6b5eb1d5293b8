package pack

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// ToStandardOutput writes the archive of --pack=-. If that is appended to an image, the
// rules of --add-to hold. If it fails, a file is cut back to its old length.
func ToStandardOutput(r Request, warn func(line string)) error {
	output, err := os.Stdout.Stat()
	if err != nil {
		return causedBy("standard output", err)
	}
	isFile := output.Mode().IsRegular()
	if isFile {
		keepMessagesOutOf(output)
	}
	othersMayRead := !isFile || isSharedForReading(output)
	gatherAndWarn := func(r Request) (*packer, error) {
		k, err := gather(r, warn)
		if err == nil && othersMayRead {
			warnOfPrivateFiles(k.sorted(), "the archive", warn)
		}
		return k, err
	}
	if isFile && output.Size() > 0 {
		warnOfImage := func(text string) { warn(warningAbout("the image", text)) }
		return withoutPath(appendToImage(r, output.Size(), gatherAndWarn, warnOfImage))
	}

	k, err := gatherAndWarn(r)
	if err != nil {
		return err
	}
	if !isFile {
		return WriteArchive(k.sorted(), rootfs.Descriptor(unix.Stdout)) // os.Stdout would end the process on a broken pipe
	}
	return extendOutput(0, func(out io.Writer) error { return WriteArchive(k.sorted(), out) })
}

// keepMessagesOutOf points standard error elsewhere, if it leads into the archive's file too.
func keepMessagesOutOf(archive os.FileInfo) {
	if messages, err := os.Stderr.Stat(); err != nil || !os.SameFile(messages, archive) {
		return
	}
	elsewhere, err := os.OpenFile("/dev/tty", os.O_WRONLY|unix.O_NOCTTY, 0)
	if err != nil {
		elsewhere, err = os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	}
	if err == nil {
		defer elsewhere.Close()
		_ = unix.Dup3(int(elsewhere.Fd()), unix.Stderr, 0) // both are open
	}
}

// appendToImage is ToStandardOutput for an image of that size.
func appendToImage(r Request, size int64, gather func(Request) (*packer, error), warn func(text string)) error {
	file, err := os.Open("/proc/self/fd/1") // the shell has opened it only for writing
	if err != nil {
		return causedBy("the image that it would be appended to cannot be read", err)
	}
	defer file.Close()
	d, err := openForAppending(initramfs.Image{File: file, Size: size}, r)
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
		if err != nil {
			return err
		}
		now, err := file.Stat()
		if err != nil {
			return err
		}
		return proof.check(initramfs.Image{File: file, Size: now.Size()})
	})
}

func openForAppending(image initramfs.Image, r Request) (*imageDestination, error) {
	flags, _ := unix.FcntlInt(uintptr(unix.Stdout), unix.F_GETFL, 0)
	position, _ := os.Stdout.Seek(0, io.SeekCurrent)
	if flags&unix.O_APPEND == 0 && position != image.Size {
		return nil, errors.New("the archive would be written over it: append with >>")
	}
	_, hasExec := r.execProgram()
	contents, err := image.Scan()
	switch {
	case err != nil:
		return nil, err
	case image.HasBootConfig():
		return nil, initramfs.ErrBootConfig
	case contents.KernelStops != nil:
		return nil, contents.KernelStops
	case !contents.HasProgram("/init") && !hasExec:
		return nil, errNoInit
	}
	if err := checkShutdown(contents, job.Sources(r.Options).Root); err != nil {
		return nil, err
	}

	d := newImageDestination(image, contents)
	manifest := privateIfThere(contents, record.ManifestFile)
	texts, err := d.texts([]string{manifest, record.AdditionFile})
	d.additionDirs = record.ParseAddition(texts[record.AdditionFile]).NewFiles
	isListed := packedBy(texts[manifest])
	// What the builder has put in is the image's own, and so is what a still later archive has brought.
	d.wasPacked = func(name string) bool {
		cameFromElsewhere := contents.Exists(name) && !contents.WereAppendedTogether(name, manifest)
		return isListed(name) && !cameFromElsewhere
	}
	return d, err
}

// checkNoFlagIsLost compares new flags with those that they replace. An addition's are not the new archive's to change.
func (d *imageDestination) checkNoFlagIsLost(warn func(text string)) error {
	i := slices.IndexFunc(d.members, func(e Entry) bool { return e.usualPath() == record.FlagsFile })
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
		return fmt.Errorf("the image would lose %s, which it has from --add-to: run --add-to again instead", words)
	default:
		warn(fmt.Sprintf("it no longer has %s, which an earlier archive gave it: append again with that, if it is still needed", words))
	}
	return err
}

// extendOutput lets work write to the end of standard output, which is a file of that size.
// It undoes that if work fails, or if the user interrupts it.
func extendOutput(size int64, work func(out io.Writer) error) error {
	ctx, release := catchInterrupts()
	defer release()
	err := work(os.Stdout)
	if err == nil {
		err = cmp.Or(os.Stdout.Sync(), checkInterrupted(ctx)) // some file systems report a full disk only now
	}
	if err == nil {
		return nil
	}
	err = withoutPath(err)
	if cutErr := withoutPath(os.Stdout.Truncate(size)); cutErr != nil {
		return PartlyDone{fmt.Errorf("%w, and the half-written archive could not be cut off: %w", err, cutErr)}
	}
	return err
}
