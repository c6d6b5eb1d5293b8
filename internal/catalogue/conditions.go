package catalogue

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// Machine is what is known about where a line is applied. Any part may be unknown.
type Machine struct {
	Kernel
	Cmdline host.Cmdline
	// Memory is in bytes.
	Memory uint64
	// ValueOf returns the value that another key will have, or "".
	ValueOf func(key string) string
	// HasKey is nil unless the kernel itself can be asked.
	HasKey func(key string) bool
}

// WhyAbsent returns the reason of the first caveat that is known to take a key away, or "".
func (m Machine) WhyAbsent(key string) string {
	for _, caveat := range Caveats {
		if caveat.Consequence != Absent || !caveat.IsAbout(key) || !caveat.when.holds("", m) {
			continue
		}
		if m.HasKey == nil || !m.HasKey(key) {
			return caveat.Reason
		}
	}
	return ""
}

// CaveatFor returns the first caveat that is known to hold for a key that exists.
// A line that only restates the kernel's initial value does what it says.
func (m Machine) CaveatFor(key, value string) (Caveat, bool) {
	if value == InitialValue(key) {
		return Caveat{}, false
	}
	for _, caveat := range Caveats {
		if caveat.Consequence != Absent && caveat.IsAbout(key) && caveat.when.holds(value, m) {
			caveat.Reason = strings.Replace(caveat.Reason, "$MEMORY", fmt.Sprintf("%d MiB", m.Memory>>20), 1)
			return caveat, true
		}
	}
	return Caveat{}, false
}

// IsAbout reports whether a key is one of the caveat's.
func (c Caveat) IsAbout(key string) bool {
	return matchesAny(strings.Fields(c.Keys), key)
}

// IsFromPatch reports whether a key is one that only some distributions' kernels have.
func IsFromPatch(key string) bool {
	return slices.ContainsFunc(Caveats, func(c Caveat) bool {
		_, isPatch := c.when.(lacksPatch)
		return isPatch && c.IsAbout(key)
	})
}

// condition says when a caveat holds. It is false if the facts that it needs are not known.
type condition interface {
	holds(value string, m Machine) bool
}

type allOf []condition

func (conditions allOf) holds(value string, m Machine) bool {
	return !slices.ContainsFunc(conditions, func(c condition) bool { return !c.holds(value, m) })
}

// since holds from a version of Linux on.
type since Version

func (first since) holds(_ string, m Machine) bool {
	return cmp.Or(m.Version, OldestLikely) >= Version(first)
}

// valueIs has globs for the line's value.
type valueIs []string

var isOn = valueIs{"[1-9]*"}

func (patterns valueIs) holds(value string, _ Machine) bool {
	return matchesAny(patterns, value)
}

func matchesAny(patterns []string, text string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return glob.Match(pattern, text) })
}

// otherIs and otherIsNot have a key, and then globs for its value.
type (
	otherIs    []string
	otherIsNot []string
)

func (words otherIs) holds(_ string, m Machine) bool {
	return matchesAny(words[1:], m.ValueOf(words[0]))
}

func (words otherIsNot) holds(_ string, m Machine) bool {
	other := m.ValueOf(words[0])
	return other != "" && !matchesAny(words[1:], other)
}

// cmdlineTurnsOn is a parameter that has another value than 0.
type cmdlineTurnsOn string

func (name cmdlineTurnsOn) holds(_ string, m Machine) bool {
	return m.Cmdline.Values(string(name)) != nil && m.Cmdline.Last(string(name)) != "0"
}

// cmdlineLacks is a parameter that the running kernel was not given. An image's boot loader may add any.
type cmdlineLacks string

func (name cmdlineLacks) holds(_ string, m Machine) bool {
	return m.HasKey != nil && m.Cmdline.Values(string(name)) == nil && !m.Cmdline.HasFlag(string(name))
}

// isInactive is a security module that the kernel does not start, though it may be built in.
type isInactive string

func (name isInactive) holds(_ string, m Machine) bool {
	if m.Config.State("SECURITY_"+strings.ToUpper(string(name))) == kconfig.Off { // then the list is not the cause
		return false
	}
	list, _ := m.Config.Value("LSM")
	if m.Cmdline.Values("lsm") != nil {
		list = m.Cmdline.Last("lsm") + ","
	}
	return list != "" && !slices.Contains(strings.Split(list, ","), string(name))
}

// lacksPatch has build options, one of which is in the configuration of each kernel that has the patch, be it on or off.
type lacksPatch []string

func (options lacksPatch) holds(_ string, m Machine) bool {
	if slices.ContainsFunc(options, m.Config.Mentions) {
		return false
	}
	return m.Config.IsComplete || m.HasKey != nil
}

// takesOver holds if the value's first number, times a unit in bytes, is more than a share of the memory.
type takesOver struct {
	percent, unit uint64
}

func (limit takesOver) holds(value string, m Machine) bool {
	number, _ := syntax.FirstNumber(value)
	return m.Memory != 0 && !number.Negative && number.Magnitude > m.Memory/100*limit.percent/limit.unit
}
