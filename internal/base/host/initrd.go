package host

import (
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// InInitrd reports whether the root is an initrd, by the convention that dracut
// and systemd share. stated is true if $SYSTEMD_IN_INITRD gave the answer, which
// it does only for the running system.
func InInitrd(r rootfs.Root) (yes, stated bool) {
	if r == "" {
		word := os.Getenv("SYSTEMD_IN_INITRD")
		yes, stated = syntax.Bool(word)
	}
	if stated {
		return yes, true
	}
	return r.Exists("/etc/initrd-release"), false
}

// Builder is a program that builds initramfs images.
type Builder uint8

// The builders. The images of dracut and initramfs-tools exist only to mount another root.
const (
	UnknownBuilder Builder = iota
	Dracut
	InitramfsTools
)

func (b Builder) String() string {
	return []string{"", "dracut", "initramfs-tools"}[b]
}

// BuilderOf tells an image's builder by the files that it has.
func BuilderOf(exists func(name string) bool) Builder {
	switch {
	case exists("/usr/lib/dracut-lib.sh") || exists("/lib/dracut-lib.sh"):
		return Dracut
	case exists("/conf/initramfs.conf") && exists("/scripts/functions"):
		return InitramfsTools
	}
	return UnknownBuilder
}

// HookOf tells whose hook has put early-sysctl into an image, if any.
func HookOf(exists func(name string) bool) Builder {
	const hook = "/dracut/hooks/pre-udev/05-early-sysctl.sh" // all that version 0.1 had
	switch {
	case exists("/conf/early-sysctl"):
		return InitramfsTools
	case slices.ContainsFunc([]string{"/usr/lib/early-sysctl/undo", "/usr/lib/systemd/system/early-sysctl.service", "/lib" + hook, "/var/lib" + hook}, exists):
		return Dracut
	}
	return UnknownBuilder
}

// RebuildCommand returns the command that builds an image again with the builder's hook, or "".
func (b Builder) RebuildCommand(release string) string {
	switch b {
	case Dracut:
		return "dracut --force --add early-sysctl --kver " + release
	case InitramfsTools:
		return "update-initramfs -u -k " + release
	}
	return ""
}

// RootIsInitramfs reports whether / is still the file system that the kernel
// unpacked the initramfs into.
func RootIsInitramfs() bool {
	var fs unix.Statfs_t
	err := unix.Statfs("/", &fs)
	isInMemory := uint32(fs.Type) == unix.TMPFS_MAGIC || uint32(fs.Type) == unix.RAMFS_MAGIC
	if err != nil || !isInMemory {
		return false
	}
	// That file system is the oldest mount, so the first line spares reading a long list.
	const mounts, firstLine = "/proc/self/mounts", 64
	if !strings.Contains(string(rootfs.System.ReadStart(mounts, firstLine)), " / rootfs ") {
		return false
	}
	rootType := ""
	for line := range strings.SplitSeq(rootfs.ReadValue(mounts), "\n") {
		fields := syntax.KernelWords(line) // source, mount point, type, ...
		if len(fields) > 2 && fields[1] == "/" {
			rootType = fields[2]
		}
	}
	return rootType == "rootfs"
}

// InCrashKernel reports whether the running kernel was started to save a crash dump.
func InCrashKernel() bool {
	return ReadCmdline().Values("elfcorehdr") != nil || rootfs.System.Exists("/proc/vmcore")
}

// NamesRealRoot reports whether root= names a file system other than the initrd.
// Embedded boards often say root=/dev/ram0, which is the initrd itself.
func (c Cmdline) NamesRealRoot() bool {
	root := c.Last("root")
	return root != "" && !strings.HasPrefix(root, "/dev/ram")
}

// ConfiguresNetwork reports whether the initramfs is asked to bring up the
// network, which it may need in order to reach the root device.
func (c Cmdline) ConfiguresNetwork() bool {
	parameters := []string{"ip", "netroot", "nfsroot", "rd.neednet", "BOOTIF"}
	return slices.ContainsFunc(parameters, func(name string) bool { return c.Values(name) != nil })
}

// WithDracutFiles puts the parameters that dracut has stored in an image in
// front of the command line, as dracut's own scripts do.
func (c Cmdline) WithDracutFiles(root rootfs.Root) Cmdline {
	const dir = "/etc/cmdline.d"
	files := []string{"/etc/cmdline"}
	for _, name := range (&dropin.Reader{Root: root}).List(dir) {
		if strings.HasSuffix(name, ".conf") {
			files = append(files, dir+"/"+name)
		}
	}
	stored := ""
	for _, file := range files {
		for line := range strings.SplitSeq(root.Value(file), "\n") {
			if !strings.HasPrefix(syntax.Trim(line), "#") {
				stored += line + " "
			}
		}
	}
	return Cmdline(stored) + c
}
