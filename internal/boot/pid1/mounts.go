package pid1

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Mounts is what PID 1 has changed about the mounts that the kernel left it.
type Mounts struct {
	mounted, created []string
	// hidesStaticDev is set if /dev had nodes of its own. It was mounted over only for the boot's record.
	hidesStaticDev bool
}

func mountMissing(log *message.Log) (made Mounts) {
	for _, m := range []struct {
		kind, dir, indicator string
		flags                uintptr
	}{
		{"proc", "/proc", "self", unix.MS_NODEV | unix.MS_NOEXEC},
		{"sysfs", "/sys", "class", unix.MS_NODEV | unix.MS_NOEXEC},
		{"devtmpfs", "/dev", "kmsg", 0},
	} {
		if rootfs.System.Exists(m.dir + "/" + m.indicator) {
			made.hidesStaticDev = m.dir == "/dev" && !host.IsMountPoint(m.dir) && unix.Mount(m.kind, m.dir, m.kind, unix.MS_NOSUID, "") == nil
			continue
		}
		if unix.Mkdir(m.dir, 0o755) == nil { // if this fails and it matters, the mount reports it
			made.created = append(made.created, m.dir)
		}
		if err := unix.Mount(m.kind, m.dir, m.kind, m.flags|unix.MS_NOSUID, ""); err != nil {
			log.Sayf(message.Warning, "%s could not be mounted: %v", m.dir, err)
		} else {
			made.mounted = append(made.mounted, m.dir)
		}
	}
	return made
}

// Keep makes Undo leave what has been mounted, unless it hides a static /dev.
func (m *Mounts) Keep() {
	m.mounted, m.created = nil, nil
}

// Undo restores the mounts that the kernel left. The unmount is lazy, so what a
// watcher has open keeps working.
func (m *Mounts) Undo(log *message.Log) {
	if m.hidesStaticDev {
		m.mounted = append(m.mounted, "/dev")
	}
	for _, dir := range m.mounted {
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil {
			log.Sayf(message.Warning, "%s could not be unmounted: %v", dir, err)
		}
	}
	for _, dir := range m.created {
		_ = unix.Rmdir(dir) // it stays if an install command has put something there
	}
	*m = Mounts{}
}
