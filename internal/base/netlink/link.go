// Package netlink asks the kernel about network interfaces, and follows its events for
// interfaces and modules.
package netlink

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"
)

// Link is a network interface, as rtnetlink describes it. Unlike /sys, that is
// always about this process's own network namespace, and needs no mount.
type Link struct {
	Index    int32
	Name     string
	AltNames []string
	// The current and the factory hardware address, in raw bytes.
	Address, PermanentAddress string
	Kind                      string // of a virtual interface: bridge, veth and so on
	Hardware                  uint16 // ARPHRD_*
	MTU                       uint32
	Loopback                  bool

	// isPartial is set if a message has only some attributes, as the news of a wireless scan does.
	// The others are then unknown, and not empty.
	isPartial bool
	// upFlags say whether it is turned on, and whether it has a carrier.
	upFlags uint32
}

// errInterrupted comes with a list of links that changed while it was made.
var errInterrupted = errors.New("the interfaces kept changing while they were listed")

// All lists the interfaces.
func All() ([]Link, error) {
	links, err := allLinks()
	if err == errInterrupted {
		err = nil
	}
	return links, err
}

func allLinks() (links []Link, err error) {
	for range 5 {
		links, err = query(unix.NLM_F_DUMP, 0, "", new(receiveBuffer))
		if err != errInterrupted {
			break
		}
	}
	return links, err
}

// ByName finds an interface by its name.
func ByName(name string) (Link, bool) {
	return one(query(0, 0, name, new(receiveBuffer)))
}

func linkByIndex(index int32, buf *receiveBuffer) (Link, bool) {
	return one(query(0, index, "", buf))
}

func one(links []Link, err error) (Link, bool) {
	if err != nil || len(links) != 1 {
		return Link{}, false
	}
	return links[0], true
}

func align(n int) int {
	return (n + 3) &^ 3
}

func linkRequest(flags uint16, index int32, name string) []byte {
	// With any mask, the kernel makes a list's datagrams large enough for its largest link.
	const skipStatistics = 8 // RTEXT_FILTER_SKIP_STATS
	request := make([]byte, unix.SizeofNlMsghdr+unix.SizeofIfInfomsg)
	request = appendAttribute(request, unix.IFLA_EXT_MASK, binary.NativeEndian.AppendUint32(nil, skipStatistics))
	if name != "" {
		request = appendAttribute(request, unix.IFLA_IFNAME, []byte(name+"\x00"))
	}
	binary.NativeEndian.PutUint32(request, uint32(len(request)))
	binary.NativeEndian.PutUint16(request[4:], unix.RTM_GETLINK)
	binary.NativeEndian.PutUint16(request[6:], unix.NLM_F_REQUEST|flags)
	binary.NativeEndian.PutUint32(request[unix.SizeofNlMsghdr+4:], uint32(index))
	return request
}

func appendAttribute(message []byte, kind uint16, payload []byte) []byte {
	message = binary.NativeEndian.AppendUint16(message, uint16(unix.SizeofRtAttr+len(payload)))
	message = append(binary.NativeEndian.AppendUint16(message, kind), payload...)
	return append(message, make([]byte, align(len(payload))-len(payload))...)
}

func query(flags uint16, index int32, name string, buf *receiveBuffer) ([]Link, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	_ = unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: 10})
	if _, err := unix.Write(fd, linkRequest(flags, index, name)); err != nil { // with no address, it goes to the kernel
		return nil, err
	}
	var links []Link
	for done := false; !done; {
		datagram, failure := buf.receive(fd)
		if failure != nil {
			return nil, failure
		}
		eachMessage(datagram, func(kind, messageFlags uint16, body []byte) {
			done = messageFlags&unix.NLM_F_MULTI == 0 || kind == unix.NLMSG_DONE
			if messageFlags&unix.NLM_F_DUMP_INTR != 0 {
				err = errInterrupted
			}
			if (kind == unix.NLMSG_ERROR || kind == unix.NLMSG_DONE) && len(body) >= 4 && binary.NativeEndian.Uint32(body) != 0 {
				err = unix.Errno(-int32(binary.NativeEndian.Uint32(body)))
			}
			if link, ok := parseLink(body); ok && kind == unix.RTM_NEWLINK {
				links = append(links, link)
			}
		})
	}
	return links, err
}

// receiveBuffer grows to the largest datagram so far. A link with many alternative names has a large one.
type receiveBuffer []byte

// receive reads one datagram. It is empty if its sender was not the kernel,
// whose port is 0: other processes can write to a netlink socket too.
func (buf *receiveBuffer) receive(fd int) ([]byte, error) {
	const least = 32 << 10 // the kernel fills a list's datagrams up to the reader's size
	size, _, err := unix.Recvfrom(fd, nil, unix.MSG_PEEK|unix.MSG_TRUNC)
	var sender unix.Sockaddr
	if err == nil {
		if len(*buf) < max(size, least) {
			*buf = make([]byte, max(size, least))
		}
		size, sender, err = unix.Recvfrom(fd, *buf, 0)
	}
	if err != nil && err != unix.EINTR {
		return nil, err
	}
	if from, isNetlink := sender.(*unix.SockaddrNetlink); !isNetlink || from.Pid != 0 {
		return nil, nil
	}
	return (*buf)[:size], nil
}

func eachMessage(b []byte, visit func(kind, flags uint16, body []byte)) {
	for len(b) >= unix.SizeofNlMsghdr {
		size := int(binary.NativeEndian.Uint32(b))
		if size < unix.SizeofNlMsghdr || size > len(b) {
			return
		}
		visit(binary.NativeEndian.Uint16(b[4:]), binary.NativeEndian.Uint16(b[6:]), b[unix.SizeofNlMsghdr:size])
		b = b[min(align(size), len(b)):]
	}
}

// attributes returns the payloads of the attributes of one kind.
func attributes(b []byte, kind uint16) [][]byte {
	var found [][]byte
	for len(b) >= unix.SizeofRtAttr {
		size := int(binary.NativeEndian.Uint16(b))
		if size < unix.SizeofRtAttr || size > len(b) {
			break
		}
		if binary.NativeEndian.Uint16(b[2:])&^unix.NLA_F_NESTED == kind {
			found = append(found, b[unix.SizeofRtAttr:size])
		}
		b = b[min(align(size), len(b)):]
	}
	return found
}

func attribute(b []byte, kind uint16) []byte {
	if found := attributes(b, kind); found != nil {
		return found[0]
	}
	return nil
}

// parseLink passes over other families: a bridge announces the loss of a port
// with RTM_DELLINK, although the interface lives on.
func parseLink(body []byte) (Link, bool) {
	if len(body) < unix.SizeofIfInfomsg || body[0] != unix.AF_UNSPEC {
		return Link{}, false
	}
	attrs := body[unix.SizeofIfInfomsg:]
	link := Link{
		Hardware:         binary.NativeEndian.Uint16(body[2:]),
		Index:            int32(binary.NativeEndian.Uint32(body[4:])),
		Loopback:         binary.NativeEndian.Uint32(body[8:])&unix.IFF_LOOPBACK != 0,
		upFlags:          binary.NativeEndian.Uint32(body[8:]) & (unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP),
		Name:             unix.ByteSliceToString(attribute(attrs, unix.IFLA_IFNAME)),
		Address:          string(attribute(attrs, unix.IFLA_ADDRESS)),
		PermanentAddress: string(attribute(attrs, unix.IFLA_PERM_ADDRESS)),
		Kind:             unix.ByteSliceToString(attribute(attribute(attrs, unix.IFLA_LINKINFO), unix.IFLA_INFO_KIND)),
	}
	if mtu := attribute(attrs, unix.IFLA_MTU); len(mtu) == 4 {
		link.MTU = binary.NativeEndian.Uint32(mtu)
	} else {
		link.isPartial = true // every whole description has the MTU
	}
	for _, name := range attributes(attribute(attrs, unix.IFLA_PROP_LIST), unix.IFLA_ALT_IFNAME) {
		link.AltNames = append(link.AltNames, unix.ByteSliceToString(name))
	}
	return link, link.Name != ""
}
