package pid1

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// RestoreInit puts the image's own /init back in its place, if --add-to displaced
// it. It returns nil if not.
func RestoreInit() *record.Addition {
	text, err := rootfs.ReadFile(record.AdditionFile)
	if err != nil {
		return nil
	}
	_ = unix.Unlink(record.AdditionFile)
	// An archive that the boot loader put after ours may have brought another /init.
	if target, _ := rootfs.Readlink("/init"); strings.TrimPrefix(target, dropin.PrivateDir) != record.Program {
		_ = unix.Unlink(record.SavedInit)
		return nil
	}
	if unix.Rename(record.SavedInit, "/init") != nil {
		return nil
	}
	addition := record.ParseAddition(text)
	return &addition
}

// RemoveNewFiles takes out the /dev/null that --add-to brought, since the image's /init may
// make its own. With all, it takes out everything: with early-sysctl turned off, the image's
// own programs would otherwise still apply the configuration. Call it after the unmounting.
func RemoveNewFiles(addition *record.Addition, all bool) {
	root, _ := rootfs.System.Stat("/")
	// Started by the kernel, our modprobe link cannot do without it.
	needsNull := slices.ContainsFunc(addition.NewFiles, func(name string) bool { return path.Base(name) == "modprobe" })
	for i := len(addition.NewFiles) - 1; i >= 0; i-- {
		name := addition.NewFiles[i]
		dir, err := rootfs.System.Stat(path.Dir(name))
		isTheAddedOne := err == nil && dir.Dev == root.Dev // and not that of a file system on top
		isUnneededNull := name == rootfs.DevNull && !needsNull
		mustGo := all || isUnneededNull
		if isTheAddedOne && mustGo && unix.Unlink(name) != nil {
			_ = unix.Rmdir(name)
		}
	}
}
