package zstd

// window has the part of a frame's content that a match may refer to.
//
// Blocks are added to one buffer until it is full, and then from its start again. The buffer
// is two blocks larger than the window, so what a block overwrites is out of every match's reach.
// It grows to that size only as the content does, since a small file may declare a large window.
type window struct {
	size int
	// recent was written in this round through the buffer, and older in the one before.
	recent, older []byte
	// blockStart is where in recent the current block starts.
	blockStart int
}

// Most pieces are short, and copying a fixed size is faster than copying theirs.
// So a block may write a little beyond its end.
const (
	shortPiece = 16
	blockRoom  = maxBlockSize + shortPiece
)

func (w *window) reset(size int) {
	*w = window{size: size, recent: w.recent[:0]}
}

func (w *window) startBlock() {
	const growth = 4
	switch needed := len(w.recent) + blockRoom; {
	case len(w.recent) > w.size+blockRoom:
		w.older, w.recent = w.recent, w.recent[:0]
	case needed > cap(w.recent):
		larger := make([]byte, 0, min(growth*needed, w.size+2*blockRoom))
		w.recent = append(larger, w.recent...)
	}
	w.blockStart = len(w.recent)
}

func (w *window) block() []byte {
	return w.recent[w.blockStart:]
}

// hasRoom reports whether the current block may grow by that many bytes.
func (w *window) hasRoom(count int) bool {
	return len(w.recent)-w.blockStart+count <= min(w.size, maxBlockSize)
}

// execute adds a compressed block's content. Literals that are left over come last.
func (w *window) execute(sequences []sequence, literals []byte) (ok bool) {
	for _, s := range sequences {
		if int(s.literalCount) > len(literals) || !w.hasRoom(int(s.literalCount+s.matchLength)) {
			return false
		}
		w.add(literals[:s.literalCount])
		literals = literals[s.literalCount:]
		if !w.reaches(s.offset) {
			return false
		}
		w.addMatch(int(s.offset), int(s.matchLength))
	}
	if !w.hasRoom(len(literals)) {
		return false
	}
	w.add(literals)
	return true
}

// add appends a piece for which the block has room.
func (w *window) add(piece []byte) {
	end := len(w.recent)
	if len(piece) > shortPiece || cap(piece) < shortPiece {
		w.recent = append(w.recent, piece...)
		return
	}
	*(*[shortPiece]byte)(w.recent[end : end+shortPiece]) = [shortPiece]byte(piece[:shortPiece])
	w.recent = w.recent[:end+len(piece)]
}

// reaches reports whether there is content that many bytes back.
func (w *window) reaches(offset uint32) bool {
	return offset > 0 && offset <= uint32(min(w.size, len(w.older)+len(w.recent)))
}

// addMatch repeats the content that starts offset bytes back.
func (w *window) addMatch(offset, length int) {
	start := len(w.recent) - offset
	if start < 0 {
		piece := w.older[len(w.older)+start:][:min(length, -start)]
		w.add(piece)
		start, length = 0, length-len(piece)
	}
	// A match may overlap its own output, so it is copied in growing pieces.
	for length > 0 {
		piece := w.recent[start:min(start+length, len(w.recent))]
		w.add(piece)
		length -= len(piece)
	}
}

func appendRun(to []byte, value byte, count int) []byte {
	for range count {
		to = append(to, value)
	}
	return to
}
