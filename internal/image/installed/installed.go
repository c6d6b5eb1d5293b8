// Package installed knows this system's own images: which there are, which copies of them
// the boot loader reads, and which programs build and copy them.
package installed

import (
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Boot is where the builders put their images.
const Boot = "/boot"

// Image is an initramfs, or a unified kernel image.
type Image struct {
	Path string
	// Release may be a flavour such as "lts", or "".
	Release string
	// IsInstalled is set for the image of an installed kernel.
	IsInstalled bool
	// Copies are the files that the boot loader reads in its place.
	Copies []string
}

// IsUnified reports whether the file is a unified kernel image.
func (image Image) IsUnified() bool {
	return image.IsInstalled && path.Ext(image.Path) == ".efi"
}

// List returns the images of the installed kernels in a directory. For Boot, that includes
// those that kernel-install has put on the boot loader's partition alone.
func List(dir string) (images []Image, problems []message.Message) {
	isBoot := IsBoot(dir)
	if isBoot {
		dir = Boot
	}
	reader := &dropin.Reader{}
	for _, name := range reader.List(dir) {
		file := path.Join(rootfs.Absolute(dir), name)
		if release, _ := host.ReleaseInName(file); isOwnFile(file) && host.IsOfInstalledKernel(file) {
			images = append(images, Image{Path: file, Release: release, IsInstalled: true})
		}
	}
	if !isBoot {
		return images, reader.Problems
	}

	loaded, closed := loadersFiles(images)
	if HasLoaderHooks() { // without any, a closed partition has no copies to hide
		reader.Problems = append(reader.Problems, closed...)
	}
	return withLoadersFiles(images, loaded), reader.Problems
}

// withLoadersFiles takes each file for a copy if its kernel has an image in Boot, and else for an image.
func withLoadersFiles(inBoot, loaded []Image) []Image {
	images := inBoot
	for _, file := range loaded {
		original := slices.IndexFunc(inBoot, func(image Image) bool { return image.Release == file.Release })
		switch {
		case slices.ContainsFunc(images, func(image Image) bool { return image.isOrHasCopy(file.Path) }):
		case original >= 0:
			images[original].Copies = append(images[original].Copies, file.Path)
		case host.HasModules(file.Release):
			images = append(images, file)
		}
	}
	return images
}

func (image Image) isOrHasCopy(file string) bool {
	return rootfs.System.IsSameFileAsAny(file, append([]string{image.Path}, image.Copies...))
}

// Find returns what is known of the image with that name, which may be any file.
func Find(name string) Image {
	images, _ := List(Boot)
	for _, image := range images {
		if RealPath(image.Path) == RealPath(name) {
			return image
		}
	}
	return Image{Path: name}
}

// IsBoot reports whether a name leads to Boot.
func IsBoot(dir string) bool {
	return RealPath(dir) == RealPath(Boot)
}

// RealPath returns an absolute path, without links if it leads anywhere.
func RealPath(name string) string {
	if resolved, _ := rootfs.System.Resolve(rootfs.AbsoluteUncleaned(name)); resolved != "" {
		return resolved
	}
	return rootfs.Absolute(name)
}

func isOwnFile(name string) bool {
	_, isLink := rootfs.System.Link(name)
	return !isLink && rootfs.System.Exists(name)
}
