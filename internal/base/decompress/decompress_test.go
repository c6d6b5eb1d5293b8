//go:build !tiny

package decompress

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
)

func decode(format Format, source io.Reader) ([]byte, error) {
	r, err := NewReader(format, source)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// sample has runs, noise and text, so that a compressor uses every kind of block.
func sample(size int) []byte {
	random := rand.New(rand.NewPCG(1, 2))
	content := make([]byte, size/4, size)
	for len(content) < size/2 {
		content = append(content, byte(random.Uint32()))
	}
	for len(content) < size {
		content = fmt.Appendf(content, "key%d = %d\n", random.IntN(10), random.IntN(1000))
	}
	return content[:size]
}

func TestWhatTheRealProgramsWriteIsReadBack(t *testing.T) {
	content := sample(600_000)
	copy(content[550_000:], content[160_000:]) // a match from far back
	for _, command := range []string{"zstd", "zstd -19 --no-check", "zstd --stream-size=600000", "zstd --zstd=wlog=10", "zstd --long=27", "lz4 -l", "lz4 -l -9"} {
		t.Run(command, func(t *testing.T) {
			argv := strings.Fields(command)
			if _, err := exec.LookPath(argv[0]); err != nil {
				t.Skip("needs " + argv[0])
			}
			cmd := exec.Command(argv[0], argv[1:]...)
			cmd.Stdin = bytes.NewReader(content)
			stream, err := cmd.Output()
			if err != nil {
				t.Fatal(err)
			}
			got, err := decode(Detect(string(stream)), bytes.NewReader(slices.Concat(stream, stream)))
			if err != nil || !bytes.Equal(got, slices.Concat(content, content)) {
				t.Errorf("two streams in a row give %d bytes, %v", len(got), err)
			}
		})
	}
}

func TestEachFaultHasItsError(t *testing.T) {
	const lastBlock = "\x09\x00\x00a"
	for name, c := range map[string]struct {
		stream string
		want   error
	}{
		"a window of 128 MiB":              {ZstdMagic + "\x00\x88" + lastBlock, nil},
		"a window of 144 MiB":              {ZstdMagic + "\x00\x89" + lastBlock, ErrLargeWindow},
		"a single segment of 129 MiB":      {ZstdMagic + "\xa0\x00\x00\x10\x08" + lastBlock, ErrLargeWindow},
		"a block that is over the window":  {ZstdMagic + "\x00\x00" + "\x0b\x20\x00a", errBadZstd},
		"less content than is declared":    {ZstdMagic + "\x20\x02" + lastBlock, errBadZstd},
		"something else after a frame":     {ZstdMagic + "\x00\x38" + lastBlock + "rest", errBadZstd},
		"a wrong checksum":                 {ZstdMagic + "\x04\x38" + lastBlock + "\x00\x00\x00\x00", errZstdChecksum},
		"a dictionary":                     {ZstdMagic + "\x01\x38\x07" + lastBlock, errZstdDictionary},
		"an lz4 block":                     {LZ4Magic + "\x02\x00\x00\x00\x10a", nil},
		"an lz4 block that is cut short":   {LZ4Magic + "\x02\x00\x00\x00\x10", io.ErrUnexpectedEOF},
		"an lz4 block of 2 GiB":            {LZ4Magic + "\x00\x00\x00\x80", errBadLZ4},
		"an lz4 match before the contents": {LZ4Magic + "\x06\x00\x00\x00\x10a\x02\x00\x10b", errBadLZ4},
	} {
		if _, err := decode(Detect(c.stream), strings.NewReader(c.stream)); err != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func zstdOf(t *testing.T, content []byte) []byte {
	t.Helper()
	encoder, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	return encoder.EncodeAll(content, nil)
}

func TestZstdThatIsCutShortOrUnreadableIsNotCalledDamaged(t *testing.T) {
	stream := zstdOf(t, sample(1500))
	for length := 1; length < len(stream); length++ {
		if _, err := decode(Zstd, bytes.NewReader(stream[:length])); err != io.ErrUnexpectedEOF {
			t.Errorf("cut to %d bytes: %v", length, err)
		}
		failing := io.MultiReader(bytes.NewReader(stream[:length]), iotest.ErrReader(os.ErrClosed))
		if _, err := decode(Zstd, failing); err != os.ErrClosed {
			t.Errorf("unreadable after %d bytes: %v", length, err)
		}
	}
}

func TestDamageInAZstdBlockIsCalledDamage(t *testing.T) {
	content := sample(600)
	stream := zstdOf(t, content)
	for bit := 8 * zstd.HeaderMaxSize; bit < 8*len(stream); bit++ {
		damaged := slices.Clone(stream)
		damaged[bit/8] ^= 1 << (bit % 8)
		got, err := decode(Zstd, bytes.NewReader(damaged))
		isHarmless := err == nil && bytes.Equal(got, content)
		if !isHarmless && err != errBadZstd && err != errZstdChecksum {
			t.Errorf("with bit %d changed: %v", bit, err)
		}
	}
}

// PID 1 collects no garbage, so all that is allocated counts.
func TestZstdTakesMemoryByItsWindowOrItsContentWhicheverIsLess(t *testing.T) {
	const window128KiB, window128MiB, fullBlock, lastBlock = "\x00\x38", "\x00\x88", "\x02\x00\x10a", "\x01\x00\x00"
	for header, blocks := range map[string]int{window128KiB: 100, window128MiB: 1} {
		stream := ZstdMagic + header + strings.Repeat(fullBlock, blocks) + lastBlock
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		r, err := NewReader(Zstd, strings.NewReader(stream))
		if err != nil {
			t.Fatal(err)
		}
		size, err := io.Copy(io.Discard, r)
		runtime.ReadMemStats(&after)
		if taken := after.TotalAlloc - before.TotalAlloc; err != nil || size != int64(blocks)<<17 || taken > 1<<20 {
			t.Errorf("%d bytes have taken %d, %v", size, taken, err)
		}
	}
}
