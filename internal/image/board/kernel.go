package board

import (
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/devicetree"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// kernelImage is a kernel, decompressed. Its strings show which devices the built-in drivers are for.
type kernelImage string

// findKernelImage looks in /boot, beside the device tree and around the modules. It returns "" if no file there is their kernel.
func (b *Board) findKernelImage() kernelImage {
	tree, release := b.modules.Trees[len(b.modules.Trees)-1], b.modules.Release
	boot, _ := b.modules.Reader.Root.HostPath("/boot")
	treeDir := string(tree.Root) + tree.Dir
	for _, dir := range []string{boot, path.Dir(b.file), treeDir, path.Join(treeDir, "../../../boot"), path.Join(treeDir, "../../../../boot")} {
		for _, name := range []string{"vmlinuz-" + release, "vmlinux-" + release, "vmlinuz", "Image", "Image.gz", "zImage", "uImage"} {
			file := path.Join(dir, name)
			if unix.Access(file, unix.R_OK) != nil { // some systems let only root read it, which must not fail the packing
				continue
			}
			content, _ := rootfs.ReadWhole(file)
			if kernel := unpackKernel(content, "Linux version "+release+" "); kernel != "" {
				return kernel
			}
		}
	}
	return ""
}

// unpackKernel returns the kernel that has a banner. Most files have a stub and then a compressed stream, at no fixed place.
func unpackKernel(content, banner string) kernelImage {
	const largest = 256 << 20
	paddedEntry := "simple-bus" + strings.Repeat("\x00", 100) // of a table that every kernel has. No compressor leaves it so.
	if strings.Contains(content, banner) && strings.Contains(content, paddedEntry) {
		return kernelImage(content)
	}
	const gzipDeflate = decompress.GzipMagic + "\x08"
	for _, magic := range []string{decompress.XZMagic, decompress.ZstdMagic, gzipDeflate, decompress.LZ4Magic} {
		for rest := content; strings.Contains(rest, magic); rest = rest[len(magic):] {
			rest = rest[strings.Index(rest, magic):]
			reader, err := decompress.NewReader(decompress.Detect(rest), strings.NewReader(rest))
			if err != nil {
				continue
			}
			var kernel strings.Builder
			_, _ = io.Copy(&kernel, io.LimitReader(reader, largest)) // what follows the stream gives an error
			if strings.Contains(kernel.String(), banner) {
				return kernelImage(kernel.String())
			}
		}
	}
	return ""
}

// hasString allows for a linker that stores one string as the end of another.
func (k kernelImage) hasString(text string) bool {
	return strings.Contains(string(k), text+"\x00")
}

// knows reports whether a built-in driver is for one of a device's compatible strings.
func (k kernelImage) knows(device *devicetree.Node, compatible string) bool {
	if k.hasString(compatible) {
		return true
	}
	// These ask by the part alone, or by a number in the hardware. Their drivers are named after the part.
	asksByPart := isOnSerialBus(device) || slices.Contains(device.Compatible, "arm,primecell")
	return asksByPart && k.hasString(devicetree.Part(compatible))
}
