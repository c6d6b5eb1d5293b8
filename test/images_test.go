package test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
)

// This file has what the tests of changing an image share.

// member is one member of a cpio archive. It is written here, and not by the product.
type member struct {
	name               string
	mode, owner        uint32
	inode, links, rdev uint32
	data               string
}

const regular, directory, symbolic = syscall.S_IFREG, syscall.S_IFDIR, syscall.S_IFLNK

var trailer = member{name: "TRAILER!!!"}

func cpioOf(members ...member) string {
	var out strings.Builder
	pad := func() { out.WriteString("\x00\x00\x00"[:-out.Len()&3]) }
	for _, m := range members {
		fmt.Fprintf(&out, "070701%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%s\x00",
			m.inode, m.mode, m.owner, m.owner, max(m.links, 1), 1_000_000, len(m.data), 0, 0, m.rdev>>8, m.rdev&255, len(m.name)+1, 0, m.name)
		pad()
		out.WriteString(m.data)
		pad()
	}
	return out.String()
}

// membersOf gives a tree's files, each after its directories. It has an /init unless the tree names one.
func membersOf(tree files) (members []member) {
	all := files{"/init": "#!/bin/sh\n"}
	maps.Copy(all, tree)
	for name := range tree {
		for dir := path.Dir(name); dir != "/" && all[dir] == ""; dir = path.Dir(dir) {
			all[dir] = "/"
		}
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		m := member{name: name[1:], mode: regular | 0o755, data: all[name]}
		if target, isLink := strings.CutPrefix(m.data, "-> "); isLink {
			m.mode, m.data = symbolic|0o777, target
		} else if m.data == "/" {
			m.mode, m.owner, m.data = directory|0o750, 7, ""
		}
		members = append(members, m)
	}
	return members
}

func archiveOf(tree files) string {
	return cpioOf(append(membersOf(tree), trailer)...)
}

var compressors = []string{"cat", "gzip -1", "xz -0 --check=crc32", "zstd -1", "lz4 -l"}

func through(t *testing.T, command, data string) string {
	t.Helper()
	need(t, strings.Fields(command)[0])
	cmd := exec.Command("sh", "-c", command)
	cmd.Stdin = strings.NewReader(data)
	return succeed(t, cmd).Stdout
}

// bootConfig gives what the bootconfig program appends.
func bootConfig() string {
	const text = "kernel.a=1\n\x00"
	sum := 0
	for _, b := range []byte(text) {
		sum += int(b)
	}
	return text + string([]byte{byte(len(text)), 0, 0, 0, byte(sum), byte(sum >> 8), 0, 0}) + "#BOOTCONFIG\n"
}

// workbench is an image in a directory of its own, and a configuration to add to it.
type workbench struct {
	*testing.T
	image, root, original string
}

func newWorkbench(t *testing.T, image string, config files) *workbench {
	t.Helper()
	w := &workbench{T: t, image: t.TempDir() + "/initrd", root: t.TempDir(), original: image}
	must(t, config.Create(w.root))
	w.put(image)
	return w
}

func (w *workbench) put(content string) {
	must(w.T, os.WriteFile(w.image, []byte(content), 0o644))
}

func (w *workbench) bytes() string {
	return read(w.T, w.image)
}

// command gives a shell command in which $es is the binary, $image the image and $root the configuration.
func (w *workbench) command(script string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Env = append(os.Environ(), "es="+binary, "image="+w.image, "root="+w.root)
	return cmd
}

const (
	addTo      = "$es --add-to=$image --root=$root"
	appendTo   = "$es --pack=- --root=$root >>$image"
	refresh    = "$es --refresh=$image"
	removeFrom = "$es --remove-from=$image"
)

func (w *workbench) do(script string) outcome {
	w.Helper()
	return succeed(w.T, w.command(script))
}

// refuses checks that a command fails for that cause, and leaves the image and its directory alone.
func (w *workbench) refuses(script, cause string) {
	w.Helper()
	before := w.bytes()
	got := try(w.command(script))
	left, _ := os.ReadDir(filepath.Dir(w.image))
	if got.Status != 1 || !strings.Contains(got.Stderr, cause) || w.bytes() != before || len(left) != 1 {
		w.Errorf("%s: want %q, and the image unchanged (%v): %+v, %v", script, cause, w.bytes() == before, got, left)
	}
}

func (w *workbench) comesOff() {
	w.Helper()
	if w.do(removeFrom); w.bytes() != w.original {
		w.Errorf("after --remove-from it has %d bytes, and had %d", len(w.bytes()), len(w.original))
	}
}

func unpack(t *testing.T, data string) (initramfs.Image, *initramfs.Contents) {
	t.Helper()
	image := initramfs.Image{File: bytes.NewReader([]byte(data)), Size: int64(len(data))}
	contents, err := image.Scan()
	must(t, err)
	must(t, contents.KernelStops)
	return image, contents
}

// isIntact checks that the image has all that it had at first, except /init.
func (w *workbench) isIntact() {
	w.Helper()
	_, was := unpack(w.T, w.original)
	_, is := unpack(w.T, w.bytes())
	if lost := was.FirstLoss(is.Tree, func(name string) bool { return name == "/init" }); lost != "" {
		w.Errorf("%s was %+v, and is %+v", lost, was.Entry(lost), is.Entry(lost))
	}
}

// extracted gives a directory with the image's files.
func (w *workbench) extracted() string {
	w.Helper()
	image, contents := unpack(w.T, w.bytes())
	tree := files{}
	contents.Walk(func(name string, file *initramfs.File) {
		switch file.Type() {
		case directory:
			tree[name] = "/"
		case symbolic:
			tree[name] = "-> " + file.Target
		case regular:
			tree[name] = ""
			must(w.T, image.ReadFiles(contents, []*initramfs.File{file}, func(_ *initramfs.File, content io.Reader) error {
				data, err := io.ReadAll(content)
				tree[name] = string(data)
				return err
			}))
		}
	})
	dir := w.TempDir()
	must(w.T, tree.Create(dir))
	return dir
}

// plans gives what a boot of the image would do, with the directory's name taken out.
func (w *workbench) plans(options ...string) string {
	w.Helper()
	dir := w.extracted()
	got := try(exec.Command(binary, append(options, "--dry-run", "--kernel=9", "--root", dir)...))
	return strings.ReplaceAll(got.Stdout, dir, "")
}

// elfFor gives the header of a program or module for a GOARCH.
func elfFor(goarch string) string {
	kind := map[string]struct{ class, machine byte }{"386": {1, 3}, "amd64": {2, 62}, "arm": {1, 40}, "arm64": {2, 183}}[goarch]
	header := make([]byte, 64)
	copy(header, []byte{0x7f, 'E', 'L', 'F', kind.class, 1, 1})
	header[18] = kind.machine
	return string(header)
}

var crossBuilds sync.Map

// binaryFor gives the tiny build for a GOARCH.
func binaryFor(t *testing.T, goarch string) string {
	t.Helper()
	dir := binDir + "/" + goarch
	build, _ := crossBuilds.LoadOrStore(goarch, sync.OnceValue(func() outcome {
		return try(exec.Command("make", "-C", checkout, "tiny", "GOARCH="+goarch, "BIN="+dir))
	}))
	if got := build.(func() outcome)(); got.Status != 0 {
		t.Fatalf("%+v", got)
	}
	return dir + "/early-sysctl-tiny"
}

// stubBinary gives an option for a program that packing takes for ours, and that is quick to compress.
func stubBinary(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	must(t, files{"/stub": elfFor("amd64") + "/.early-sysctl-init /.early-sysctl-files" + read(t, tiny)[200_000:400_000]}.Create(dir))
	return " --binary=" + dir + "/stub"
}
