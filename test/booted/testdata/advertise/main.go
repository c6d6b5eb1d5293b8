// Advertise sends one router advertisement on the interface that it is given, in a guest.
package main

import (
	"log"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

func main() {
	link, err := net.InterfaceByName(os.Args[1])
	must(err)
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_RAW, unix.IPPROTO_ICMPV6)
	must(err)
	must(unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, 255))
	const routerAdvertisement, lifetime = 134, 200
	packet := [16]byte{0: routerAdvertisement, 7: lifetime}
	allNodes := &unix.SockaddrInet6{Addr: [16]byte(net.IPv6linklocalallnodes), ZoneId: uint32(link.Index)}
	must(unix.Sendto(fd, packet[:], 0, allNodes))
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
