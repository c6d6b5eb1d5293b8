package sandbox

import (
	"encoding/binary"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

func attribute(kind uint16, payload []byte) []byte {
	b := binary.NativeEndian.AppendUint16(nil, uint16(unix.SizeofRtAttr+len(payload)))
	b = append(binary.NativeEndian.AppendUint16(b, kind), payload...)
	return append(b, make([]byte, -len(b)&3)...)
}

// AddLink makes a network interface, a bridge, with no need for iproute2.
func AddLink(name string) error {
	return addLink(name, attribute(unix.IFLA_INFO_KIND, []byte("bridge")))
}

// RenameLoopback gives lo another name. It must be down.
func RenameLoopback(name string) error {
	return RenameLink("lo", name)
}

// RenameLink gives an interface another name.
func RenameLink(old, name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	var request [64]byte // struct ifreq: the old name, and then the new one
	copy(request[:], old)
	copy(request[unix.IFNAMSIZ:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCSIFNAME, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return fmt.Errorf("renaming %s: %w", old, errno)
	}
	return nil
}

// AddPair makes two interfaces, a veth pair. They go away faster than bridges.
func AddPair(name, peer string) error {
	const vethInfoPeer = 1
	return addLink(name, append(attribute(unix.IFLA_INFO_KIND, []byte("veth")), attribute(unix.IFLA_INFO_DATA, attribute(vethInfoPeer,
		append(make([]byte, unix.SizeofIfInfomsg), attribute(unix.IFLA_IFNAME, []byte(peer+"\x00"))...)))...))
}

// DeleteLink removes an interface.
func DeleteLink(name string) error {
	return askAboutLink(name, unix.RTM_DELLINK, 0, nil)
}

func addLink(name string, info []byte) error {
	return askAboutLink(name, unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL, attribute(unix.IFLA_LINKINFO, info))
}

func askAboutLink(name string, kind, flags uint16, attributes []byte) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request := make([]byte, unix.SizeofNlMsghdr+unix.SizeofIfInfomsg)
	request = append(request, attribute(unix.IFLA_IFNAME, []byte(name+"\x00"))...)
	request = append(request, attributes...)
	binary.NativeEndian.PutUint32(request, uint32(len(request)))
	binary.NativeEndian.PutUint16(request[4:], kind)
	binary.NativeEndian.PutUint16(request[6:], unix.NLM_F_REQUEST|unix.NLM_F_ACK|flags)
	if _, err := unix.Write(fd, request); err != nil {
		return err
	}
	reply := make([]byte, 4096)
	if _, err := unix.Read(fd, reply); err != nil {
		return err
	}
	if errno := -int32(binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr:])); errno != 0 {
		return fmt.Errorf("the interface %s: %w", name, unix.Errno(errno))
	}
	return nil
}
