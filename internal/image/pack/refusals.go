package pack

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// The reasons not to append to an image, whichever option does the appending.

var errNoInit = errors.New("it has no /init that can be run, so the kernel would mount the root without it: " +
	"build it again if it is damaged, or else boot with init=" + record.Program + " instead")

// ErrCutShort is the error for repeating an addition whose options are lost.
var ErrCutShort = errors.New("the addition is cut short: run --add-to again, with the options that it had")

// hasMixedInAddition reports whether an image's own archives hold what --add-to once appended.
func hasMixedInAddition(original *initramfs.Contents) bool {
	return original.Exists(record.AdditionFile) || original.Exists(record.SavedInit)
}

// checkShutdown finds an image that dracut unpacks again at shutdown, in order to take a
// root on LUKS, LVM or RAID down. From version 112 it fails on anything after the image's
// own archive, unless the system has 3cpio.
func checkShutdown(contents *initramfs.Contents, system rootfs.Root) error {
	const firstStrictVersion = 112
	mayHaveShutdown := contents.Exists("/shutdown") || contents.Exists("/squashfs-root.img") || contents.Exists("/erofs-root.img")
	if !mayHaveShutdown || dracutVersion(contents) < firstStrictVersion || system.HasProgram("3cpio") {
		return nil
	}
	return fmt.Errorf("dracut %d cannot unpack an image with an appended archive at shutdown, so a root on LUKS or LVM would not be taken down: use the dracut module instead, with dracut --force --add early-sysctl",
		dracutVersion(contents))
}

// dracutVersion reads the number in a name such as /lib/dracut/dracut-112-7. It is 0 for another builder.
func dracutVersion(contents *initramfs.Contents) int {
	for _, dir := range []string{"/usr/lib/dracut", "/lib/dracut"} {
		for _, name := range contents.Follow(dir).Names() {
			rest, isMark := strings.CutPrefix(name, "dracut-")
			digits := strings.TrimSuffix(rest, strings.TrimLeft(rest, "0123456789"))
			if version, err := strconv.Atoi(digits); isMark && err == nil {
				return version
			}
		}
	}
	return 0
}

// checkLaterArchives finds a file that was appended after an addition, and that the kernel
// can unpack only because the addition has made its directory.
func (t *Target) checkLaterArchives() error {
	additions := t.original.Additions
	if additions == nil || t.lastSegment().Start < additions[0].Start {
		return nil
	}
	whole, err := t.file.Scan()
	if err != nil {
		return err
	}
	isAdded := map[string]bool{}
	for _, addition := range additions {
		for _, name := range addition.Names {
			isAdded[whole.Locate(name)] = true
		}
	}
	whole.Walk(func(name string, _ *initramfs.File) {
		if err == nil && !isAdded[name] && !t.original.Exists(name) {
			err = fmt.Errorf("it would lose %s, which was appended later without its directory: build the image again", message.Shorten(name))
		}
	})
	return err
}
