package initramfs

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Addition is an archive that --add-to has appended. It starts with record.AdditionFile and ends
// with a link named init. If it is compressed, that first member is a stream of its own, which is
// only stored. So an addition is recognised without a decoder, even if it is cut short.
type Addition struct {
	Segment
	record.Addition
	// IsCutShort is set if the image ends inside it. Then only its Padding is known.
	IsCutShort bool
	// Names are the paths of its members.
	Names []string
	// Architecture is that of its binary.
	Architecture string
	// Manifest and Flags are the texts of those files.
	Manifest, Flags string
}

// ErrMixedIn is the error for an addition that is no longer a segment of its own.
var ErrMixedIn = errors.New("it was unpacked or compressed again after --add-to, so the addition cannot be told from the rest: " +
	"build the image again, and use --add-to last")

// StartAddition writes the first member of an addition.
func (w *Writer) StartAddition(a record.Addition) error {
	text := a.Text()
	return w.Add(Header{Name: record.AdditionFile[1:], Mode: unix.S_IFREG | 0o644, Size: uint32(len(text))}, strings.NewReader(text))
}

// additionHeader is what StartAddition writes before the text. It is not made at the start, which every run would pay for.
var additionHeader = sync.OnceValue(func() []byte {
	var archive bytes.Buffer
	_ = NewWriter(&archive).StartAddition(record.Addition{}) // a buffer takes all
	return bytes.Clone(archive.Bytes()[:bytes.Index(archive.Bytes(), []byte("padding"))])
})

// isAdditionHeader reports whether data starts with additionHeader, or is that cut short.
func isAdditionHeader(data []byte) bool {
	const sizeStart, sizeEnd = 54, 62 // the one field that varies
	const shortest = 22               // up to the inode and the mode
	header := additionHeader()
	for i := range min(len(data), len(header)) {
		isInSize := sizeStart <= i && i < sizeEnd
		if data[i] != header[i] && !isInSize {
			return false
		}
	}
	return len(data) >= shortest
}

// storedStart returns the first bytes of the archive at an offset, if it is plain or only
// wrapped by a StoreWriter. No decoder gives anything of a block that is cut short.
func (im Image) storedStart(offset int64) []byte {
	const enough = 512 // for the wrapping, the header and the first line
	return withoutWrapping(im.bytesAt(offset, int(min(enough, im.Size-offset))))
}

func (im Image) startsAddition(offset int64) bool {
	return isAdditionHeader(im.storedStart(offset))
}

// readAddition reads the segment at an offset for which startsAddition is true.
func (im Image) readAddition(offset int64) (Addition, error) {
	a := Addition{Segment: Segment{Start: offset}}
	var last Header
	trailers := 0
	readSegment := func(offset int64) error {
		segment, err := im.segmentAt(offset)
		a.Format = segment.Format
		if err != nil {
			return err
		}
		a.End, err = im.read(segment, func(h Header, content io.Reader) error {
			if h.Name == trailerName {
				trailers++
				return nil
			}
			last = h
			return a.noteMember(h, content)
		})
		return damagedAt(segment, err)
	}
	err := readSegment(offset)
	hasOnlyItsRecord := err == nil && trailers == 0 && len(a.Names) == 1
	if hasOnlyItsRecord && a.End < im.Size {
		const shortestStart = 8 // of a stream whose format and first size can be told
		err = errCutShort
		if im.Size-a.End >= shortestStart {
			err = readSegment(a.End)
		}
	}
	endsWithoutTrailer := err == nil && trailers == 0 && im.hasOnlyZerosFrom(a.End)
	endsWithInitLink := last.Name == "init" && last.fileType() == unix.S_IFLNK
	switch {
	case errors.Is(err, errCutShort) || endsWithoutTrailer:
		if later, found := im.findAppendedArchive(offset + 1); found {
			return a, fmt.Errorf("the addition is cut short, and taking it off would lose the archive at byte %d: build the image again", later)
		}
		start := im.storedStart(offset)
		padding := record.ParseAddition(string(start[min(len(start), len(additionHeader())):])).Padding
		return Addition{Segment: Segment{offset, im.Size, a.Format}, Addition: record.Addition{Padding: padding}, IsCutShort: true}, nil
	case err != nil:
		return a, err
	case trailers != 1 || !endsWithInitLink:
		return a, ErrMixedIn
	}
	return a, nil
}

// noteMember keeps what an Addition tells of one member.
func (a *Addition) noteMember(h Header, content io.Reader) error {
	const longestRecord = 16 << 20
	a.Names = append(a.Names, "/"+h.Name)
	var err error
	text := func() string {
		var data []byte
		data, err = io.ReadAll(io.LimitReader(content, longestRecord))
		return string(data)
	}
	switch name := strings.TrimPrefix("/"+h.Name, dropin.PrivateDir); {
	case len(a.Names) == 1:
		a.Addition = record.ParseAddition(text())
	case name == record.ManifestFile:
		a.Manifest = text()
	case name == record.FlagsFile:
		a.Flags = text()
	case strings.HasSuffix(h.Name, "bin/early-sysctl"):
		a.Architecture = architectureOf(content)
	}
	return err
}
