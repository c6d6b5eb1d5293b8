package pack

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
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
}

// Inspect reads an image that is not to be changed.
func Inspect(name string) (Presence, error) {
	fd, size, err := openRegular(name)
	if err != nil {
		return Presence{}, err
	}
	defer unix.Close(fd)
	original, err := initramfs.Image{File: rootfs.Descriptor(fd), Size: size}.ScanOriginal()
	if err == initramfs.ErrMixedIn {
		return Presence{IsMixedIn: true}, nil
	}
	if err != nil {
		return Presence{}, err
	}
	presence := Presence{Hook: hookOf(original), HasOtherArchives: original.SegmentsAfterInit > 0}
	presence.Addition, err = lastAddition(original)
	presence.IsMixedIn = err != nil
	return presence, nil
}

func hookOf(original *initramfs.Contents) host.Builder {
	switch {
	case original.Exists("/conf/early-sysctl"):
		return host.InitramfsTools
	case original.Exists("/usr/lib/early-sysctl/undo") || original.Exists("/usr/lib/systemd/system/early-sysctl.service"):
		return host.Dracut
	}
	for _, hooks := range [...]string{"/lib/dracut/hooks", "/var/lib/dracut/hooks"} { // as version 0.1 had it
		if original.Exists(hooks + "/pre-udev/05-early-sysctl.sh") {
			return host.Dracut
		}
	}
	return host.UnknownBuilder
}
