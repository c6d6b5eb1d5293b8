package network

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// virtualization is what the system runs in, by systemd's names.
type virtualization struct {
	class string // "vm", "container", "none", or "" if it cannot be told
	name  string // "" if only the class is known
}

var vmVendors = []struct{ prefix, name string }{
	{"KVM", "kvm"}, {"OpenStack", "kvm"}, {"Amazon EC2", "amazon"}, {"QEMU", "qemu"}, {"VMware", "vmware"},
	{"innotek GmbH", "oracle"}, {"VirtualBox", "oracle"}, {"Xen", "xen"}, {"Bochs", "bochs"},
	{"Parallels", "parallels"}, {"BHYVE", "bhyve"}, {"Virtual Machine", "microsoft"},
	{"Google Compute Engine", "google"}, {"Apple Virtualization", "apple"},
}

// detectVirtualization looks at the /proc, /sys and /run below root.
func detectVirtualization(root rootfs.Root) virtualization {
	if name := containerName(root); name != "" {
		return virtualization{"container", name}
	}
	// Without the CPUID instruction, KVM shows in the clock that it offers.
	name := ""
	if strings.Contains(root.Value("/sys/devices/system/clocksource/clocksource0/available_clocksource"), "kvm-clock") {
		name = "kvm"
	}
	for _, file := range []string{"product_name", "sys_vendor"} {
		text := root.Value("/sys/class/dmi/id/" + file)
		for _, vendor := range vmVendors {
			if strings.HasPrefix(text, vendor.prefix) && (name == "" || vendor.name != "qemu") {
				name = vendor.name
			}
		}
	}
	if root.Value("/sys/hypervisor/type") == "xen" {
		name = "xen"
	}
	cpuinfo := root.Value("/proc/cpuinfo")
	hasFlags := strings.Contains(cpuinfo, "\nflags")
	switch { // x86
	case strings.Contains(cpuinfo, " hypervisor") || name != "" && !hasFlags:
		return virtualization{"vm", name}
	case hasFlags:
		return virtualization{"none", "none"}
	}
	return virtualization{}
}

func containerName(root rootfs.Root) string {
	if name := root.Value("/run/systemd/container"); name != "" {
		return name
	}
	_, rest, _ := strings.Cut("\x00"+root.Value("/proc/1/environ"), "\x00container=")
	name, _, _ := strings.Cut(rest, "\x00")
	switch {
	case name != "":
		return name
	case root.Exists("/run/.containerenv"):
		return "podman"
	case root.Exists("/.dockerenv"):
		return "docker"
	}
	return ""
}

// is answers Virtualization=wanted.
func (v virtualization) is(wanted string) (yes, isKnown bool) {
	if virtual, isBool := syntax.Bool(wanted); isBool {
		return virtual == (v.class != "none"), v.class != ""
	}
	if wanted == "vm" || wanted == "container" {
		return wanted == v.class, v.class != "" || wanted == "container"
	}
	return wanted == v.name, v.name != ""
}
