package zstd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	library "github.com/klauspost/compress/zstd"
)

const testWindow = 8 << 20

func decode(stream []byte) ([]byte, error) {
	return io.ReadAll(NewReader(bytes.NewReader(stream), testWindow))
}

// compress runs the real program. From a pipe, that does not know the content's size.
func compress(t testing.TB, content []byte, args ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath("zstd"); err != nil {
		t.Skip("needs zstd")
	}
	cmd := exec.Command("zstd", args...)
	cmd.Stdin = bytes.NewReader(content)
	stream, err := cmd.Output()
	if err != nil {
		t.Fatal(args, err)
	}
	return stream
}

// randomContent mixes runs, noise from a few or from all bytes, and copies from near and far.
func randomContent(r *rand.Rand, size int) (content []byte) {
	longest, letters := 4<<r.IntN(15), 2<<r.IntN(8)
	for len(content) < size {
		length := 1 + r.IntN(longest)
		switch kind := r.IntN(8); {
		case kind == 0:
			content = append(content, bytes.Repeat([]byte{byte(r.IntN(letters))}, length)...)
		case kind < 4 || len(content) == 0:
			for range length {
				content = append(content, byte(r.IntN(1+r.IntN(letters))))
			}
		default:
			offset := 1 + r.IntN(min(len(content), 2<<r.IntN(20)))
			for range length {
				content = append(content, content[len(content)-offset])
			}
		}
	}
	return content[:size]
}

func TestWhatTheProgramWritesIsReadBack(t *testing.T) {
	for seed := range uint64(80) {
		r := rand.New(rand.NewPCG(seed, 0))
		content := randomContent(r, r.IntN(2<<r.IntN(21)))
		args := []string{
			[]string{"--fast=9", "-1", "-3", "-6", "-9", "-16"}[r.IntN(6)],
			fmt.Sprint("--zstd=wlog=", 10+r.IntN(13)),
			[]string{"--check", "--no-check"}[r.IntN(2)],
			[]string{"-c", fmt.Sprint("--stream-size=", len(content))}[r.IntN(2)],
		}
		if got, err := decode(compress(t, content, args...)); err != nil || !bytes.Equal(got, content) {
			t.Errorf("seed %d, zstd %s: %d bytes of %d, %v", seed, args, len(got), len(content), err)
		}
	}
}

// The frames below have no checksum, a window of 128 KiB, and no content size.
const plainHeader = "\x28\xb5\x2f\xfd\x00\x38"

func block(blockType, size int, isLast bool, stored string) string {
	header := size<<3 | blockType<<1
	if isLast {
		header++
	}
	return string([]byte{byte(header), byte(header >> 8), byte(header >> 16)}) + stored
}

func frameOf(compressedBlock string) string {
	return plainHeader + block(2, len(compressedBlock), true, compressedBlock)
}

// The program seldom writes these, but it says what they mean.
func TestRareFormsMeanWhatTheyDoToTheProgram(t *testing.T) {
	for name, c := range map[string]struct {
		stream  string
		isValid bool
	}{
		"a skippable frame between two":       {frameOf("\x08a\x00") + "\x5f\x2a\x4d\x18\x02\x00\x00\x00xx" + frameOf("\x08b\x00"), true},
		"a run as a block":                    {plainHeader + block(1, maxBlockSize, true, "a"), true},
		"a run as literals":                   {frameOf("\x29a\x00"), true},
		"constant tables":                     {frameOf("\x10ab\x01\x54\x02\x02\x05\x05"), true},
		"over 32,511 sequences":               {plainHeader + block(0, 8, false, "abcdefgh") + block(2, 9, true, "\x00\xff\x01\x00\x54\x00\x00\x00\x01"), true},
		"a dictionary's number that is 0":     {"\x28\xb5\x2f\xfd\x01\x38\x00" + block(0, 1, true, "a"), true},
		"a dictionary":                        {"\x28\xb5\x2f\xfd\x01\x38\x07" + block(0, 1, true, "a"), false},
		"a reserved flag":                     {"\x28\xb5\x2f\xfd\x08\x38" + block(0, 1, true, "a"), false},
		"a reserved type of block":            {plainHeader + block(3, 1, true, "a"), false},
		"a block that is too large":           {plainHeader + block(1, maxBlockSize+1, true, "a"), false},
		"a block that is over the window":     {"\x28\xb5\x2f\xfd\x00\x00" + block(1, 1025, true, "a"), false},
		"less content than the header says":   {"\x28\xb5\x2f\xfd\x20\x02" + block(0, 1, true, "a"), false},
		"a match before the content":          {frameOf("\x10ab\x01\x54\x02\x02\x05\x06"), false},
		"a match in the frame before":         {frameOf("\x10ab\x00") + frameOf("\x10ab\x01\x54\x02\x02\x05\x06"), false},
		"more literals than there are":        {frameOf("\x10ab\x01\x54\x03\x02\x05\x05"), false},
		"the tables of no earlier block":      {frameOf("\x10ab\x01\xfc\x01"), false},
		"the Huffman code of no earlier one":  {frameOf("\x13\x40\x00\x01\x00"), false},
		"something that is not a frame after": {frameOf("\x08a\x00") + "rest", false},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := decode([]byte(c.stream))
			if (err == nil) != c.isValid {
				t.Fatalf("the error is %v", err)
			}
			if !c.isValid {
				return
			}
			if want := compress(t, []byte(c.stream), "-d"); !bytes.Equal(got, want) {
				t.Errorf("got %.40q, want %.40q", got, want)
			}
		})
	}
}

func TestDamageIsNeverSilent(t *testing.T) {
	content := randomContent(rand.New(rand.NewPCG(1, 2)), 1500)
	stream := compress(t, content, "-9", "--zstd=wlog=10")
	for length := 1; length < len(stream); length++ {
		if _, err := decode(stream[:length]); err != io.ErrUnexpectedEOF {
			t.Errorf("cut to %d bytes: %v", length, err)
		}
	}
	for bit := range 8 * len(stream) {
		damaged := slices.Clone(stream)
		damaged[bit/8] ^= 1 << (bit % 8)
		if got, err := decode(damaged); err == nil && !bytes.Equal(got, content) {
			t.Errorf("with bit %d changed, there is other content and no error", bit)
		}
	}
}

func TestTheSourcesErrorIsPassedOn(t *testing.T) {
	stream := compress(t, []byte("text"))
	for length := range len(stream) + 1 {
		source := io.MultiReader(bytes.NewReader(stream[:length]), iotest.ErrReader(os.ErrClosed))
		if _, err := io.ReadAll(NewReader(source, testWindow)); err != os.ErrClosed {
			t.Errorf("after %d bytes: %v", length, err)
		}
	}
}

func TestMemoryIsBoundedByTheWindow(t *testing.T) {
	if _, err := decode(compress(t, []byte("text"), "--zstd=wlog=24")); err != ErrLargeWindow {
		t.Errorf("a window over the limit: %v", err)
	}
	const blocks = 400
	stream := plainHeader + strings.Repeat(block(1, maxBlockSize, false, "a"), blocks) + block(0, 0, true, "")
	r := NewReader(strings.NewReader(stream), testWindow)
	size, err := io.Copy(io.Discard, r)
	if err != nil || size != blocks*maxBlockSize || cap(r.window.recent) > 4*maxBlockSize {
		t.Errorf("%d bytes through a buffer of %d, %v", size, cap(r.window.recent), err)
	}
}

// FuzzReader compares with another decoder. The two need not refuse the same invalid streams.
func FuzzReader(f *testing.F) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 1))
		f.Add(compress(f, randomContent(r, 3000), "-9", "--no-check", "--stream-size=3000"))
	}
	other, err := library.NewReader(nil, library.WithDecoderMaxMemory(testWindow))
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		got, err := io.ReadAll(io.LimitReader(NewReader(bytes.NewReader(stream), testWindow), testWindow+1))
		want, otherErr := other.DecodeAll(stream, nil)
		if errors.Join(err, otherErr) == nil && !bytes.Equal(got, want) {
			t.Errorf("got %.80q, want %.80q", got, want)
		}
	})
}

func BenchmarkReader(b *testing.B) {
	content, err := os.ReadFile("/proc/self/exe")
	if err != nil {
		b.Fatal(err)
	}
	stream := compress(b, content, "-9")
	for name, open := range map[string]func(io.Reader) io.Reader{
		"ours": func(source io.Reader) io.Reader { return NewReader(source, testWindow) },
		"library": func(source io.Reader) io.Reader {
			r, _ := library.NewReader(source, library.WithDecoderConcurrency(1))
			return r
		},
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(content)))
			for b.Loop() {
				if _, err := io.Copy(io.Discard, open(bytes.NewReader(stream))); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
