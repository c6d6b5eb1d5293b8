package device

import (
	"path"
	"strings"
	"time"

	"github.com/early-sysctl/early-sysctl/internal/base/timer"
)

// slowDisks are the disks that the kernel looks for in the background, without saying when it has
// finished. Other controllers have found their disks by the time that their driver is loaded.
var slowDisks = [...]struct {
	// A controller is a device of that class, or one whose alias has that part.
	class, aliasPart string
	// pathPart is in the path of such a disk, and alias asks for its driver.
	pathPart, alias string
	wait            time.Duration
}{
	{"mmc_host", "", "/mmc_host/", "mmc:block", 2 * time.Second},
	{"nvme", "", "/nvme/", "", 2 * time.Second},
	{"", "ic08", "/usb", "scsi:t-0x00", 2500 * time.Millisecond}, // usb-storage waits a second before it looks
}

// diskSearch is the state of one row of slowDisks.
type diskSearch struct {
	controller string
	until      timer.Time
	isOver     bool
}

func classOf(link string) string {
	return path.Base(path.Dir(link))
}

func isAboutDisks(link string) bool {
	return classOf(link) == "block" || classOf(link) == "mmc_host" || classOf(link) == "nvme"
}

// expectMoreAfter notes what a new device may bring. One disk of a kind ends the wait for that kind, since its driver is then loaded.
func (s *Scanner) expectMoreAfter(link, dir, alias string) {
	isUSB := strings.HasPrefix(alias, "usb:")
	for i, kind := range slowDisks {
		switch search := &s.disks[i]; {
		case classOf(link) == "block" && strings.Contains(dir, kind.pathPart):
			search.isOver = true
		case classOf(link) == kind.class || isUSB && kind.aliasPart != "" && strings.Contains(alias, kind.aliasPart):
			search.controller, search.until = dir, timer.Now()+kind.wait
		}
	}
	const hubClass = "ic09"
	wait := 500 * time.Millisecond // for the hub's next port
	if strings.Contains(alias, hubClass) {
		wait = time.Second // for its first device
	}
	if until := timer.Now() + wait; isUSB && until > s.expectsMoreUntil {
		s.expectsMoreUntil = until
	}
}

// Await is Scan, except that it waits for as long as a controller may bring a device. If no
// disk has come by then, it asks for the disk's driver all the same, so that a slow disk is not lost.
func (s *Scanner) Await() []Device {
	for ; ; timer.Sleep(20 * time.Millisecond) {
		now := timer.Now()
		devices := s.Scan()
		isExpecting := now < s.expectsMoreUntil
		for i, kind := range slowDisks {
			switch search := &s.disks[i]; {
			case search.isOver || search.controller == "":
			case now < search.until:
				isExpecting = true
			default:
				search.isOver = true
				devices = append(devices, Device{search.controller, kind.alias})
			}
		}
		if devices != nil || !isExpecting {
			return devices
		}
	}
}
