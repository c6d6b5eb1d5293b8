package network

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// matchKeys are the keys of networkd's [Match]. Those after Virtualization need udev,
// a radio or a service manager, so early-sysctl cannot evaluate them.
var (
	listKeys  = []string{"Name", "Driver", "Type", "Kind", "Path", "MACAddress", "PermanentMACAddress"}
	matchKeys = append(listKeys, "Host", "KernelCommandLine", "KernelVersion", "Architecture", "Virtualization",
		"Property", "SSID", "BSSID", "WLANInterfaceType", "Credential", "Firmware", "Version", "MachineTag")
)

// condition is one key of a [Match] section. It holds if no negated word matches and,
// if there are plain words, one of them does.
type condition struct {
	key            string
	plain, negated []string
	origin         message.Origin
}

// hostFacts caches the one fact about the machine that is costly to find.
type hostFacts struct {
	virtualization *virtualization
}

// linkProperties returns what a list's words are compared with. Any one of them may
// satisfy the whole list, as an alternative name does under Name=!eth0.
func (c *condition) linkProperties(l netlink.Link) (linkProperties []string, isKnown bool) {
	property, isKnown := "", true
	switch c.key {
	case "Name":
		return append([]string{l.Name}, l.AltNames...), true
	case "Driver":
		property, isKnown = l.Driver()
	case "Type":
		property, isKnown = l.Type()
	case "Kind":
		property = l.Kind
	case "Path":
		property, isKnown = l.Path()
	case "MACAddress":
		property = l.Address
	case "PermanentMACAddress":
		property = l.PermanentAddress
	}
	return []string{property}, isKnown
}

func (c *condition) matches(h *hostFacts, word, property string) (matches, isKnown bool) {
	switch c.key {
	case "Name", "Driver", "Type", "Kind", "Path":
		return property != "" && glob.Match(word, property), true
	case "MACAddress", "PermanentMACAddress":
		address, ok := parseHardware(word)
		return ok && address == property, true
	case "Host":
		_, _, hostName := host.Uname()
		return matchesHost(strings.ToLower(word), hostName)
	case "KernelCommandLine":
		return slices.ContainsFunc(host.ReadCmdline().Words(), func(given string) bool {
			return given == word || !strings.Contains(word, "=") && strings.HasPrefix(given, word+"=")
		}), true
	case "KernelVersion":
		release, _, _ := host.Uname()
		return matchesVersion(release, word)
	case "Architecture":
		return strings.Replace(word, "native", host.BinaryArchitecture(), 1) == host.KernelArchitecture(), true
	case "Virtualization":
		if h.virtualization == nil {
			v := detectVirtualization("")
			h.virtualization = &v
		}
		return h.virtualization.is(word)
	}
	return false, false
}

func matchesHost(word, name string) (matches, isKnown bool) {
	if id := strings.ReplaceAll(word, "-", ""); len(id) == 32 && strings.Trim(id, "0123456789abcdef") == "" {
		machineID := rootfs.ReadValue("/etc/machine-id")
		return id == machineID, machineID != ""
	}
	return glob.Match(word, strings.ToLower(name)), true
}

func (c *condition) holds(h *hostFacts, l netlink.Link) (holds, isKnown bool) {
	linkProperties, isKnown := c.linkProperties(l)
	for _, property := range linkProperties {
		matches := func(word string) bool {
			fit, known := c.matches(h, word, property)
			isKnown = isKnown && known
			return fit
		}
		holds = holds || !slices.ContainsFunc(c.negated, matches) && (c.plain == nil || slices.ContainsFunc(c.plain, matches))
	}
	return holds, isKnown
}

// match is a file's [Match] section.
type match struct {
	conditions []condition
	// lastLine is the last line of the section, if there is one.
	lastLine message.Origin
	// isInvalid is set if a typo may have cost the section a condition. It then
	// matches no interface.
	isInvalid bool
}

// invalidate reports such a typo.
func (m *match) invalidate(r *dropin.Reader, at message.Origin, cause, advice string) {
	r.Problemf(message.Error, at, "%s, so the file applies to no interface: %s", cause, advice)
	m.isInvalid = true
}

// add takes one line of the section. An empty value resets its key.
func (m *match) add(r *dropin.Reader, a syntax.Assignment) {
	m.lastLine = a.Origin
	if intended := syntax.ClosestName(a.Key, matchKeys); intended != "" && intended != a.Key {
		m.invalidate(r, a.Origin, message.Shorten(a.Key)+"= is not a key of [Match]", fmt.Sprintf("write %s=", intended))
		return
	}
	sameKey := func(c condition) bool { return c.key == a.Key }
	isList := slices.Contains(listKeys, a.Key)
	if !isList || a.Value == "" {
		m.conditions = slices.DeleteFunc(m.conditions, sameKey)
	}
	if a.Value == "" {
		return
	}
	i := slices.IndexFunc(m.conditions, sameKey)
	if i < 0 {
		i = len(m.conditions)
		m.conditions = append(m.conditions, condition{key: a.Key, origin: a.Origin})
	}
	c := &m.conditions[i]

	value, allNegated := strings.CutPrefix(a.Value, "!")
	words, closed := []string{syntax.Trim(value)}, true
	if isList {
		words, closed = syntax.Words(value, false)
	}
	if !closed || words == nil {
		words = []string{""}
	}
	for _, word := range words {
		negated := allNegated
		if isList && !negated {
			word, negated = strings.CutPrefix(word, "!")
		}
		remedy := adviceForWord(a.Key, word)
		switch {
		case remedy != "" && (negated || word == ""): // ignoring it would make the file match more interfaces
			m.invalidate(r, a.Origin, fmt.Sprintf("%s=%s is not valid", a.Key, message.Shorten(a.Value)), remedy)
		case remedy != "": // it stays in the list, where it matches nothing
			r.BadValue(a, remedy)
		case word[0] == '#' && isList:
			r.Problem(message.Warning, a.Origin, "the trailing comment is not read: move it to a line of its own")
			return
		case isList && hasSeparator(word):
			r.Problemf(message.Warning, a.Origin, "%s= takes %s for one name: separate the names with spaces", a.Key, message.Quote(word))
		}
		if negated {
			c.negated = append(c.negated, word)
		} else {
			c.plain = append(c.plain, word)
		}
	}
}

// hasSeparator reports whether a word has a comma or the like outside a glob's brackets.
func hasSeparator(word string) bool {
	for word != "" {
		before, rest, _ := strings.Cut(word, "[")
		if strings.ContainsAny(before, ",;|") {
			return true
		}
		_, word, _ = strings.Cut(rest, "]")
	}
	return false
}

// adviceForWord says what to write in place of a word that can never match, or returns
// "".
func adviceForWord(key, word string) string {
	_, isArchitecture := host.ArchitectureNamed(word)
	_, isAddress := parseHardware(word)
	_, isVersion := matchesVersion("", word)
	character := message.Invisible(word)
	switch {
	case word == "":
		return "give it a value, and close any quotes"
	case character != "":
		return "retype it without " + character
	case strings.HasSuffix(key, "MACAddress") && hasSeparator(word):
		return "separate the addresses with spaces"
	case strings.HasSuffix(key, "MACAddress") && !isAddress:
		return "write an address such as 12:34:56:78:9a:bc"
	case key == "KernelVersion" && !isVersion:
		return "write a comparison such as >=6.1, or a glob"
	case key == "Architecture" && word != "native" && !isArchitecture:
		return "write a name such as x86-64 or arm64"
	}
	return ""
}

// matches reports whether all conditions hold. If none fails but one cannot be
// evaluated, it returns that one.
func (m *match) matches(h *hostFacts, l netlink.Link) (matches bool, unknown *condition) {
	for i := 0; i < len(m.conditions) && !m.isInvalid; i++ {
		holds, isKnown := m.conditions[i].holds(h, l)
		switch {
		case !isKnown:
			unknown = &m.conditions[i]
		case !holds:
			return false, nil
		}
	}
	return unknown == nil && !m.isInvalid, unknown
}
