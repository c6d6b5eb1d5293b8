package netlink

import "golang.org/x/sys/unix"

// HasIPv4Address reports whether the interface of that name has one.
func HasIPv4Address(name string) bool {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return false
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	return unix.IoctlIfreq(fd, unix.SIOCGIFADDR, request) == nil
}
