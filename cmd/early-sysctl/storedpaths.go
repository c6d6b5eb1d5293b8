//go:build !tiny

package main

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// An addition keeps its options for --refresh. If it is built from a --root for another machine, their paths are
// kept relative to the image. The build directory can then lie anywhere, and the image has the same bytes.

// isOfThisSystem reports whether an image is one that this machine may boot from.
func isOfThisSystem(image string) bool {
	realPath := installed.RealPath(image)
	return isBelow(realPath, installed.RealPath(installed.Boot)) || isBelow(realPath, "/efi") || pack.IsStaged(image)
}

func isBelow(name, dir string) bool {
	return strings.HasPrefix(name+"/", dir+"/")
}

// rootIn returns the value of the last --root among options, or "".
func rootIn(options []string) (root string) {
	for _, word := range options {
		if value, isRoot := strings.CutPrefix(word, "--root="); isRoot {
			root = value
		}
	}
	return root
}

// optionsToStore takes options as they were typed. The build directory is the nearest one that has both the
// image and the root. A path that was typed in full and leads out of that is the machine's, and stays as it is.
func optionsToStore(typed []string, image string) []string {
	if rootIn(typed) == "" || isOfThisSystem(image) {
		return withPaths(typed, rootfs.Absolute)
	}
	buildDir := path.Dir(rootfs.Absolute(image))
	for buildDir != "/" && !isBelow(rootfs.Absolute(rootIn(typed)), buildDir) {
		buildDir = path.Dir(buildDir)
	}
	return withPaths(typed, func(name string) string {
		absolute := rootfs.Absolute(name)
		if path.IsAbs(name) && !isBelow(absolute, buildDir) {
			return absolute
		}
		return relativeToImage(absolute, image)
	})
}

// relativeToImage leaves a path absolute if a link on the way to the image would lead the relative one astray.
func relativeToImage(absolute, image string) string {
	relative, err := filepath.Rel(path.Dir(rootfs.Absolute(image)), absolute)
	if err != nil || installed.RealPath(besideImage(relative, image)) != installed.RealPath(absolute) {
		return absolute
	}
	return "./" + relative // so that it cannot be taken for a release or a module
}

func besideImage(relative, image string) string {
	return path.Join(path.Dir(installed.RealPath(image)), relative)
}

// optionsStoredIn undoes optionsToStore.
func optionsStoredIn(image string, stored []string) ([]string, error) {
	options := withPaths(stored, func(name string) string {
		if path.IsAbs(name) {
			return name
		}
		return besideImage(name, image)
	})
	if !slices.Equal(options, stored) && isOfThisSystem(image) {
		return nil, fmt.Errorf("it was built elsewhere, from %s: refresh it there, or repeat --add-to", message.Shorten(path.Clean(rootIn(stored))))
	}
	return options, nil
}

// checkStillInRoot refuses to refresh an image that has been moved out of its root. Any other relative
// root would then not be found, but one that is a directory above the image always is.
func checkStillInRoot(image string, change pack.Change, root string) error {
	isRelative := strings.HasPrefix(rootIn(change.Options), ".")
	if change.Repeats == nil || !isRelative || !isBelow(installed.RealPath(image), root) {
		return nil
	}
	sources := record.ParseManifest(change.Repeats.Manifest).Sources
	if sources == nil || slices.ContainsFunc(sources, func(f record.File) bool { return rootfs.Root(root).HasNode(f.Path) }) {
		return nil
	}
	return fmt.Errorf("none of its files is in %s, so it may have been moved: repeat --add-to", message.Shorten(root))
}
