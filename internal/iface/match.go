package iface

import (
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// condition is one key of a [Match] section. It holds if no negated word fits
// and, if there are plain words, one of them does.
type condition struct {
	key             string
	plain, negated  []string
	origin          diag.Origin
	warnedUndecided bool
}

// test reports whether one word of a condition fits.
type test func(h *host, link Link, word string) (fits, decided bool)

// matchKey gives a [Match] key's test, or nil, and whether its lines add up.
func matchKey(key string) (t test, isList bool) {
	globOn := func(fact func(Link) (string, bool)) test {
		return func(_ *host, link Link, pattern string) (bool, bool) {
			value, decided := fact(link)
			return value != "" && glob.Match(pattern, value), decided
		}
	}
	switch key {
	case "Name":
		return matchName, true
	case "Driver":
		return globOn(Link.driver), true
	case "Type":
		return globOn(Link.deviceType), true
	case "Path":
		return globOn(Link.persistentPath), true
	case "MACAddress":
		return matchAddress, true
	case "Host":
		return matchHost, false
	case "KernelCommandLine":
		return matchCmdline, false
	case "Architecture":
		return matchArchitecture, false
	case "Virtualization":
		return matchVirtualization, false
	}
	return nil, false
}

// host keeps the one fact about the machine that is costly to find.
type host struct {
	virtualization *virtualization
}

func matchName(_ *host, link Link, pattern string) (fits, decided bool) {
	fit := func(name string) bool { return glob.Match(pattern, name) }
	return fit(link.Name) || slices.ContainsFunc(link.AltNames, fit), true
}

func matchAddress(_ *host, link Link, word string) (fits, decided bool) {
	address, ok := parseAddress(word)
	return ok && address == link.Address, true
}

// parseAddress reads 12:34:56:78:9a:bc, 12-34-56-78-9a-bc or 1234.5678.9abc.
func parseAddress(s string) (string, bool) {
	separator, bytes := ":", 1
	if strings.Contains(s, ".") {
		separator, bytes = ".", 2
	}
	var address []byte
	for _, field := range strings.Split(strings.ReplaceAll(s, "-", ":"), separator) {
		n, err := strconv.ParseUint(field, 16, 8*bytes)
		if err != nil {
			return "", false
		}
		address = append(address, []byte{byte(n >> 8), byte(n)}[2-bytes:]...)
	}
	return string(address), len(address) == 6 || len(address) == 20
}

func matchHost(_ *host, _ Link, word string) (fits, decided bool) {
	word = conf.Lower(word)
	if id := strings.ReplaceAll(word, "-", ""); len(id) == 32 && strings.Trim(id, "0123456789abcdef") == "" {
		machineID := conf.ReadValue("/etc/machine-id")
		return id == machineID, machineID != ""
	}
	_, _, name := conf.Uname()
	return glob.Match(word, conf.Lower(name)), true
}

func matchCmdline(_ *host, _ Link, word string) (fits, decided bool) {
	return slices.ContainsFunc(conf.ReadCmdline().Words(), func(given string) bool {
		return given == word || !strings.Contains(word, "=") && strings.HasPrefix(given, word+"=")
	}), true
}

func matchArchitecture(_ *host, _ Link, word string) (fits, decided bool) {
	if word == "native" {
		word = conf.NativeArchitecture()
	}
	return word == conf.Architecture(), true
}

func matchVirtualization(h *host, _ Link, word string) (fits, decided bool) {
	if h.virtualization == nil {
		v := detectVirtualization("")
		h.virtualization = &v
	}
	return h.virtualization.is(word)
}

// addCondition takes one line of a [Match] section. An empty value resets its key.
func addCondition(r *conf.Reader, all []condition, a conf.Assignment) []condition {
	sameKey := func(c condition) bool { return c.key == a.Key }
	_, isList := matchKey(a.Key)
	if !isList || a.Value == "" {
		all = slices.DeleteFunc(all, sameKey)
	}
	if a.Value == "" {
		return all
	}
	i := slices.IndexFunc(all, sameKey)
	if i < 0 {
		i, all = len(all), append(all, condition{key: a.Key, origin: a.Origin})
	}
	value, negated := strings.CutPrefix(a.Value, "!")
	words := []string{conf.Trim(value)}
	if isList {
		words, _ = conf.Words(value, false)
	}
	for _, word := range words {
		// A bad address stays in the list, where it fits nothing. Dropping it
		// could leave an empty [Match], which fits everything.
		if _, ok := parseAddress(word); !ok && a.Key == "MACAddress" {
			r.BadValue(a, "write an address such as 12:34:56:78:9a:bc")
		}
	}
	if negated {
		all[i].negated = append(all[i].negated, words...)
	} else {
		all[i].plain = append(all[i].plain, words...)
	}
	return all
}

func (c *condition) holds(h *host, link Link) (holds, decided bool) {
	t, _ := matchKey(c.key)
	if t == nil {
		return false, false
	}
	decided = true
	fits := func(word string) bool {
		fit, known := t(h, link, word)
		decided = decided && known
		return fit
	}
	holds = !slices.ContainsFunc(c.negated, fits) && (c.plain == nil || slices.ContainsFunc(c.plain, fits))
	return holds, decided
}

// matches reports whether all conditions hold. One that cannot be decided does
// not, and is reported once if it alone stood in the way.
func matches(r *conf.Reader, h *host, conditions []condition, link Link) bool {
	var undecided *condition
	for i := range conditions {
		switch holds, decided := conditions[i].holds(h, link); {
		case !decided:
			undecided = &conditions[i]
		case !holds:
			return false
		}
	}
	if undecided != nil && !undecided.warnedUndecided {
		undecided.warnedUndecided = true
		r.Problem(diag.Warning, undecided.origin, diag.Shorten(undecided.key)+"= cannot be decided here, so the file does not apply to "+
			link.Name+": match by Name= or MACAddress=")
	}
	return undecided == nil
}
