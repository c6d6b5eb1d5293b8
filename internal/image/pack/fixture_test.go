package pack

import (
	"bytes"
	"compress/gzip"
	"debug/elf"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

const (
	confA      = "/etc/sysctl.d/a.conf"
	listA      = "/etc/modules-load.d/a.conf"
	initScript = "#!/bin/sh\nexec sh\n"
)

type files = testtree.Files

var oneSetting = files{confA: "vm.swappiness=11\n"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// says reports whether an error has a text in it. Only nil says "".
func says(err error, text string) bool {
	if err == nil {
		return text == ""
	}
	return text != "" && strings.Contains(err.Error(), text)
}

// elfFor returns the smallest file that counts as a static program.
func elfFor(machine elf.Machine) string {
	header := elf.Header64{Ident: [16]byte{0x7f, 'E', 'L', 'F', byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB)}, Machine: uint16(machine)}
	encoded, _ := binary.Append(nil, binary.LittleEndian, header) // its size is fixed
	return string(encoded)
}

// ourBinary has the texts by which a build of early-sysctl is recognised.
var ourBinary = elfFor(elf.EM_X86_64) + record.SavedInit + dropin.PrivateDir

// archiveOf returns a plain archive of executable files and links.
func archiveOf(t *testing.T, tree files) string {
	t.Helper()
	var entries []Entry
	for _, name := range slices.Sorted(maps.Keys(tree)) {
		e := Entry{Path: name, Mode: executable, Data: tree[name]}
		if target, isLink := strings.CutPrefix(e.Data, "-> "); isLink {
			e.Mode, e.Data = symlink, target
		}
		entries = append(entries, e)
	}
	var archive strings.Builder
	must(t, WriteArchive(entries, &archive))
	return archive.String()
}

// bootable is archiveOf with an /init, unless the tree has its own.
func bootable(t *testing.T, tree files) string {
	t.Helper()
	return archiveOf(t, merged(files{"/init": initScript}, tree))
}

func merged(first, second files) files {
	both := maps.Clone(first)
	maps.Copy(both, second)
	return both
}

// compressed does in Go what a command would.
func compressed(t *testing.T, command, data string) string {
	t.Helper()
	var out bytes.Buffer
	var w io.WriteCloser
	var err error
	switch command {
	case "cat":
		return data
	case "gzip":
		w = gzip.NewWriter(&out)
	case "zstd":
		w, err = zstd.NewWriter(&out)
	case "xz --check=none":
		w, err = xz.WriterConfig{DictCap: 4096, NoCheckSum: true}.NewWriter(&out)
	case "xz --check=crc32":
		w, err = xz.WriterConfig{DictCap: 4096, CheckSum: xz.CRC32}.NewWriter(&out)
	case "xz --check=crc64":
		w, err = xz.WriterConfig{DictCap: 4096, CheckSum: xz.CRC64}.NewWriter(&out)
	case "lz4", "lz4 -l":
		frame := lz4.NewWriter(&out)
		w, err = frame, frame.Apply(lz4.LegacyOption(command == "lz4 -l"))
	}
	must(t, err)
	_, err = io.WriteString(w, data)
	must(t, errors.Join(err, w.Close()))
	return out.String()
}

// fixture is an image in a directory of its own, and a root with the configuration to add to it.
type fixture struct {
	t                     *testing.T
	image, root, original string
	request               Request
	// warnings are those of the last change.
	warnings string
}

// newFixture hides the machine's compressors.
func newFixture(t *testing.T, image string, root files) *fixture {
	t.Helper()
	dir := testtree.New(t, files{"boot/initrd": image, "early-sysctl": ourBinary, "root": "/"})
	t.Setenv("PATH", dir+"/bin")
	f := &fixture{t: t, image: dir + "/boot/initrd", root: dir + "/root", original: image}
	must(t, root.Create(f.root))
	f.request.RootDir = f.root
	f.request.Binary = dir + "/early-sysctl"
	return f
}

func (f *fixture) warn(line string) {
	f.warnings += line + "\n"
}

func (f *fixture) change(do func(*Target) (summary string, err error)) (string, error) {
	f.warnings = ""
	target, err := OpenTarget(f.image, Console{Warn: f.warn, Progress: func(string) {}})
	if err != nil {
		return "", err
	}
	defer target.Close()
	return do(target)
}

func (f *fixture) add(target *Target) (string, error) {
	return target.Add(f.request, Change{})
}

func (f *fixture) refresh(target *Target) (string, error) {
	addition, err := target.Addition()
	must(f.t, err)
	return target.Add(f.request, Change{Repeats: addition, Options: addition.Options})
}

// do makes a change that must succeed, and returns its summary.
func (f *fixture) do(change func(*Target) (string, error)) string {
	f.t.Helper()
	summary, err := f.change(change)
	must(f.t, err)
	return summary
}

// refuses makes a change that must fail with that text, and leave no trace.
func (f *fixture) refuses(change func(*Target) (string, error), text string) {
	f.t.Helper()
	before := f.bytes()
	if _, err := f.change(change); !says(err, text) {
		f.t.Errorf("want %q, got %v", text, err)
	}
	if f.bytes() != before {
		f.t.Error("the image has changed")
	}
	if beside, _ := os.ReadDir(path.Dir(f.image)); len(beside) != 1 {
		f.t.Errorf("its directory has %v", beside)
	}
}

// comesOff removes the addition, which must give back the original.
func (f *fixture) comesOff() {
	f.t.Helper()
	f.do((*Target).Remove)
	if got := f.bytes(); got != f.original {
		f.t.Errorf("its %d bytes are not the original %d", len(got), len(f.original))
	}
}

func (f *fixture) bytes() string {
	f.t.Helper()
	data, err := os.ReadFile(f.image)
	must(f.t, err)
	return string(data)
}

func (f *fixture) put(image string) {
	f.t.Helper()
	must(f.t, os.WriteFile(f.image, []byte(image), 0o644))
}

func (f *fixture) scan() (initramfs.Image, *initramfs.Contents) {
	f.t.Helper()
	data := strings.NewReader(f.bytes())
	image := initramfs.Image{File: data, Size: data.Size()}
	contents, err := image.Scan()
	must(f.t, err)
	must(f.t, contents.KernelStops)
	return image, contents
}

// has checks what the kernel would unpack. The text "" stands for no such entry.
func (f *fixture) has(want files) {
	f.t.Helper()
	image, contents := f.scan()
	texts, err := newImageDestination(image, contents).texts(slices.Collect(maps.Keys(want)))
	must(f.t, err)
	for name, wanted := range want {
		got := texts[name]
		if entry := contents.Entry(name); entry != nil && entry.Target != "" {
			got = "-> " + entry.Target
		}
		if got != wanted || contents.Exists(name) != (wanted != "") {
			f.t.Errorf("%s is %q, want %q", name, got, wanted)
		}
	}
}
