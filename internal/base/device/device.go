// Package device finds the machine's devices, and the aliases by which they ask for a driver.
package device

import (
	"maps"
	"path"
	"slices"
	"strings"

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
	expectsMoreUntil timer.Time
	// disks has a state for each of slowDisks.
	disks [len(slowDisks)]diskSearch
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
	aliases := map[string]string{}
	for _, link := range s.newLinks() {
		alias := AliasIn(ueventOf(link))
		if alias == "" && !isAboutDisks(link) {
			continue
		}
		dir := resolve(link)
		s.expectMoreAfter(link, dir, alias)
		if alias == "" {
			continue
		}
		aliases[dir] = alias
	}
	var devices []Device
	for _, dir := range slices.Sorted(maps.Keys(aliases)) {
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

func ueventOf(dir string) []string {
	return strings.Split(rootfs.ReadValue(dir+"/uevent"), "\n")
}

// resolve returns the directory that a link of sysfs leads to. Its own directory is reached through no link.
func resolve(link string) string {
	if target, err := rootfs.Readlink(link); err == nil {
		return path.Join(path.Dir(link), target)
	}
	return link
}

// Driver returns the name of the driver that has a device, or "".
func Driver(dir string) string {
	if target, err := rootfs.Readlink(dir + "/driver"); err == nil {
		return path.Base(target)
	}
	return ""
}
