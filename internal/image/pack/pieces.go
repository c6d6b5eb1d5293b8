package pack

import (
	"bytes"
	"io"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
)

// pieces are the parts of an old image, and the zeros, that make up a new one.
type pieces []*io.SectionReader

func zeros(count int) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(make([]byte, count)), 0, int64(count))
}

func (ps pieces) size() (size int64) {
	for _, piece := range ps {
		size += piece.Size()
	}
	return size
}

// ReadAt implements io.ReaderAt.
func (ps pieces) ReadAt(p []byte, offset int64) (done int, err error) {
	for _, piece := range ps {
		if offset < piece.Size() && done < len(p) {
			n, err := piece.ReadAt(p[done:], offset)
			done += n
			isEndOfPiece := err == io.EOF && offset+int64(n) >= piece.Size()
			if err != nil && !isEndOfPiece {
				return done, err
			}
		}
		offset = max(0, offset-piece.Size())
	}
	if done < len(p) {
		return done, io.EOF
	}
	return done, nil
}

func (ps pieces) copyTo(out io.Writer) error {
	_, err := io.CopyN(out, io.NewSectionReader(ps, 0, ps.size()), ps.size())
	if err == io.EOF {
		return errChangedMeanwhile
	}
	return err
}

func (t *Target) piece(start, end int64) *io.SectionReader {
	return io.NewSectionReader(t.file.File, start, end-start)
}

// bootConfig is empty if the image has none.
func (t *Target) bootConfig() *io.SectionReader {
	return t.piece(t.file.BootConfigStart(), t.file.Size)
}

// originalPieces returns the image without our additions, and without its boot configuration.
func (t *Target) originalPieces() (kept pieces) {
	lastStart := t.lastSegment().Start
	var from int64
	for _, addition := range t.original.Additions {
		start := max(from, addition.Start-int64(addition.Padding))
		kept = append(kept, t.piece(from, start))
		from = addition.End
		if lastStart > addition.Start {
			// What was appended later must stay on a 4-byte boundary, and apart from any lz4 stream in front.
			kept = append(kept, zeros(4+int((addition.End-start)%4)))
		}
	}
	return append(kept, t.piece(from, t.file.BootConfigStart()))
}

// paddingAfter returns how many zeros must go between the original image and our archive.
func (t *Target) paddingAfter(original pieces, format decompress.Format) int {
	last := t.lastSegment()
	zerosAtEnd := t.file.BootConfigStart() - last.End
	for _, addition := range t.original.Additions {
		if addition.Start > last.Start {
			zerosAtEnd -= addition.End - addition.Start + int64(addition.Padding)
		}
	}
	switch {
	case format == decompress.None:
		return len(initramfs.Padding(original.size()))
	case format == decompress.LZ4 && zerosAtEnd > 0:
		return 4 // fewer than four zeros would be read as a block's size
	}
	return 0
}
