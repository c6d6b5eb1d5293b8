//go:build !tiny

package ko

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

func TestReadModule(t *testing.T) {
	module := append(bytes.Repeat([]byte("\x7fELF and code "), 100_000), "~Module signature appended~\n"...)
	for _, program := range []string{"cat", "gzip", "xz", "zstd"} {
		t.Run(program, func(t *testing.T) {
			if _, err := exec.LookPath(program); err != nil {
				t.Skipf("needs %s", program)
			}
			cmd := exec.Command(program)
			cmd.Stdin = bytes.NewReader(module)
			packed, err := cmd.Output()
			if err != nil {
				t.Fatal(err)
			}
			read := func(content []byte, limit int) ([]byte, error) {
				name := t.TempDir() + "/module"
				if err := os.WriteFile(name, content, 0o600); err != nil {
					t.Fatal(err)
				}
				fd, size, err := rootfs.OpenRegular(name)
				if err != nil {
					t.Fatal(err)
				}
				var image []byte
				err = WithImage(fd, size, limit, func(b []byte) error {
					image = bytes.Clone(b)
					return nil
				})
				return image, err
			}
			if got, err := read(packed, len(module)); err != nil || !bytes.Equal(got, module) {
				t.Errorf("%d bytes, %v", len(got), err)
			}
			if _, err := read(packed, len(module)-1); err != errTooLarge {
				t.Errorf("over the limit: %v", err)
			}
			for _, size := range []int{7, len(packed) / 2, len(packed) - 1} {
				if _, err := read(packed[:size], MaxSize); program != "cat" && (err == nil || !strings.Contains(err.Error(), "damaged")) {
					t.Errorf("cut to %d bytes: %v", size, err)
				}
			}
		})
	}
}
