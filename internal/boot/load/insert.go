package load

import (
	"runtime"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// inserter has what decides how a module's file reaches the kernel.
type inserter struct {
	hasFinitModule bool
	decompresses   func(decompress.Format) bool
	// call makes the system call. fd is the one descriptor that it needs.
	call func(fd int, load rawcall.Call) error
	// limit returns the size of the largest module that is unpacked here.
	limit func() int
}

// insert loads a module from an open file. It passes the kernel the file itself if the
// kernel can decompress it, and otherwise the decompressed bytes. It never tries both,
// since the first error may come from the module's own init, which must not run twice.
func (k inserter) insert(fd int, size int64, options string) error {
	text := rawcall.Text(options)
	defer runtime.KeepAlive(text)
	storage := ko.StorageOf(fd)
	if !k.takesFile(storage) {
		return ko.WithImage(fd, size, k.limit(), func(image []byte) error {
			return k.call(fd, rawcall.Call{Number: unix.SYS_INIT_MODULE, A: rawcall.Address(image), B: uintptr(len(image)), C: rawcall.Address(text)})
		})
	}
	load := rawcall.Call{Number: unix.SYS_FINIT_MODULE, A: uintptr(fd), B: rawcall.Address(text)}
	if storage.Format == decompress.None {
		return k.call(fd, load)
	}
	load.C = unix.MODULE_INIT_COMPRESSED_FILE
	refusal := k.call(fd, load)
	if refusal != unix.EINVAL {
		return refusal
	}
	// The kernel also says EINVAL for a damaged file, so decompress it here to
	// tell the user which it is.
	if err := ko.WithImage(fd, size, k.limit(), func([]byte) error { return nil }); ko.IsDamage(err) {
		return err
	}
	return refusal
}

// takesFile reports whether the kernel can load a file as it is stored.
func (k inserter) takesFile(storage ko.Storage) bool {
	if !k.hasFinitModule || storage.UnsupportedFeature != "" {
		return false
	}
	return storage.Format == decompress.None || k.decompresses(storage.Format)
}
