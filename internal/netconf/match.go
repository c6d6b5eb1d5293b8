package netconf

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/link"
)

// matchKeys are networkd's. Those that facts and fits do not know need udev,
// a radio or a service manager, and are never decided.
const (
	listKeys  = "Name Driver Type Kind Path MACAddress PermanentMACAddress"
	matchKeys = listKeys + " Host KernelCommandLine KernelVersion Architecture Virtualization" +
		" Property SSID BSSID WLANInterfaceType Credential Firmware Version MachineTag"

	architectures = "native x86 x86-64 arm arm-be arm64 arm64-be riscv32 riscv64 loongarch64 mips mips-le mips64 mips64-le " +
		"ppc ppc-le ppc64 ppc64-le s390 s390x sparc sparc64 parisc parisc64 alpha ia64 sh sh64 m68k tilegx cris nios2 arc arc-be"
)

func among(word, list string) bool {
	return slices.Contains(conf.Fields(list), word)
}

// condition is one key of a [Match] section. It holds if no negated word fits
// and, if there are plain words, one of them does.
type condition struct {
	key            string
	plain, negated []string
	origin         diag.Origin
}

// host keeps the one fact about the machine that is costly to find.
type host struct {
	virtualization *virtualization
}

// facts gives what a list's words are compared with. Any one of them may
// satisfy the whole list, as an alternative name does under Name=!eth0.
func (c *condition) facts(l link.Link) (facts []string, decided bool) {
	fact, decided := "", true
	switch c.key {
	case "Name":
		return append([]string{l.Name}, l.AltNames...), true
	case "Driver":
		fact, decided = l.Driver()
	case "Type":
		fact, decided = l.Type()
	case "Kind":
		fact = l.Kind
	case "Path":
		fact, decided = l.Path()
	case "MACAddress":
		fact = l.Address
	case "PermanentMACAddress":
		fact = l.PermanentAddress
	}
	return []string{fact}, decided
}

func (c *condition) fits(h *host, word, fact string) (fits, decided bool) {
	release, _, hostName := conf.Uname()
	switch c.key {
	case "Name", "Driver", "Type", "Kind", "Path":
		return fact != "" && glob.Match(word, fact), true
	case "MACAddress", "PermanentMACAddress":
		address, ok := parseHardware(word)
		return ok && address == fact, true
	case "Host":
		return fitsHost(conf.Lower(word), hostName)
	case "KernelCommandLine":
		return slices.ContainsFunc(conf.ReadCmdline().Words(), func(given string) bool {
			return given == word || !strings.Contains(word, "=") && strings.HasPrefix(given, word+"=")
		}), true
	case "KernelVersion":
		return fitsVersion(release, word)
	case "Architecture":
		return strings.Replace(word, "native", conf.NativeArchitecture(), 1) == conf.Architecture(), true
	case "Virtualization":
		if h.virtualization == nil {
			v := detectVirtualization("")
			h.virtualization = &v
		}
		return h.virtualization.is(word)
	}
	return false, false
}

func fitsHost(word, name string) (fits, decided bool) {
	if id := strings.ReplaceAll(word, "-", ""); len(id) == 32 && strings.Trim(id, "0123456789abcdef") == "" {
		machineID := conf.ReadValue("/etc/machine-id")
		return id == machineID, machineID != ""
	}
	return glob.Match(word, conf.Lower(name)), true
}

func (c *condition) holds(h *host, l link.Link) (holds, decided bool) {
	facts, decided := c.facts(l)
	for _, fact := range facts {
		fits := func(word string) bool {
			fit, known := c.fits(h, word, fact)
			decided = decided && known
			return fit
		}
		holds = holds || !slices.ContainsFunc(c.negated, fits) && (c.plain == nil || slices.ContainsFunc(c.plain, fits))
	}
	return holds, decided
}

// match is a file's [Match] section.
type match struct {
	conditions []condition
	// stated is the last of its lines, if there is one.
	stated diag.Origin
	// damaged is set if a slip may have cost it a condition. It then fits nothing.
	damaged bool
}

// damage reports such a slip.
func (m *match) damage(r *conf.Reader, at diag.Origin, cause, advice string) {
	r.Problem(diag.Error, at, cause+", so the file applies to no interface: "+advice)
	m.damaged = true
}

// add takes one line of the section. An empty value resets its key.
func (m *match) add(r *conf.Reader, a conf.Assignment) {
	m.stated = a.Origin
	if meant := conf.Meant(a.Key, conf.Fields(matchKeys)); meant != "" && meant != a.Key {
		m.damage(r, a.Origin, diag.Shorten(a.Key)+"= is no key of [Match]", "write "+meant+"=")
		return
	}
	sameKey := func(c condition) bool { return c.key == a.Key }
	isList := among(a.Key, listKeys)
	if !isList || a.Value == "" {
		m.conditions = slices.DeleteFunc(m.conditions, sameKey)
	}
	if a.Value == "" {
		return
	}
	i := slices.IndexFunc(m.conditions, sameKey)
	if i < 0 {
		i, m.conditions = len(m.conditions), append(m.conditions, condition{key: a.Key, origin: a.Origin})
	}
	c := &m.conditions[i]

	value, allNegated := strings.CutPrefix(a.Value, "!")
	words, closed := []string{conf.Trim(value)}, true
	if isList {
		words, closed = conf.Words(value, false)
	}
	if !closed || words == nil {
		words = []string{""}
	}
	for _, word := range words {
		negated := allNegated
		if isList && !negated {
			word, negated = strings.CutPrefix(word, "!")
		}
		switch want := wanted(a.Key, word); {
		case want != "" && (negated || word == ""): // it would exclude nothing
			m.damage(r, a.Origin, a.Key+"="+diag.Shorten(a.Value)+" is not valid", want)
		case want != "": // it stays in the list, where it fits nothing
			r.BadValue(a, want)
		case word[0] == '#' && isList:
			r.Problem(diag.Warning, a.Origin, "the trailing comment is not read: move it to a line of its own")
			return
		}
		if negated {
			c.negated = append(c.negated, word)
		} else {
			c.plain = append(c.plain, word)
		}
	}
}

// wanted says what a word that can fit nothing should have been, or gives "".
func wanted(key, word string) string {
	_, isAddress := parseHardware(word)
	_, isVersion := fitsVersion("", word)
	switch character := diag.Invisible(word); {
	case word == "":
		return "give it a value, and close any quotes"
	case character != "":
		return "retype it without " + character
	case strings.HasSuffix(key, "MACAddress") && !isAddress:
		return "write an address such as 12:34:56:78:9a:bc"
	case key == "KernelVersion" && !isVersion:
		return "write a comparison such as >=6.1, or a glob"
	case key == "Architecture" && !among(word, architectures):
		return "write a name such as x86-64 or arm64"
	}
	return ""
}

// fits reports whether all conditions hold. If one cannot be decided, and no
// other fails, it is given instead.
func (m *match) fits(h *host, l link.Link) (fits bool, undecided *condition) {
	for i := 0; i < len(m.conditions) && !m.damaged; i++ {
		switch holds, decided := m.conditions[i].holds(h, l); {
		case !decided:
			undecided = &m.conditions[i]
		case !holds:
			return false, nil
		}
	}
	return undecided == nil && !m.damaged, undecided
}
