package initramfs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// Contents is what one reading of an image shows.
type Contents struct {
	// Tree is what the kernel makes of Segments.
	*Tree
	Segments []Segment
	// Additions are the archives of --add-to that were left out of Segments.
	Additions []Addition
	// SegmentsAfterInit counts those that follow the first with an /init, where a builder stops.
	SegmentsAfterInit int
	// FilesInFront has the names of the regular files of each segment before that one.
	FilesInFront [][]string
	// KernelStops says why the kernel would not get to the end of the image, or is nil.
	KernelStops error
	// ModuleArchitecture is that of its first module, or "".
	ModuleArchitecture string
	// ModuleStorages are the ways in which its modules are stored.
	ModuleStorages []ko.Storage

	firstProgram string
	// modulesTried bounds the search for a module that shows its architecture.
	modulesTried int
}

// Scan reads an image as the kernel does.
func (im Image) Scan() (*Contents, error) {
	return im.scan(false)
}

// ScanOriginal reads an image as it would be without the archives of --add-to.
func (im Image) ScanOriginal() (*Contents, error) {
	return im.scan(true)
}

func (im Image) scan(leaveOutAdditions bool) (*Contents, error) {
	// Much of the reading takes a failure for zeros or for damage, so it is caught here.
	file := &firstErrorReader{file: im.File}
	im.File = file
	contents, err := im.scanSegments(leaveOutAdditions)
	if file.err != nil {
		return nil, file.err
	}
	return contents, err
}

func (im Image) scanSegments(leaveOutAdditions bool) (*Contents, error) {
	im.hasBootConfig = im.HasBootConfig()
	im.Size = im.BootConfigStart()
	c := &Contents{Tree: NewTree()}
	var previous Segment
	for offset := im.skipZeros(0); offset < im.Size; offset = im.skipZeros(previous.End) {
		if leaveOutAdditions && im.startsAddition(offset) {
			addition, err := im.readAddition(offset)
			if err != nil {
				return nil, err
			}
			c.Additions = append(c.Additions, addition)
			c.Unpack(Header{Name: trailerName}, Content{})
			previous = addition.Segment
			continue
		}
		segment, err := im.segmentAt(offset)
		if err != nil {
			return nil, err
		}
		c.KernelStops = cmp.Or(c.KernelStops, im.checkForKernel(previous, segment))
		if c.Exists("/init") {
			c.SegmentsAfterInit++
		}
		source := memberIndex{segment: uint32(len(c.Segments))}
		var names []string
		segment.End, err = im.read(segment, func(h Header, content io.Reader) error {
			if h.fileType() == unix.S_IFREG {
				names = append(names, path.Join("/", h.Name))
			}
			err := c.unpack(h, content, source)
			source.member++
			return err
		})
		if err != nil {
			return nil, damagedAt(segment, err)
		}
		if c.stopsAt != "" {
			c.KernelStops = cmp.Or(c.KernelStops, kernelStopsAt(segment.Start, fmt.Sprintf("makes %s a hard link to a device", message.Shorten(c.stopsAt))))
		}
		if !c.Exists("/init") {
			c.FilesInFront = append(c.FilesInFront, names)
		}
		c.Segments = append(c.Segments, segment)
		previous = segment
	}
	return c, nil
}

// WereAppendedTogether reports whether two files come from one segment, which follows the one with /init.
func (c *Contents) WereAppendedTogether(name, other string) bool {
	a, b := c.Entry(name), c.Entry(other)
	if a == nil || b == nil || a.source.segment != b.source.segment {
		return false
	}
	segment := int(a.source.segment)
	followsInit := segment >= len(c.Segments)-c.SegmentsAfterInit
	followsImageWithoutInit := segment > 0 && !c.Exists("/init")
	return followsInit || followsImageWithoutInit
}

// IsUnpackedFrom reports whether a file that is no directory comes from a segment at or after an offset.
func (c *Contents) IsUnpackedFrom(offset int64, name string) bool {
	file := c.Entry(name)
	return file != nil && file.Type() != unix.S_IFDIR && c.Segments[file.source.segment].Start >= offset
}

// unpack reads one member into the tree.
func (c *Contents) unpack(h Header, member io.Reader, source memberIndex) error {
	content := Content{source: source}
	var err error
	switch h.fileType() {
	case unix.S_IFLNK:
		target := make([]byte, min(h.Size, longestName))
		_, err = io.ReadFull(member, target)
		content.Target, _, _ = strings.Cut(string(target), "\x00")
	case unix.S_IFREG:
		checksum := crc32.NewIEEE()
		member = io.TeeReader(member, checksum)
		content.Architecture = c.noteArchitecture(h, member)
		_, err = io.Copy(io.Discard, member)
		content.Size, content.Checksum = h.Size, checksum.Sum32()
	}
	c.Unpack(h, content)
	return err
}

// noteArchitecture reads the start of a module or a program. It returns a program's architecture.
func (c *Contents) noteArchitecture(h Header, member io.Reader) string {
	const mostTries = 20
	switch {
	case IsModule(h.Name):
		start := readStart(member)
		if storage := ko.StorageOfStart(start); !slices.Contains(c.ModuleStorages, storage) {
			c.ModuleStorages = append(c.ModuleStorages, storage)
		}
		if c.ModuleArchitecture == "" && c.modulesTried < mostTries && h.Size > 0 {
			c.modulesTried++
			c.ModuleArchitecture = architectureOf(io.MultiReader(bytes.NewReader(start), member))
		}
	case h.Mode&0o111 != 0 && !strings.Contains(h.Name, "/firmware/"): // firmware is for a processor of its own
		architecture := architectureIn(readStart(member))
		c.firstProgram = cmp.Or(c.firstProgram, architecture)
		return architecture
	}
	return ""
}

// IsModule reports whether a name is that of a kernel module, compressed or not.
func IsModule(name string) bool {
	return strings.Contains(path.Base(name)+".", ".ko.")
}

// architectureOf returns the architecture of an ELF file that may be compressed, or "".
func architectureOf(file io.Reader) string {
	start := readStart(file)
	format := decompress.Detect(string(start))
	if format == decompress.None {
		return architectureIn(start)
	}
	decoded, err := decompress.NewReader(format, io.MultiReader(bytes.NewReader(start), file))
	if err != nil {
		return ""
	}
	return architectureIn(readStart(decoded))
}

func readStart(file io.Reader) []byte {
	start := make([]byte, elf.HeaderSize)
	n, _ := io.ReadFull(file, start) // an error in the image shows again when the rest is read
	return start[:n]
}

func architectureIn(start []byte) string {
	header, _ := elf.Parse(start)
	return host.ArchitectureOf(header)
}

// ProgramArchitecture returns the architecture of the programs that the image starts with, or "".
func (c *Contents) ProgramArchitecture() string {
	for _, name := range host.FirstPrograms {
		if program := c.Follow(name); program != nil && program.Architecture != "" {
			return program.Architecture
		}
	}
	return c.firstProgram
}

// Releases lists the kernels that the tree has modules for.
func (t *Tree) Releases() (releases []string) {
	for _, parent := range []string{"/lib/modules/", "/usr/lib/modules/"} {
		for _, release := range t.Follow(parent).Names() {
			hasModules := false
			walk("", t.Follow(parent+release), func(name string, _ *File) {
				hasModules = hasModules || IsModule(name) || strings.HasPrefix(path.Base(name), "modules.")
			})
			if hasModules && !slices.Contains(releases, release) {
				releases = append(releases, release)
			}
		}
	}
	return releases
}

var errAllRead = errors.New("all the files have been read")

// ReadFiles calls use with the bytes of each of some regular files of the image's tree.
// An empty file is left out.
func (im Image) ReadFiles(c *Contents, files []*File, use func(file *File, content io.Reader) error) error {
	for i, segment := range c.Segments {
		wanted := map[uint32]*File{}
		for _, file := range files {
			if file.Size > 0 && file.source.segment == uint32(i) {
				wanted[file.source.member] = file
			}
		}
		if len(wanted) == 0 {
			continue
		}
		var member uint32
		_, err := im.read(segment, func(_ Header, content io.Reader) error {
			file := wanted[member]
			delete(wanted, member)
			member++
			if file == nil {
				return nil
			}
			err := use(file, content)
			if err == nil && len(wanted) == 0 {
				return errAllRead // which spares reading the rest
			}
			return err
		})
		if err != errAllRead {
			return cmp.Or(err, errors.New("it changed while it was read"))
		}
	}
	return nil
}

// Copy adds a regular file or a link of the image's tree to an archive.
func (im Image) Copy(c *Contents, file *File, to *Writer, name string) error {
	header := Header{Name: name, Mode: file.Mode, UID: file.UID, GID: file.GID, Modified: file.Modified}
	if file.Size == 0 {
		header.Size = uint32(len(file.Target))
		return to.Add(header, strings.NewReader(file.Target))
	}
	header.Size = file.Size
	return im.ReadFiles(c, []*File{file}, func(_ *File, content io.Reader) error { return to.Add(header, content) })
}

// firstErrorReader remembers the first failure to read a file.
type firstErrorReader struct {
	file io.ReaderAt
	err  error
}

func (r *firstErrorReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.file.ReadAt(p, offset)
	if err != io.EOF && r.err == nil {
		r.err = err
	}
	return n, err
}
