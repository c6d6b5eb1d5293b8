package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// packages names the Debian package of each program that a test may need.
var packages = map[string]string{
	SystemdSysctl: "systemd", SystemdModulesLoad: "systemd", "qemu-system-x86_64": "qemu-system-x86", "ansible-playbook": "ansible-core",
	"qemu-aarch64": "qemu-user", "qemu-arm": "qemu-user", "/bin/busybox": "busybox-static", "modprobe": "kmod", "depmod": "kmod",
	"groff": "groff-base", "ip": "iproute2", "xz": "xz-utils", "dpkg-deb": "dpkg", "dpkg-query": "dpkg", "sysctl": "procps", "strip": "binutils",
	"unshare": "util-linux", "nsenter": "util-linux", "prlimit": "util-linux",
	"mkfs.vfat": "dosfstools", "ubinize": "mtd-utils", "cryptsetup": "cryptsetup-bin", "mke2fs": "e2fsprogs", "qemu-system-aarch64": "qemu-system-arm", "qemu-system-arm": "qemu-system-arm",
}

// Need skips the test if a program is missing, and names it.
func Need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			name, ok := packages[program]
			if !ok {
				name = program
			}
			t.Skipf("needs %s (Debian: %s)", program, name)
		}
	}
}

// MayWriteNames reports whether the keys for the host and domain names can be
// written. They are private in a sandbox, yet only the real root may.
func MayWriteNames() bool {
	var st syscall.Stat_t
	return syscall.Stat("/proc/sys/kernel/domainname", &st) == nil && int(st.Uid) == os.Getuid()
}

// Kernel gives a kernel from the cache, or skips the test.
func Kernel(t *testing.T, series string) vm.Kernel {
	t.Helper()
	k, err := vm.Find(series)
	if err != nil {
		t.Skip(err)
	}
	return k
}

// IsNewest reports whether a kernel is the one that the newest peers go with.
func IsNewest(k vm.Kernel) bool {
	return filepath.Base(k.Root) == "newest"
}

// System gives a small Debian system from the cache, or skips the test.
func System(t *testing.T, name string) vm.System {
	t.Helper()
	Need(t, "unshare")
	s, err := vm.FindSystem(name)
	if err != nil {
		t.Skip(err)
	}
	return s
}
