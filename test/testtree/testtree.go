// Package testtree lays out small trees of files for tests.
package testtree

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Files maps a path to its content, to "-> target" for a link, or to "/" for a directory.
type Files map[string]string

// Create writes the files below a directory. They are executable.
func (f Files) Create(root string) error {
	for name, content := range f {
		path := filepath.Join(root, name)
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		target, isLink := strings.CutPrefix(content, "-> ")
		switch {
		case err != nil:
		case isLink:
			err = os.Symlink(target, path)
		case content == "/":
			err = os.MkdirAll(path, 0o755)
		default:
			err = os.WriteFile(path, []byte(content), 0o755)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// New writes the files into a temporary directory, and returns that.
func New(t *testing.T, f Files) string {
	t.Helper()
	root := t.TempDir()
	if err := f.Create(root); err != nil {
		t.Fatal(err)
	}
	return root
}
