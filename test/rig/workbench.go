package rig

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
)

// Workbench is an image in a directory of its own, and a configuration to add to it.
type Workbench struct {
	*testing.T
	Image, Root, Original string
}

// NewWorkbench writes the image and the configuration.
func NewWorkbench(t *testing.T, image string, config Files) *Workbench {
	t.Helper()
	w := &Workbench{T: t, Image: t.TempDir() + "/initrd", Root: t.TempDir(), Original: image}
	Must(t, config.Create(w.Root))
	w.Put(image)
	return w
}

// Put replaces the image's content.
func (w *Workbench) Put(content string) {
	Must(w.T, os.WriteFile(w.Image, []byte(content), 0o644))
}

// Bytes gives the image's content.
func (w *Workbench) Bytes() string {
	return Read(w.T, w.Image)
}

// Command gives a shell command in which $es is the binary, $image the image and $root the configuration.
func (w *Workbench) Command(script string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Env = append(os.Environ(), "es="+Binary, "image="+w.Image, "root="+w.Root)
	return cmd
}

// Scripts for a workbench.
const (
	AddTo      = "$es --add-to=$image --root=$root"
	AppendTo   = "$es --pack=- --root=$root >>$image"
	Refresh    = "$es --refresh=$image"
	RemoveFrom = "$es --remove-from=$image"
)

// Do runs a script, as for Command, that must succeed.
func (w *Workbench) Do(script string) Outcome {
	w.Helper()
	return Succeed(w.T, w.Command(script))
}

// Refuses checks that a command fails for that cause, and leaves the image and its directory alone.
func (w *Workbench) Refuses(script, cause string) {
	w.Helper()
	before := w.Bytes()
	got := Try(w.Command(script))
	left, _ := os.ReadDir(filepath.Dir(w.Image))
	if got.Status != 1 || !strings.Contains(got.Stderr, cause) || w.Bytes() != before || len(left) != 1 {
		w.Errorf("%s: want %q, and the image unchanged (%v): %+v, %v", script, cause, w.Bytes() == before, got, left)
	}
}

// ComesOff checks that --remove-from gives the original back.
func (w *Workbench) ComesOff() {
	w.Helper()
	if w.Do(RemoveFrom); w.Bytes() != w.Original {
		w.Errorf("after --remove-from it has %d bytes, and had %d", len(w.Bytes()), len(w.Original))
	}
}

// Unpack reads an image as the kernel would.
func Unpack(t *testing.T, data string) (initramfs.Image, *initramfs.Contents) {
	t.Helper()
	image := initramfs.Image{File: bytes.NewReader([]byte(data)), Size: int64(len(data))}
	contents, err := image.Scan()
	Must(t, err)
	Must(t, contents.KernelStops)
	return image, contents
}

// IsIntact checks that the image has all that it had at first, except /init.
func (w *Workbench) IsIntact() {
	w.Helper()
	_, was := Unpack(w.T, w.Original)
	_, is := Unpack(w.T, w.Bytes())
	if lost := was.FirstLoss(is.Tree, func(name string) bool { return name == "/init" }); lost != "" {
		w.Errorf("%s was %+v, and is %+v", lost, was.Entry(lost), is.Entry(lost))
	}
}

// Extracted gives a directory with the image's files.
func (w *Workbench) Extracted() string {
	w.Helper()
	image, contents := Unpack(w.T, w.Bytes())
	tree := Files{}
	contents.Walk(func(name string, file *initramfs.File) {
		switch file.Type() {
		case Directory:
			tree[name] = "/"
		case Symbolic:
			tree[name] = "-> " + file.Target
		case Regular:
			tree[name] = ""
			Must(w.T, image.ReadFiles(contents, []*initramfs.File{file}, func(_ *initramfs.File, content io.Reader) error {
				data, err := io.ReadAll(content)
				tree[name] = string(data)
				return err
			}))
		}
	})
	dir := w.TempDir()
	Must(w.T, tree.Create(dir))
	return dir
}

// Plans gives what a boot of the image would do, with the directory's name taken out.
func (w *Workbench) Plans(options ...string) string {
	w.Helper()
	dir := w.Extracted()
	got := Try(exec.Command(Binary, append(options, "--dry-run", "--kernel=9", "--root", dir)...))
	return strings.ReplaceAll(got.Stdout, dir, "")
}
