package netlink

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// sysDir returns the link's directory in /sys, if /sys is mounted and is about
// this network namespace.
func (l Link) sysDir() (string, bool) {
	dir := "/sys/class/net/" + l.Name
	return dir, rootfs.ReadValue(dir+"/ifindex") == strconv.Itoa(int(l.Index))
}

// property finds the line that starts with name in a file of NAME=value lines.
func property(file, name string) string {
	_, rest, _ := strings.Cut("\n"+rootfs.ReadValue(file), "\n"+name+"=")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func (l Link) udevProperty(name string) string {
	return property("/run/udev/data/n"+strconv.Itoa(int(l.Index)), "E:"+name)
}

// IsManagedElsewhere reports whether udev has given the link to another manager than networkd.
func (l Link) IsManagedElsewhere() bool {
	manager := l.udevProperty("ID_NET_MANAGED_BY")
	return manager != "" && manager != "io.systemd.Network"
}

// Driver returns the name that ethtool shows, or "".
func (l Link) Driver() (name string, decided bool) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE) // any socket serves
	if err != nil {
		return "", false
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, l.Name)
	if err != nil {
		return "", true
	}
	return unix.ByteSliceToString(info.Driver[:]), true
}

// Type returns what networkctl shows: the kernel's DEVTYPE, or else the
// hardware type.
func (l Link) Type() (name string, decided bool) {
	dir, hasSys := l.sysDir()
	switch {
	case hasSys:
		name = property(dir+"/uevent", "DEVTYPE")
	case l.Kind == "": // only /sys tells wlan from ether
		return "", false
	case slices.Contains([]string{"bridge", "bond", "vlan", "vxlan", "geneve", "wireguard"}, l.Kind):
		name = l.Kind
	}
	name = cmp.Or(name, hardwareTypes[l.Hardware])
	return name, name != ""
}

var hardwareTypes = map[uint16]string{
	unix.ARPHRD_ETHER: "ether", unix.ARPHRD_LOOPBACK: "loopback", unix.ARPHRD_NONE: "none",
	unix.ARPHRD_INFINIBAND: "infiniband", unix.ARPHRD_PPP: "ppp", unix.ARPHRD_CAN: "can",
	unix.ARPHRD_SIT: "sit", unix.ARPHRD_TUNNEL: "tunnel", unix.ARPHRD_TUNNEL6: "tunnel6",
	unix.ARPHRD_IPGRE: "ipgre", unix.ARPHRD_IP6GRE: "ip6gre", unix.ARPHRD_RAWIP: "rawip",
	unix.ARPHRD_SLIP: "slip", unix.ARPHRD_IEEE802154: "ieee802154", unix.ARPHRD_VOID: "void",
}

// Path returns udev's ID_PATH, which a virtual interface lacks. Without udev it can be
// worked out only for a device directly on PCI or a platform bus.
func (l Link) Path() (id string, decided bool) {
	if id := l.udevProperty("ID_PATH"); id != "" {
		return id, true
	}
	dir, hasSys := l.sysDir()
	if !hasSys {
		return "", l.Kind != ""
	}
	device, err := rootfs.System.Resolve(dir + "/device")
	if err != nil {
		return "", true
	}
	bus := func() string {
		target, _ := rootfs.Readlink(device + "/subsystem")
		return path.Base(target)
	}
	if bus() == "virtio" {
		device = path.Dir(device)
	}
	return bus() + "-" + path.Base(device), bus() == "pci" || bus() == "platform"
}
