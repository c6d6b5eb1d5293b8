package watch

import (
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// linkDirs shows, after the kernel has dropped events, which interfaces have lost their keys
// meanwhile. An interface whose MTU has dipped, or that has been to another namespace, looks
// as it did. But its directories in /proc/sys are new ones.
type linkDirs map[int32][len(protocols)]minimal.Pin

// protocols has each protocol's directories, and what an interface has lost along with its own.
var protocols = [...]struct{ dir, lost string }{{"net/ipv4/conf/", ""}, {"net/ipv6/conf/", "net/ipv6"}}

// note remembers the directories that an interface has now.
func (known linkDirs) note(sys *minimal.ProcSys, link netlink.Link, mayOpen int) {
	known.forget(link.Index)
	var pins [len(protocols)]minimal.Pin
	for i, protocol := range protocols {
		pins[i] = sys.Pin(protocol.dir+link.Name, (len(known)+1)*len(protocols) <= mayOpen)
	}
	known[link.Index] = pins
}

func (known linkDirs) forget(index int32) {
	if pins, isKnown := known[index]; isKnown {
		for _, pin := range pins {
			pin.Release()
		}
		delete(known, index)
	}
}

// replaced returns the arrivals that dropped events would have shown, given all interfaces.
func (known linkDirs) replaced(sys *minimal.ProcSys, links []netlink.Link) (arrivals []netlink.Arrival) {
	for _, link := range links {
		pins, isKnown := known[link.Index]
		for i := 0; isKnown && i < len(protocols); i++ {
			if dir := protocols[i].dir + link.Name; sys.Exists(dir) && !sys.IsPinned(dir, pins[i]) {
				arrivals = append(arrivals, netlink.Arrival{Link: link, Below: protocols[i].lost})
				break
			}
		}
	}
	return arrivals
}

// descriptorsForPins returns how many descriptors the interfaces' directories may hold, and as many the other keys.
func descriptorsForPins() int {
	const most = 40_000 // each takes about a kilobyte of the kernel's memory
	const forWork = 64
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // fails only on a bad pointer
	return int(min((max(limit.Cur, forWork)-forWork)/2, most))
}

// handleLinks applies the keys of the interfaces that have come, or have lost some.
func (w *Watcher) handleLinks(changes netlink.Changes) {
	sys := w.Runner.Sys
	for _, index := range changes.Gone {
		w.links.forget(index)
	}
	for _, arrival := range changes.Links {
		w.applyArrival(arrival)
	}
	for _, arrival := range w.links.replaced(sys, changes.Unwatched) {
		w.applyArrival(arrival)
	}
	for i := 0; w.plan.Network && i < len(changes.Relabelled); i++ {
		w.applyNewMatch(changes.Relabelled[i])
	}
	for _, link := range append(changes.Restarted, changes.Unwatched...) {
		// The kernel has set this key back if it equals the link's own MTU. Any other value is somebody's choice.
		key := "net/ipv6/conf/" + link.Name + "/mtu"
		if live, _ := sys.Read(key); live == strconv.Itoa(int(link.MTU)) {
			w.applyKeys(link, key)
		}
	}
}

func (w *Watcher) applyArrival(arrival netlink.Arrival) {
	w.Runner.Sys.ClearCache()
	w.links.note(w.Runner.Sys, arrival.Link, w.mayOpen)
	w.applyKeys(arrival.Link, arrival.Below)
}

// applyKeys writes those keys of an interface that are at or below a path.
func (w *Watcher) applyKeys(link netlink.Link, below string) {
	p := w.plan
	config, problems := p.ConfigFor(link)
	w.Runner.Log.Add(problems...)
	w.Runner.WriteSettings(p, config, minimal.Scope{Interfaces: []string{link.Name}}, func(write minimal.Write) bool {
		return keypath.Under(write.Key, below) && p.Scope.Includes(write.Setting, write.Key)
	})
}

// applyNewMatch writes what the .network files say differently, now that an interface has another address or name.
func (w *Watcher) applyNewMatch(change netlink.Relabelling) {
	was, _ := w.plan.ConfigFor(change.Was)
	now, _ := w.plan.ConfigFor(change.Now)
	for _, s := range now.Settings() {
		if earlier := was.Entry(s); !s.IsPattern() && (earlier == nil || !earlier.Agrees(s)) {
			w.applyKeys(change.Now, s.Key)
		}
	}
}
