package pack

import (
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
	// HasOtherArchives is set if something else than an addition was appended to what the builder made.
	HasOtherArchives bool
	// Manifest and Flags are the texts of those files, or "". An addition's come before a hook's.
	Manifest, Flags string
	// HasBinary is set if it has the program, in whatever way.
	HasBinary bool
}

// Inspect reads an image that is not to be changed. Getting the texts may mean reading it twice.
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
	presence := Presence{Hook: host.HookOf(original.Exists), HasOtherArchives: original.SegmentsAfterInit > 0}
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
	names := []string{record.ManifestFile, record.FlagsFile}
	for i, name := range names {
		if original.Exists(dropin.PrivateDir + name) {
			names[i] = dropin.PrivateDir + name
		}
	}
	texts, err := newImageDestination(image, original).texts(names)
	presence.Manifest, presence.Flags = texts[names[0]], texts[names[1]]
	return presence, err
}
