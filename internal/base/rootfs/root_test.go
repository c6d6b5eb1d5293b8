package rootfs

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestResolveStaysInsideTheRoot(t *testing.T) {
	root := t.TempDir()
	if err := os.MkdirAll(root+"/usr/lib/x", 0o755); err != nil {
		t.Fatal(err)
	}
	for link, target := range map[string]string{
		"lib": "usr/lib", "abs": "/lib/x", "up": "../../../usr", "mask": "lib/../../dev/null", "loop": "loop", "host": "/proc",
	} {
		if err := os.Symlink(target, filepath.Join(root, link)); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{
		"/abs": "/usr/lib/x", "/lib/..": "/usr", "/up/lib": "/usr/lib", "/mask": DevNull, "/../..": "/",
		"/loop": unix.ELOOP.Error(), "/host": unix.ENOENT.Error(),
	} {
		got, err := Root(root).Resolve(name)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: %s, want %s", name, got, want)
		}
	}
}
