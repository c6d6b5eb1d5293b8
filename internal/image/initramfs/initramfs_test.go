package initramfs

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
)

func shell(t *testing.T, input []byte, command string) []byte {
	t.Helper()
	for _, tool := range []string{"cpio", "gzip", "xz", "zstd", "lz4"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("needs %s", tool)
		}
	}
	cmd := exec.Command("sh", "-ec", command)
	cmd.Dir, cmd.Stdin = t.TempDir(), bytes.NewReader(input)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v", command, err)
	}
	return out
}

func imageOf(parts ...[]byte) Image {
	data := slices.Concat(parts...)
	return Image{File: bytes.NewReader(data), Size: int64(len(data))}
}

// sample has both random and repetitive bytes, so that compressors use every kind of block.
func sample(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data[:size/3])
	copy(data[size/3:], strings.Repeat("abcde", size/15))
	return data
}

const toArchive = "; find . | sort | cpio --quiet -oH newc"

func TestEachSegmentIsFound(t *testing.T) {
	microcode := shell(t, nil, "mkdir -p kernel/x86; echo x >kernel/x86/a.bin"+toArchive)
	main := shell(t, sample(900_000), "cat >data; mkdir -p usr/lib/modules/9.1 usr/lib/modules/old; : >usr/lib/modules/9.1/a.ko; ln -s usr/lib lib"+toArchive)
	last := shell(t, nil, "mkdir lib; echo x >lib/real; chmod +x lib/real; ln -s /usr/lib/real init; printf 'lib/real\\ninit\\n' | cpio --quiet -oH newc")
	for _, compress := range []string{
		"cat", "gzip", "xz", "xz --check=crc32 --block-size=100000 -T2", "xz --check=sha256 --x86 --lzma2", "xz --check=none", "zstd", "zstd --no-check -19",
		"cat >f; zstd -c f", "lz4 -l", "lz4 -l -9",
	} {
		compressed := shell(t, main, compress)
		zeros := []byte("\x00\x00\x00\x00" + Padding(int64(len(compressed))))
		contents, err := imageOf(microcode, compressed, zeros, last).Scan()
		if err != nil {
			t.Fatalf("%s: %v", compress, err)
		}
		end, want := contents.Segments[1].End, int64(len(microcode)+len(compressed))
		endsRight := end == want || compress == "cat" // cpio pads with zeros
		if len(contents.Segments) != 3 || !endsRight || !contents.HasProgram("/init") || !slices.Equal(contents.Releases(), []string{"9.1"}) {
			t.Errorf("%s: want the second segment to end at %d: %+v, %q", compress, want, contents.Segments, contents.Releases())
		}
		if _, err := imageOf(microcode, compressed[:len(compressed)/2]).Scan(); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: half of it gives %v", compress, err)
		}
	}
}

func TestTheRealToolsReadStoredStreams(t *testing.T) {
	for format, tool := range map[decompress.Format]string{decompress.Gzip: "gzip", decompress.XZ: "xz", decompress.Zstd: "zstd", decompress.LZ4: "lz4"} {
		for _, size := range []int{1, 14, 15, 270, storedBlock, storedBlock + 1, 3*storedBlock + 2} {
			var stream bytes.Buffer
			w := NewStoreWriter(&stream, format)
			_, _ = w.Write(sample(size))
			if err := w.Close(); err != nil || !bytes.Equal(shell(t, stream.Bytes(), tool+" -d"), sample(size)) {
				t.Errorf("%s, %d bytes: %v", tool, size, err)
			}
		}
	}
}

func TestInitIsCopiedWhicheverHardLinkHasTheContent(t *testing.T) {
	for _, other := range []string{"a", "z"} {
		image := imageOf(shell(t, nil, "echo content >init; chmod 750 init; ln init "+other+toArchive+" | gzip"))
		contents, err := image.Scan()
		if err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		archive := NewWriter(&out)
		if err := image.Copy(contents, contents.Entry("/init"), archive, "saved"); err != nil || archive.Close() != nil {
			t.Fatal(err)
		}
		if got := string(shell(t, out.Bytes(), "cpio --quiet -i; stat -c %a saved; cat saved")); got != "750\ncontent\n" {
			t.Errorf("linked with %s: %q", other, got)
		}
	}
}

func TestAHardLinkDoesNotReachPastATrailer(t *testing.T) {
	tree := NewTree()
	tree.Unpack(Header{Name: "a", Mode: 0o100644, Inode: 1, Links: 2, Size: 1}, Content{Size: 1})
	tree.Unpack(Header{Name: trailerName}, Content{})
	tree.Unpack(Header{Name: "b", Mode: 0o100644, Inode: 1, Links: 2, Size: 2}, Content{Size: 2})
	if got := tree.Entry("/a").Size; got != 1 {
		t.Errorf("the first file has %d bytes", got)
	}
}

func TestTheModelWalksAPathAsThisKernelDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(28, 1))
	randomPath := func() string {
		parts := make([]string, 1+random.IntN(3))
		for i := range parts {
			parts[i] = []string{"a", "b", "c", "d", "d/..", "file", "."}[random.IntN(7)]
		}
		return strings.Join(parts, "/") + []string{"", "", "/"}[random.IntN(3)]
	}
	for range 100 {
		dir, tree := t.TempDir(), NewTree()
		tree.Unpack(Header{Name: "d", Mode: 0o40755}, Content{})
		tree.Unpack(Header{Name: "file", Mode: 0o100644}, Content{})
		err := errors.Join(os.Mkdir(dir+"/d", 0o755), os.WriteFile(dir+"/file", nil, 0o644))
		links := map[string]string{}
		for _, name := range []string{"a", "b", "c", "d/a"} {
			links[name] = randomPath()
			tree.Unpack(Header{Name: name, Mode: 0o120777}, Content{Target: links[name]})
			err = errors.Join(err, os.Symlink(links[name], dir+"/"+name))
		}
		if err != nil {
			t.Fatal(err)
		}
		for range 30 {
			name := "/" + strings.TrimSuffix(randomPath(), "/")
			info, err := os.Stat(dir + name)
			got := tree.Follow(name)
			isDir := err == nil && info.IsDir()
			if (got != nil) != (err == nil) || (got.Type() == 0o40000) != isDir {
				t.Fatalf("%s with the links %v: the model has %+v, and the kernel says %v", name, links, got, err)
			}
		}
	}
}

func FuzzScan(f *testing.F) {
	for _, format := range []decompress.Format{decompress.None, decompress.Gzip, decompress.XZ, decompress.Zstd, decompress.LZ4} {
		var out bytes.Buffer
		stream := NewStoreWriter(&out, format)
		archive := NewWriter(stream)
		_ = archive.Add(Header{Name: "init", Mode: 0o120777, Size: 1}, strings.NewReader("a"))
		_ = archive.Add(Header{Name: "a", Mode: 0o100755, Size: 1}, strings.NewReader("x"))
		_, _ = archive.Close(), stream.Close()
		f.Add(out.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		image := imageOf(data)
		contents, err := image.ScanOriginal()
		if err != nil {
			return
		}
		end := int64(0)
		for _, segment := range contents.Segments {
			if segment.Start < end || segment.End <= segment.Start || segment.End > image.Size {
				t.Fatalf("%+v", contents.Segments)
			}
			end = segment.End
		}
		if contents.HasProgram("/init") && image.Copy(contents, contents.Entry("/init"), NewWriter(io.Discard), "saved") != nil {
			t.Error("the init that was found cannot be copied")
		}
	})
}
