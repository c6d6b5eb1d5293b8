package pid1

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

// Program is where the binary is in an image. --add-to makes /init a link to it.
const Program = "/usr/bin/early-sysctl"

// RestoreInit puts the image's own /init back in its place, if --add-to displaced
// it. It returns nil if not.
func RestoreInit() *record.Addition {
	text, err := rootfs.ReadFile(record.AdditionFile)
	if err != nil {
		return nil
	}
	_ = unix.Unlink(record.AdditionFile)
	// An archive that the boot loader put after ours may have brought another /init.
	if target, _ := rootfs.Readlink("/init"); target != Program {
		_ = unix.Unlink(record.SavedInit)
		return nil
	}
	if unix.Rename(record.SavedInit, "/init") != nil {
		return nil
	}
	addition := record.ParseAddition(text)
	return &addition
}

// RemoveNewFiles takes out the configuration that --add-to brought. With
// early-sysctl turned off, the image's own programs would otherwise still apply it.
func RemoveNewFiles(addition *record.Addition) {
	for _, name := range addition.NewFiles {
		_ = unix.Unlink(name)
	}
}
