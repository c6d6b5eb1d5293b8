package pack

import (
	"errors"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/decompress"
	"github.com/early-sysctl/early-sysctl/internal/host"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/pid1"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
	"github.com/early-sysctl/early-sysctl/internal/tool/initramfs"
)

// Target is an initramfs that has been read, and that early-sysctl can be added
// to or removed from.
type Target struct {
	name     string
	file     *imageFile
	contents *initramfs.Contents
}

// OpenTarget reads an image. The caller closes it.
func OpenTarget(name string, progress Progress) (*Target, error) {
	file, err := openImage(name, progress)
	if err != nil {
		return nil, err
	}
	contents, err := file.Scan()
	if err != nil {
		file.close()
		return nil, err
	}
	return &Target{name, file, contents}, nil
}

// Close releases the image and its lock.
func (t *Target) Close() {
	t.file.close()
}

// Options returns the options of the --add-to that the image has been through.
func (t *Target) Options() (options []string, wasAdded bool) {
	if t.contents.Addition == nil {
		return nil, false
	}
	return t.contents.Addition.Options, true
}

// Remove takes our archive out of the image, and returns a line that says so.
func (t *Target) Remove() (summary string, err error) {
	if t.contents.Addition == nil {
		return t.name + " has nothing from --add-to, and is unchanged", nil
	}
	return "removed early-sysctl from " + t.name, t.file.replace(t.copyOriginal)
}

// Add appends our archive in place of any earlier one, and returns a line that
// says what is in it. options are stored for --refresh.
func (t *Target) Add(r Request, options []string, warn func(line string)) (summary string, err error) {
	if !t.contents.HasProgram("/init") {
		return "", errors.New("it has no /init that can be run, so the kernel would mount the root without it: " +
			"boot with init=" + pid1.Program + " instead")
	}
	t.fitRequest(&r, options, warn)
	entries, err := Gather(r, warn)
	if err != nil {
		return "", err
	}
	if t.file.stat.Mode&0o044 != 0 {
		warnOfPrivateFiles(entries, t.name, warn)
	}

	format := t.contents.Segments[len(t.contents.Segments)-1].Format
	addition := record.Addition{Options: options, Padding: t.paddingFor(format)}
	for _, e := range entries {
		if (e.IsConfiguration || e.Path == kmod.Modprobe) && !t.contents.Exists(e.Path) {
			addition.NewFiles = append(addition.NewFiles, e.Path)
		}
	}
	return t.summarise(entries), t.file.replace(func(out io.Writer) error {
		if err := t.copyOriginal(out); err != nil {
			return err
		}
		if _, err := out.Write(make([]byte, addition.Padding)); err != nil {
			return err
		}
		return writeStream(out, format, func(archive *initramfs.Writer) error { return t.fill(archive, addition, entries) })
	})
}

// fitRequest completes a request with what the image shows.
func (t *Target) fitRequest(r *Request, options []string, warn func(line string)) {
	caution := func(text string) { warn(message.Printable(t.name + ": warning: " + text)) }
	releases := t.contents.Releases
	switch {
	case r.Kernel != "" && releases != nil && !slices.Contains(releases, path.Base(r.Kernel)):
		caution("its modules are for " + strings.Join(releases, " and ") + ", not for " + path.Base(r.Kernel) + ": leave out --kernel")
	case r.Kernel != "":
	case len(releases) == 1:
		r.Kernel = releases[0]
	case r.Root == "": // the image does not say, and this machine's trees may be for any kernel
		r.Kernel = kmod.UnknownRelease
	}
	if t.contents.Exists(pid1.FlagsFile) {
		caution("it has early-sysctl already, from its builder or from --pack, and the files that came with that still apply: build the image again without it")
	}
	if r.LinkModprobe && t.contents.Exists(kmod.Modprobe) {
		caution("it has its own " + kmod.Modprobe + ", which stays: leave out --pack-modprobe")
		r.LinkModprobe = false
	}
	r.LinkModprobe = r.LinkModprobe || !mayHaveModprobe(t.contents)
	r.Image = t.contents
	r.RealRootFollows = r.RealRootFollows || host.BuilderOf(t.contents.Exists) != host.UnknownBuilder
	r.Rebuild = syntax.ShellCommand(append([]string{"early-sysctl", "--add-to=" + rootfs.Absolute(t.name)}, options...))
}

// fill writes our archive. /init comes last and is a link: if the kernel runs out of
// memory half-way, the image's own /init is untouched, and a link never writes
// through to the old file's hard links.
func (t *Target) fill(archive *initramfs.Writer, addition record.Addition, entries []Entry) error {
	if err := addEntry(archive, Entry{Path: record.AdditionFile, Mode: plainFile, Data: addition.Text()}); err != nil {
		return err
	}
	if err := t.file.CopyInit(t.contents, archive, record.SavedInit[1:]); err != nil {
		return err
	}
	return addEntries(archive, append(slices.Clip(entries), Entry{Path: "/init", Mode: symlink, Data: pid1.Program}))
}

// earlierAddition returns the bytes that the last --add-to appended, and the zeros
// to leave in their place. If something was appended after them, it must stay on a
// 4-byte boundary, and apart from any lz4 stream in front.
func (t *Target) earlierAddition() (start, end int64, zeros int) {
	addition := t.contents.Addition
	if addition == nil {
		return t.file.Size, t.file.Size, 0
	}
	start = max(0, addition.Start-int64(addition.Padding))
	end = addition.End
	if end < t.file.Size {
		zeros = 4 + int((end-start)%4)
	}
	return start, end, zeros
}

// copyOriginal writes the image without our earlier addition.
func (t *Target) copyOriginal(out io.Writer) error {
	start, end, zeros := t.earlierAddition()
	if _, err := io.CopyN(out, io.NewSectionReader(t.file.File, 0, start), start); err != nil {
		return err
	}
	if _, err := out.Write(make([]byte, zeros)); err != nil {
		return err
	}
	_, err := io.CopyN(out, io.NewSectionReader(t.file.File, end, t.file.Size-end), t.file.Size-end)
	return err
}

// paddingFor returns how many zeros must go between the original image and our archive.
func (t *Target) paddingFor(format decompress.Format) int {
	start, end, zeros := t.earlierAddition()
	length := t.file.Size - (end - start) + int64(zeros)
	last := t.contents.Segments[len(t.contents.Segments)-1]
	switch {
	case format == decompress.None:
		return len(initramfs.Padding(length))
	case format == decompress.LZ4 && last.End != start && last.End != t.file.Size:
		return 4 // the image ends in zeros, and fewer than four would be read as a block's size
	}
	return 0
}

func (t *Target) summarise(entries []Entry) string {
	files, modules, release := 0, 0, ""
	for _, e := range entries {
		below, isInTree := strings.CutPrefix(e.Path, "/usr/lib/modules/")
		switch {
		case e.IsConfiguration:
			files++
		case isInTree && e.Source != "":
			modules++
			release, _, _ = strings.Cut(below, "/")
		}
	}
	summary := "added early-sysctl to "
	if t.contents.Addition != nil {
		summary = "updated early-sysctl in "
	}
	summary += t.name + ", with " + count(files, "configuration file") + " and " + count(modules, "module")
	if release != "" {
		summary += " for Linux " + release
	}
	return summary
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
