package pack

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Presence says how an image has early-sysctl.
type Presence struct {
	// Addition is the last one, or nil. IsMixedIn is set if one can no longer be told from the rest.
	Addition  *initramfs.Addition
	IsMixedIn bool
	// Hook is the builder whose hook has put it in, if any.
	Hook host.Builder
	// HasOtherArchives is set if it has an archive or a boot configuration that is neither its builder's nor an addition.
	HasOtherArchives bool
	// Manifest and Flags are the texts of those files, or "". An addition's come before a hook's.
	Manifest, Flags string
	// HasBinary is set if it has the program, in whatever way.
	HasBinary bool
}

// Inspect reads an image that is not to be changed. Getting the texts may mean reading it twice.
// It uses no os.File, since --status must work on a kernel without epoll.
func Inspect(name string, withTexts bool) (Presence, error) {
	fd, size, err := openRegular(name)
	if err != nil {
		return Presence{}, err
	}
	defer unix.Close(fd)
	image := initramfs.Image{File: rootfs.Descriptor(fd), Size: size}
	original, err := image.ScanOriginal()
	if err == initramfs.ErrMixedIn {
		return Presence{IsMixedIn: true}, nil
	}
	if err != nil {
		return Presence{}, err
	}
	presence := Presence{Hook: host.HookOf(original.Exists)}
	builder := host.BuilderOf(original.Exists)
	isForeign := func(names []string) bool { return !isMadeBy(builder, names) }
	presence.HasOtherArchives = original.SegmentsAfterInit > 0 || image.HasBootConfig() || slices.ContainsFunc(original.FilesInFront, isForeign)
	presence.Addition, err = lastAddition(original)
	presence.IsMixedIn = err != nil
	presence.HasBinary = original.Exists(record.Program)
	if presence.Addition != nil {
		presence.Manifest, presence.Flags = presence.Addition.Manifest, presence.Addition.Flags
		return presence, nil
	}
	if !withTexts {
		return presence, nil
	}
	manifest, flags := privateIfThere(original, record.ManifestFile), privateIfThere(original, record.FlagsFile)
	texts, err := newImageDestination(image, original).texts([]string{manifest, flags})
	presence.Manifest, presence.Flags = texts[manifest], texts[flags]
	return presence, err
}

// privateIfThere returns a file's path in the private directory if the image has that, or else its usual one.
func privateIfThere(contents *initramfs.Contents, name string) string {
	if contents.Exists(dropin.PrivateDir + name) {
		return dropin.PrivateDir + name
	}
	return name
}

// isMadeBy reports whether a builder would itself put an archive with those files in front of its image.
func isMadeBy(builder host.Builder, names []string) bool {
	if slices.Contains(names, "/early_cpio") { // dracut's mark
		return true
	}
	return !slices.ContainsFunc(names, func(name string) bool {
		isCompressedAlready := slices.Contains([]string{".xz", ".zst", ".gz"}, path.Ext(name))
		isMicrocode := strings.HasPrefix(name, "/kernel/x86/microcode/")
		isBuildersMicrocode := isMicrocode && builder != host.Dracut // which would have left its mark
		return !isCompressedAlready && !isBuildersMicrocode
	})
}
