// Package initramfs reads and extends initramfs images as the kernel unpacks them.
//
// An image is a row of segments, with any number of zero bytes between them. A
// segment is a plain cpio archive that starts on a 4-byte boundary, or one
// compressed stream of such archives. A later file replaces an earlier one.
package initramfs

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Header describes one member of a cpio archive in the "newc" format. That is a
// magic number, 13 fields of eight hexadecimal digits, the name with a NUL, and
// the content. The name and the content are each padded to a multiple of four bytes.
type Header struct {
	// Name has no leading slash.
	Name                                   string
	Inode, Mode, UID, GID, Links, Modified uint32
	Size                                   uint32
	// FileSystem tells equal inode numbers apart. Device is a device node's own. Both are major, minor.
	FileSystem, Device [2]uint32
	// byteSum is the sum of the content's bytes, in the variant of the format that has one.
	byteSum *uint32
}

const (
	cpioMagic, cpioMagicWithChecksum = "070701", "070702"
	headerSize                       = 110
	trailerName                      = "TRAILER!!!"
	longestName                      = 4096
)

// fileType returns a constant such as unix.S_IFDIR.
func (h *Header) fileType() uint32 {
	return h.Mode & unix.S_IFMT
}

// fields lists the numbers of a header in the order of the format, up to the name's size.
func (h *Header) fields() []*uint32 {
	return []*uint32{
		&h.Inode, &h.Mode, &h.UID, &h.GID, &h.Links, &h.Modified, &h.Size,
		&h.FileSystem[0], &h.FileSystem[1], &h.Device[0], &h.Device[1],
	}
}

// Padding returns the zeros that bring a length to a multiple of four.
func Padding(length int64) string {
	return "\x00\x00\x00"[:-length&3]
}

// Writer writes a cpio archive.
type Writer struct {
	// Written has the content of each member so far, by its path.
	Written map[string]Content

	out   io.Writer
	count uint32
}

// NewWriter starts an archive.
func NewWriter(out io.Writer) *Writer {
	return &Writer{out: out, Written: map[string]Content{}}
}

// Add writes one member with h.Size bytes of content. It sets the inode and the link count.
func (w *Writer) Add(h Header, content io.Reader) error {
	w.count++
	h.Inode = w.count
	h.Links = 1
	h.FileSystem = [2]uint32{}
	nameSize, checksum := uint32(len(h.Name)+1), uint32(0)
	text := cpioMagic
	for _, field := range append(h.fields(), &nameSize, &checksum) {
		text += fmt.Sprintf("%08x", *field)
	}
	text += h.Name + "\x00"
	if _, err := io.WriteString(w.out, text+Padding(int64(len(text)))); err != nil {
		return err
	}
	var target strings.Builder
	crc := crc32.NewIEEE()
	witness := io.Writer(crc)
	if h.fileType() == unix.S_IFLNK {
		witness = &target
	}
	_, err := io.CopyN(io.MultiWriter(w.out, witness), content, int64(h.Size))
	w.Written["/"+h.Name] = Content{Size: h.Size - uint32(target.Len()), Checksum: crc.Sum32(), Target: target.String()}
	if err == io.EOF {
		return fmt.Errorf("/%s changed while it was read", h.Name)
	}
	if err != nil {
		return err
	}
	_, err = io.WriteString(w.out, Padding(int64(h.Size)))
	return err
}

// ContinueIn sends the members that follow to another stream.
func (w *Writer) ContinueIn(out io.Writer) {
	w.out = out
}

// Close ends the archive.
func (w *Writer) Close() error {
	return w.Add(Header{Name: trailerName}, strings.NewReader(""))
}

var errBadHeader = errors.New("it has something other than a cpio header of the newc format")

// visitor sees a member, and may read its content. The trailer is a member too.
type visitor func(h Header, content io.Reader) error

// readArchive reads members up to the trailer. Like the kernel, it also accepts an archive
// that simply ends. An addition that follows such an archive is not taken for a part of it.
func readArchive(r *bufio.Reader, visit visitor) error {
	for isFirst := true; ; isFirst = false {
		next, _ := r.Peek(len(additionHeader()))
		mayBeHeader := len(next) > 0 && next[0] == cpioMagic[0]
		startsLaterAddition := !isFirst && isAdditionHeader(next)
		if !mayBeHeader || startsLaterAddition {
			return nil
		}
		h, err := readHeader(r)
		if err != nil {
			return err
		}
		if err := readMember(r, h, visit); err != nil {
			return err
		}
		if h.Name == trailerName {
			return nil
		}
	}
}

func readMember(r *bufio.Reader, h Header, visit visitor) error {
	rest := &io.LimitedReader{R: r, N: int64(h.Size)}
	var content io.Reader = rest
	var sum byteSum
	hasSum := h.byteSum != nil && h.fileType() == unix.S_IFREG
	if hasSum {
		content = io.TeeReader(rest, &sum)
	}
	if err := visit(h, content); err != nil {
		return err
	}
	if _, err := io.CopyN(io.Discard, content, rest.N); err != nil {
		return err
	}
	if hasSum && uint32(sum) != *h.byteSum {
		return fmt.Errorf("/%s has a wrong checksum", h.Name)
	}
	_, err := r.Discard(len(Padding(int64(h.Size))))
	return err
}

type byteSum uint32

func (s *byteSum) Write(p []byte) (int, error) {
	for _, b := range p {
		*s += byteSum(b)
	}
	return len(p), nil
}

// readArchives reads all the archives of a decompressed stream.
func readArchives(r *bufio.Reader, visit visitor) error {
	for zeros := 0; ; {
		next, err := r.Peek(1)
		switch {
		case err == io.EOF:
			return nil
		case err != nil:
		case next[0] == 0:
			zeros++
			_, err = r.Discard(1)
		case next[0] != cpioMagic[0]:
			err = errBadHeader
		case zeros%4 != 0: // an archive's own length is a multiple of 4
			err = errors.New("an archive in it is not on a 4-byte boundary")
		default:
			err = readArchive(r, visit)
		}
		if err != nil {
			return err
		}
	}
}

func readHeader(r io.Reader) (Header, error) {
	var h Header
	var raw [headerSize]byte
	if _, err := io.ReadFull(r, raw[:]); err != nil {
		return h, err
	}
	magic, digits := string(raw[:len(cpioMagic)]), string(raw[len(cpioMagic):])
	if magic != cpioMagic && magic != cpioMagicWithChecksum {
		return h, errBadHeader
	}
	var nameSize, checksum uint32
	if magic == cpioMagicWithChecksum {
		h.byteSum = new(uint32)
	}
	for i, field := range append(h.fields(), &nameSize, cmp.Or(h.byteSum, &checksum)) {
		n, err := strconv.ParseUint(digits[8*i:8*i+8], 16, 32)
		if err != nil {
			return h, errBadHeader
		}
		*field = uint32(n)
	}
	if nameSize == 0 || nameSize > longestName {
		return h, errBadHeader
	}
	name := make([]byte, int(nameSize)+len(Padding(headerSize+int64(nameSize))))
	_, err := io.ReadFull(r, name)
	h.Name, _, _ = strings.Cut(string(name), "\x00")
	return h, err
}
