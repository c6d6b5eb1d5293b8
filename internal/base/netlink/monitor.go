package netlink

import (
	"maps"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
)

// Monitor follows the kernel's announcements of interfaces, modules and devices.
type Monitor struct {
	linkFD, ueventFD int
	known            map[int32]Link
	// overflowed is set when link events have been lost, until the interfaces have
	// been listed again.
	overflowed bool
	buf        receiveBuffer
}

// Changes is what has happened since the last call of Monitor.Changes.
type Changes struct {
	Links []Arrival
	// Restarted are the interfaces that have come up or changed their MTU, and Gone the
	// indexes of those that have left.
	Restarted  []Link
	Gone       []int32
	Relabelled []Relabelling
	// Unwatched are all the interfaces, if the kernel has dropped events that may have been about any.
	Unwatched []Link
	// ModuleLoaded is set if a module came, or may have.
	ModuleLoaded bool
	Unloaded     []string
	// Devices have been plugged in. If DevicesLost is set, there may have been others.
	Devices     []device.Device
	DevicesLost bool
	// Overflowed is set if the kernel dropped link events. Unwatched follows once it has stopped.
	Overflowed bool
}

// Arrival is an interface whose keys have just appeared.
type Arrival struct {
	Link
	// Below is "" if the interface is new or renamed. Otherwise it is the directory of
	// a protocol that had dropped the interface because its MTU was too small.
	Below string
}

// Relabelling is an interface that has kept its name, and changed its address or its alternative names.
type Relabelling struct{ Was, Now Link }

func isRelabelled(was, now Link) bool {
	return was.Name == now.Name && (was.Address != now.Address || !slices.Equal(was.AltNames, now.AltNames))
}

// withNews returns a link with the little that a partial message tells of it.
func (l Link) withNews(news Link) Link {
	l.Index, l.Name, l.upFlags = news.Index, news.Name, news.upFlags
	return l
}

// leastMTUs has the MTU below which each protocol drops an interface and forgets its
// values.
var leastMTUs = []struct {
	dir string
	mtu uint32
}{{"net/ipv4", 68}, {"net/ipv6", 1280}}

// Listen subscribes first and lists the interfaces second, so that none falls
// between the two.
func Listen() (*Monitor, error) {
	m := &Monitor{known: map[int32]Link{}}
	var err error
	m.linkFD, err = subscribe(unix.NETLINK_ROUTE, unix.RTMGRP_LINK)
	if err != nil {
		return nil, err
	}
	const kernelUevents = 1 // udev repeats them in group 2
	m.ueventFD, err = subscribe(unix.NETLINK_KOBJECT_UEVENT, kernelUevents)
	if err != nil {
		unix.Close(m.linkFD)
		return nil, err
	}
	m.relist(&Changes{})
	return m, nil
}

// Links returns the interfaces as they were last seen. A nil Monitor has none.
func (m *Monitor) Links() []Link {
	if m == nil {
		return nil
	}
	return slices.Collect(maps.Values(m.known))
}

func subscribe(protocol int, groups uint32) (int, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err != nil {
		return -1, err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

// Wait sleeps until there may be changes, the descriptor wake is readable, or the time
// is up. A negative time means no limit.
func (m *Monitor) Wait(wake, milliseconds int) {
	const retry = 100
	if m.overflowed && (milliseconds < 0 || milliseconds > retry) {
		milliseconds = retry
	}
	_, _ = unix.Poll([]unix.PollFd{
		{Fd: int32(m.linkFD), Events: unix.POLLIN},
		{Fd: int32(m.ueventFD), Events: unix.POLLIN},
		{Fd: int32(wake), Events: unix.POLLIN},
	}, milliseconds)
}

// Changes takes the waiting announcements.
func (m *Monitor) Changes() Changes {
	var c Changes
	lost, _ := m.drain(m.ueventFD, c.addUevent)
	c.ModuleLoaded = c.ModuleLoaded || lost
	c.DevicesLost = lost

	var suspects []int32
	lost, empty := m.drain(m.linkFD, func(datagram []byte) {
		eachMessage(datagram, func(kind, _ uint16, body []byte) {
			link, ok := parseLink(body)
			was := m.known[link.Index]
			if link.isPartial {
				link = was.withNews(link)
			}
			switch {
			case ok && kind == unix.RTM_DELLINK:
				delete(m.known, link.Index)
				c.Gone = append(c.Gone, link.Index)
			case !ok || kind != unix.RTM_NEWLINK:
			case m.arrivals(link) != nil || link.MTU != was.MTU || link.upFlags != was.upFlags || isRelabelled(was, link):
				if link.Name == was.Name { // a later event may undo this one, and must count as a change too
					was.MTU, was.upFlags = min(was.MTU, link.MTU), was.upFlags&link.upFlags
					m.known[link.Index] = was
				}
				suspects = append(suspects, link.Index)
			}
		})
	})
	// An event may be out of date. Asking the kernel again returns the current name, and
	// also waits until it has finished moving or resetting the interface's keys.
	asked := map[int32]bool{}
	for _, index := range suspects {
		if asked[index] {
			continue
		}
		asked[index] = true
		if link, ok := linkByIndex(index, &m.buf); ok {
			if was := m.known[index]; m.arrivals(link) == nil && (link.MTU != was.MTU || link.upFlags != was.upFlags || !isRelabelled(was, link)) {
				c.Restarted = append(c.Restarted, link)
			}
			m.update(&c, link)
		}
	}
	// The kernel goes on dropping until the socket is empty, so list only then.
	c.Overflowed, m.overflowed = lost, m.overflowed || lost
	if m.overflowed && empty {
		m.relist(&c)
	}
	return c
}

// update takes a link's new state, and adds what has changed.
func (m *Monitor) update(c *Changes, link Link) {
	c.Links = append(c.Links, m.arrivals(link)...)
	if was := m.known[link.Index]; isRelabelled(was, link) {
		c.Relabelled = append(c.Relabelled, Relabelling{was, link})
	}
	m.known[link.Index] = link
}

// arrivals compares a link with its last known state, and returns what has appeared.
func (m *Monitor) arrivals(link Link) (arrivals []Arrival) {
	was := m.known[link.Index]
	if was.Name != link.Name {
		return []Arrival{{Link: link}}
	}
	for _, least := range leastMTUs {
		if was.MTU < least.mtu && link.MTU >= least.mtu {
			arrivals = append(arrivals, Arrival{link, least.dir})
		}
	}
	return arrivals
}

// drain reads a bounded number of datagrams, so that a storm cannot keep a
// signal waiting.
func (m *Monitor) drain(fd int, visit func([]byte)) (lost, empty bool) {
	for range 1024 {
		datagram, err := m.buf.receive(fd)
		switch err {
		case nil:
			visit(datagram)
		case unix.ENOBUFS:
			lost = true
		default:
			return lost, true
		}
	}
	return lost, false
}

// relist lists all interfaces again, and adds what has changed.
func (m *Monitor) relist(c *Changes) {
	links, err := allLinks()
	m.overflowed = err != nil
	isListed := map[int32]bool{}
	for _, link := range links {
		m.update(c, link)
		isListed[link.Index] = true
	}
	c.Unwatched = links
	for index := range m.known {
		if !isListed[index] && !m.overflowed { // a partial list cannot show which interfaces are gone
			delete(m.known, index)
			c.Gone = append(c.Gone, index)
		}
	}
}

// addUevent reads a uevent: a header such as "add@/module/br_netfilter", and then
// variables. Each ends in NUL.
func (c *Changes) addUevent(datagram []byte) {
	header, variables, _ := strings.Cut(string(datagram), "\x00")
	action, path, _ := strings.Cut(header, "@")
	module, isModule := strings.CutPrefix(path, "/module/")
	switch {
	case !isModule && action == "add":
		if alias := device.AliasIn(strings.Split(variables, "\x00")); alias != "" {
			c.Devices = append(c.Devices, device.Device{Path: device.Sysfs + path, Alias: alias})
		}
	case isModule && action == "add":
		c.ModuleLoaded = true
	case isModule && action == "remove":
		c.Unloaded = append(c.Unloaded, module)
	}
}
