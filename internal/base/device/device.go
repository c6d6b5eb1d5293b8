// Package device finds the machine's devices, and the aliases by which they ask for a driver.
package device

import (
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
)

// Sysfs is where sysfs is mounted.
const Sysfs = "/sys"

// Device is a device that has a MODALIAS.
type Device struct {
	// Path is its directory in sysfs.
	Path  string
	Alias string
}

// Scanner finds each device once.
type Scanner struct {
	sysfs string
	seen  map[string]bool
	// expectsMoreUntil is the time until which a USB bus may still bring devices.
	expectsMoreUntil time.Time
}

// NewScanner returns a scanner for the sysfs that is mounted on a directory.
func NewScanner(sysfs string) *Scanner {
	return &Scanner{sysfs: sysfs, seen: map[string]bool{}}
}

// IsMounted reports whether sysfs is there to scan.
func (s *Scanner) IsMounted() bool {
	return rootfs.System.Exists(s.sysfs + "/bus")
}

// Scan returns the devices that no earlier call has returned, in the order of their
// paths. That order depends only on where each device is plugged in.
func (s *Scanner) Scan() []Device {
	var paths []string
	aliases := map[string]string{}
	for _, link := range s.newLinks() {
		alias := AliasIn(strings.Split(rootfs.ReadValue(link+"/uevent"), "\n"))
		if alias == "" {
			continue
		}
		dir := link
		if target, err := rootfs.Readlink(link); err == nil {
			dir = path.Join(path.Dir(link), target)
		}
		paths = append(paths, dir)
		aliases[dir] = alias
		s.expectMoreAfter(alias)
	}
	slices.Sort(paths)
	var devices []Device
	for _, dir := range paths {
		devices = append(devices, Device{dir, aliases[dir]})
	}
	return devices
}

// newLinks returns the links to devices that it has not returned before. Every device
// is on a bus or in a class, and listing those is quicker than walking /sys/devices.
func (s *Scanner) newLinks() []string {
	var dirs, links []string
	for _, bus := range list(s.sysfs + "/bus") {
		dirs = append(dirs, bus+"/devices")
	}
	for _, dir := range append(dirs, list(s.sysfs+"/class")...) {
		for _, link := range list(dir) {
			if !s.seen[link] {
				s.seen[link] = true
				links = append(links, link)
			}
		}
	}
	return links
}

// list returns the paths of a directory's entries. One that has gone has none.
func list(dir string) []string {
	names, _ := rootfs.ListDir(unix.AT_FDCWD, dir)
	for i, name := range names {
		names[i] = dir + "/" + name
	}
	return names
}

// AliasIn returns the MODALIAS among the variables of a uevent, or "".
func AliasIn(variables []string) string {
	for _, variable := range variables {
		if alias, ok := strings.CutPrefix(variable, "MODALIAS="); ok {
			return strings.TrimSuffix(alias, "\n") // a CPU's ends in a newline
		}
	}
	return ""
}

// expectMoreAfter allows for USB, which finds devices in the background and never says
// that it has finished. A hub takes about half a second to find its first device, and
// usb-storage waits a second before it looks for disks.
func (s *Scanner) expectMoreAfter(alias string) {
	const hubClass, storageClass = "ic09", "ic08"
	if !strings.HasPrefix(alias, "usb:") {
		return
	}
	wait := 500 * time.Millisecond // for the hub's next port
	switch {
	case strings.Contains(alias, hubClass):
		wait = time.Second
	case strings.Contains(alias, storageClass):
		wait = 2500 * time.Millisecond
	}
	if until := time.Now().Add(wait); until.After(s.expectsMoreUntil) {
		s.expectsMoreUntil = until
	}
}

// Await is Scan, except that it waits for a device for as long as USB may bring one.
func (s *Scanner) Await() []Device {
	for {
		isLastLook := !time.Now().Before(s.expectsMoreUntil)
		devices := s.Scan()
		if devices != nil || isLastLook {
			return devices
		}
		timer.Sleep(50 * time.Millisecond)
	}
}
