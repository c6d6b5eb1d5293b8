package initramfs

import (
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/elf"
	"github.com/early-sysctl/early-sysctl/internal/host"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Contents is what one reading of an image shows. It leaves out the archive that
// --add-to has appended, if there is one, and only says where that is.
type Contents struct {
	// Segments are the image's own.
	Segments []Segment
	Addition *Addition
	// Releases are the kernels that it has modules for.
	Releases []string
	// Architecture is that of its first program, or "".
	Architecture string

	// modes has each file's mode under a hash of its path, which takes far less memory than the path.
	modes map[uint64]uint32
	links map[string]string
	init  member
}

// Addition is the archive that --add-to has appended.
type Addition struct {
	Segment
	record.Addition
}

// member is a file of the image, and where to read it again.
type member struct {
	Header
	content *place
}

// place says which member of which segment has a file's content. Of several hard
// links to a file, only one has it.
type place struct {
	segment Segment
	index   int
	size    uint32
}

// Scan reads a whole image.
func (im Image) Scan() (*Contents, error) {
	c := &Contents{modes: map[uint64]uint32{}, links: map[string]string{}}
	for offset := im.skipZeros(0); offset < im.Size; {
		segment, err := im.segmentAt(offset)
		if err != nil {
			return nil, err
		}
		scan := segmentScan{Contents: c, segment: segment}
		segment.End, err = im.read(segment, scan.visit)
		if err != nil {
			return nil, damagedAt(segment, err)
		}
		switch {
		case scan.addition == nil:
			c.Segments = append(c.Segments, segment)
		case c.Addition != nil:
			return nil, errors.New("it is made of several images that each have early-sysctl added: remove it from each, and join them again")
		default:
			c.Addition = &Addition{segment, *scan.addition}
		}
		offset = im.skipZeros(segment.End)
	}
	return c, nil
}

// segmentScan is the state of reading one segment.
type segmentScan struct {
	*Contents
	segment   Segment
	count     int
	hardLinks map[[3]uint32]*place
	addition  *record.Addition
}

func (s *segmentScan) visit(h Header, content io.Reader) error {
	s.count++
	switch {
	case s.count == 1 && "/"+h.Name == record.AdditionFile:
		text, err := readString(content, min(h.Size, 16<<20))
		addition := record.ParseAddition(text)
		s.addition = &addition
		return err
	case s.addition != nil:
		return nil
	case h.Name == trailerName:
		s.hardLinks = nil
		return nil
	}

	name := s.resolve("/"+h.Name, strings.HasSuffix(h.Name, "/"))
	s.modes[record.Hash(name)] = h.Mode
	delete(s.links, name)
	s.noteRelease(name)
	where := s.placeOf(h)
	if name == "/init" {
		s.init = member{h, where}
	}
	switch h.Mode & unix.S_IFMT {
	case unix.S_IFLNK:
		target, err := readString(content, min(h.Size, longestName))
		s.links[name] = strings.TrimRight(target, "\x00")
		return err
	case unix.S_IFREG:
		// Firmware can be an ELF file too, for a processor of its own.
		if s.Architecture == "" && h.Mode&0o111 != 0 && !strings.Contains(name, "/firmware/") {
			head, err := readString(content, min(h.Size, elf.HeaderSize))
			program, _ := elf.Parse([]byte(head))
			s.Architecture = host.ArchitectureOf(program)
			return err
		}
	}
	return nil
}

func readString(r io.Reader, size uint32) (string, error) {
	buf := make([]byte, size)
	_, err := io.ReadFull(r, buf)
	return string(buf), err
}

func (s *segmentScan) placeOf(h Header) *place {
	here := &place{s.segment, s.count, h.Size}
	if h.Links < 2 || h.Mode&unix.S_IFMT != unix.S_IFREG {
		return here
	}
	if s.hardLinks == nil {
		s.hardLinks = map[[3]uint32]*place{}
	}
	file := [3]uint32{h.Inode, h.FileSystem[0], h.FileSystem[1]}
	shared := s.hardLinks[file]
	switch {
	case shared == nil:
		s.hardLinks[file] = here
	case h.Size > 0:
		*shared = *here
	}
	return s.hardLinks[file]
}

func (c *Contents) noteRelease(name string) {
	below, isInTree := strings.CutPrefix(strings.TrimPrefix(name, "/usr"), "/lib/modules/")
	release, file, _ := strings.Cut(below, "/")
	isModuleOrIndex := strings.Contains(file, ".ko") || strings.HasPrefix(file, "modules.")
	if isInTree && isModuleOrIndex && !slices.Contains(c.Releases, release) {
		c.Releases = append(c.Releases, release)
	}
}

// resolve follows the image's links in a path, the last one only if asked to.
func (c *Contents) resolve(name string, followLast bool) string {
	const maxLinks = 40
	resolved, followed := "/", 0
	for rest := name; rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		next := path.Join(resolved, part)
		target, isLink := c.links[next]
		if !isLink || rest == "" && !followLast || followed == maxLinks {
			resolved = next
			continue
		}
		followed++
		if path.IsAbs(target) {
			resolved = "/"
		}
		rest = strings.TrimSuffix(target+"/"+rest, "/")
	}
	return resolved
}

// Exists reports whether the image has an entry of that name.
func (c *Contents) Exists(name string) bool {
	_, exists := c.modes[record.Hash(c.resolve(name, false))]
	return exists
}

// HasProgram reports whether a path leads to an executable file.
func (c *Contents) HasProgram(name string) bool {
	mode := c.modes[record.Hash(c.resolve(name, true))]
	return mode&unix.S_IFMT == unix.S_IFREG && mode&0o111 != 0
}

var errCopied = errors.New("the member has been copied")

// CopyInit adds the image's /init to an archive under another name, be it a file or a link.
func (im Image) CopyInit(c *Contents, to *Writer, name string) error {
	header, source := c.init.Header, c.init.content
	header.Name, header.Size = name, source.size
	count := 0
	_, err := im.read(source.segment, func(_ Header, content io.Reader) error {
		count++
		if count < source.index {
			return nil
		}
		if err := to.Add(header, content); err != nil {
			return err
		}
		return errCopied // which spares reading the rest
	})
	switch err {
	case errCopied:
		return nil
	case nil:
		return errors.New("it changed while it was read")
	}
	return err
}
