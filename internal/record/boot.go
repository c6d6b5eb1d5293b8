package record

import (
	"path"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// The record of a boot is in /run, which an initramfs hands on to the real root.
// In front of /init there is no /run yet, and one that we mounted would be hidden
// by init's own. The kernel has only one devtmpfs, so a file there does last.
const (
	bootFile       = "/run/early-sysctl/applied"
	bootFileBefore = "/dev/.early-sysctl-applied"
)

// Boot is the record of a boot.
type Boot struct {
	Manifest
	// Applied has the lines that it applied, each after its place.
	Applied []string
}

// SaveBoot stores what this boot applied. A private record is for root only.
func SaveBoot(b Boot, isInFrontOfInit, private bool) error {
	name := bootFile
	if isInFrontOfInit && !isMountPoint("/run") {
		name = bootFileBefore
	}
	if name == bootFileBefore && !isMountPoint("/dev") {
		return nil // nothing here would reach the real root
	}
	mode := uint32(0o644)
	if private {
		mode = 0o600
	}
	if _, err := rootfs.System.MakeDir(path.Dir(name)); err != nil {
		return err
	}
	return rootfs.Replace(name, b.Text()+formatLines("applied", b.Applied), mode, false)
}

// ReadBoot returns the record of the running boot, if early-sysctl ran in its initramfs.
func ReadBoot() (b Boot, found bool) {
	for _, name := range [...]string{bootFile, bootFileBefore} {
		if text, err := rootfs.ReadFile(name); err == nil {
			return Boot{ParseManifest(text), parseLines(text)["applied"]}, true
		}
	}
	return Boot{}, false
}

func isMountPoint(dir string) bool {
	var root, other unix.Stat_t
	return unix.Stat("/", &root) == nil && unix.Stat(dir, &other) == nil && root.Dev != other.Dev
}
