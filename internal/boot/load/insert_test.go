package load

import (
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

const moduleText = "\x7fELF and the rest of a module"

func gzipped(text string) string {
	var out strings.Builder
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

// insertFile gives a file to a stand-in for the kernel, which answers with refusal. It returns the calls that were made.
func insertFile(t *testing.T, k inserter, content string, refusal error) (calls []string, err error) {
	t.Helper()
	fd, size, err := rootfs.OpenRegular(testtree.New(t, testtree.Files{"/a.ko": content}) + "/a.ko")
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd)
	k.limit = func() int { return 1000 }
	k.call = func(_ int, load rawcall.Call) error {
		if load.Number == unix.SYS_FINIT_MODULE {
			calls = append(calls, fmt.Sprintf("the file, with flags %d", load.C))
		} else {
			calls = append(calls, fmt.Sprintf("%d bytes", load.B))
		}
		return refusal
	}
	return calls, k.insert(fd, size, "")
}

func kernelWith(format decompress.Format) inserter {
	return inserter{hasFinitModule: true, decompresses: func(asked decompress.Format) bool { return asked == format }}
}

func TestHowAModuleReachesTheKernel(t *testing.T) {
	asBytes := fmt.Sprintf("%d bytes", len(moduleText))
	withComment := []byte(gzipped(moduleText))
	withComment[3] |= 1 // a flag that the kernel's gzip does not know
	for name, c := range map[string]struct {
		kernel        inserter
		content, want string
	}{
		"plain":                        {kernelWith(decompress.XZ), moduleText, "the file, with flags 0"},
		"the kernel's own format":      {kernelWith(decompress.Gzip), gzipped(moduleText), fmt.Sprintf("the file, with flags %d", unix.MODULE_INIT_COMPRESSED_FILE)},
		"another format":               {kernelWith(decompress.XZ), gzipped(moduleText), asBytes},
		"a feature that it lacks":      {kernelWith(decompress.Gzip), string(withComment), asBytes},
		"a kernel before finit_module": {inserter{}, moduleText, asBytes},
	} {
		calls, err := insertFile(t, c.kernel, c.content, nil)
		if err != nil || !slices.Equal(calls, []string{c.want}) {
			t.Errorf("%s: %q, %v", name, calls, err)
		}
	}
}

func TestARefusedModuleIsNeverTriedTwice(t *testing.T) {
	whole := gzipped(moduleText)
	for content, isDamaged := range map[string]bool{whole: false, whole[:len(whole)-9]: true} {
		calls, err := insertFile(t, kernelWith(decompress.Gzip), content, unix.EINVAL)
		if len(calls) != 1 || ko.IsDamage(err) != isDamaged || (err == unix.EINVAL) == isDamaged {
			t.Errorf("damaged: %v: %q, %v", isDamaged, calls, err)
		}
	}
}

func TestAModuleThatOutgrowsTheMemoryIsNotLoaded(t *testing.T) {
	calls, err := insertFile(t, kernelWith(decompress.XZ), gzipped(strings.Repeat("a", 1001)), nil)
	if calls != nil || !ko.IsTooLarge(err) {
		t.Errorf("%q, %v", calls, err)
	}
}
