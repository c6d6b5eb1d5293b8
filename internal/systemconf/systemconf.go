// Package systemconf reads the process settings of systemd's system.conf, and applies
// them to the thread that is about to exec the next program.
package systemconf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Setting is one [Manager] setting in force.
type Setting struct {
	Name string
	// Lines has the words of each line that counts: one line, unless it is a list.
	Lines [][]string
	// Origin is the last of those lines.
	Origin message.Origin
}

// Words returns the words of all lines.
func (s *Setting) Words() []string {
	var words []string
	for _, line := range s.Lines {
		words = append(words, line...)
	}
	return words
}

// Settings is what system.conf asks a process to pass on to its children.
type Settings struct {
	// List is in the order of applying.
	List []Setting

	root     rootfs.Root
	identity host.Identity
	// limitsAtExec is filled by Apply.
	limitsAtExec []rawcall.Limit
}

// rule is how one setting is read and applied.
type rule struct {
	name   string
	isList bool
	// read returns the valid words of a line, and advice if any were not valid.
	read  func(m *Settings, value string) (words []string, remedy string)
	apply func(m *Settings, s *Setting) error
}

// rules is in the order of applying: whatever gives up a privilege comes last.
func rules() []rule {
	return append(append([]rule{
		{"LogLevel", false, singleValue(message.ParseLevel, "write a level such as info or debug"), nil},
		{"LogTarget", false, singleValue(message.ParseTarget, "write auto, console or kmsg"), nil},
		{"DefaultEnvironment", true, readEnvironment, applyEnvironment},
		{"ManagerEnvironment", true, readEnvironment, applyEnvironment},
		{"CPUAffinity", true, singleValue(parseIndexes, "write CPU numbers and ranges, such as 0 2-3"), applyAffinity},
		{"NUMAMask", true, singleValue(parseNodes, "write node numbers and ranges, or all"), nil},
		{"NUMAPolicy", false, singleValue(parsePolicy, "write default, preferred, bind, interleave or local"), applyPolicy},
		{"TimerSlackNSec", false, singleValue(parseSlack, "write nanoseconds, or a time span such as 50us"), applySlack},
		{"DefaultOOMScoreAdjust", false, singleValue(parseOOMScore, "write a number from -1000 to 1000"), applyOOMScore},
	}, limitRules()...),
		rule{"CapabilityBoundingSet", true, readCapabilities, applyCapabilities},
		rule{"NoNewPrivileges", false, singleValue(syntax.Bool, "write yes or no"), applyNoNewPrivileges},
		rule{"SystemCallArchitectures", true, readArchitectures, nil},
	)
}

// singleValue reads a line that is valid or not as a whole.
func singleValue[T any](parse func(string) (T, bool), remedy string) func(*Settings, string) ([]string, string) {
	return func(_ *Settings, value string) ([]string, string) {
		if _, ok := parse(value); !ok {
			return nil, remedy
		}
		return []string{value}, ""
	}
}

// Read reads system.conf and its drop-ins.
func Read(r *dropin.Reader, identity host.Identity) *Settings {
	m := &Settings{root: r.Root, identity: identity}
	m.merge(r, r.ReadMain(dropin.SystemConf))
	return m
}

func (m *Settings) merge(r *dropin.Reader, assignments []syntax.Assignment) {
	table := rules()
	settings := make([]Setting, len(table))
	for _, a := range assignments {
		i := slices.IndexFunc(table, func(row rule) bool { return strings.EqualFold(row.name, a.Key) })
		switch {
		case a.Unparsed:
		case a.Section != "Manager":
			r.Problemf(message.Warning, a.Origin, "%s= is ignored: move it to the [Manager] section", message.Shorten(a.Key))
		case i < 0 && intendedName(a.Key, table) != "":
			r.Problemf(message.Warning, a.Origin, "%s= is ignored: write %s=", message.Shorten(a.Key), intendedName(a.Key, table))
		case i < 0 && (strings.HasPrefix(a.Key, limitPrefix) || strings.HasPrefix("Default"+a.Key, limitPrefix)):
			r.Problemf(message.Warning, a.Origin, "%s= is not a resource limit: check the spelling", message.Shorten(a.Key))
		case i < 0:
			r.Problemf(message.Debug, a.Origin, "%s= is ignored, because it needs a service manager", message.Shorten(a.Key))
		case table[i].name != a.Key:
			r.Problemf(message.Warning, a.Origin, "%s= is ignored: write %s=", a.Key, table[i].name)
		case a.Value == "":
			settings[i] = Setting{}
		default:
			words, remedy := table[i].read(m, a.Value)
			if remedy != "" && words != nil {
				r.Problemf(message.Error, a.Origin, "part of %s= is not valid and is skipped: %s", a.Key, remedy)
			} else if remedy != "" {
				r.BadValue(a, remedy)
			}
			if words == nil {
				continue
			}
			if !table[i].isList {
				settings[i].Lines = nil
			}
			settings[i] = Setting{a.Key, append(settings[i].Lines, words), a.Origin}
		}
	}
	m.List = slices.DeleteFunc(settings, func(s Setting) bool { return s.Lines == nil })
	if policy := m.find("NUMAPolicy"); policy != nil && m.find("NUMAMask") == nil && needsNodes(m.Value("NUMAPolicy")) {
		r.Problem(message.Error, policy.Origin, "NUMAPolicy= has no nodes and is skipped: add NUMAMask=")
		m.List = slices.DeleteFunc(m.List, func(s Setting) bool { return s.Name == "NUMAPolicy" })
	}
}

// intendedName returns the setting that an unknown name is a typo for, or "". A unit
// file has many of the same settings, without the word Default.
func intendedName(name string, table []rule) string {
	isIntended := func(row rule) bool {
		ours, given := strings.ToLower(row.name), strings.ToLower(name)
		return strings.TrimPrefix(ours, "default") == strings.TrimPrefix(given, "default") || syntax.LikenessOf(given, ours) >= syntax.Slip && syntax.EditDistance(given, ours, 1) <= 1
	}
	if i := slices.IndexFunc(table, isIntended); i >= 0 {
		return table[i].name
	}
	return ""
}

// find returns a setting, or nil. The receiver may be nil.
func (m *Settings) find(name string) *Setting {
	for i := 0; m != nil && i < len(m.List); i++ {
		if m.List[i].Name == name {
			return &m.List[i]
		}
	}
	return nil
}

// Value returns a setting's words joined by spaces, or "".
func (m *Settings) Value(name string) string {
	if s := m.find(name); s != nil {
		return strings.Join(s.Words(), " ")
	}
	return ""
}

// Apply changes the calling thread. A failure is reported, and the rest goes on. It returns
// the limits that may only be set as the next program starts. The receiver may be nil.
func (m *Settings) Apply(log *message.Log) []rawcall.Limit {
	if m == nil {
		return nil
	}
	m.limitsAtExec = nil
	for _, row := range rules() {
		if s := m.find(row.name); s != nil && row.apply != nil {
			s.report(row.apply(m, s), log)
		}
	}
	return m.limitsAtExec
}

func (s *Setting) report(err error, log *message.Log) {
	if err != nil {
		log.Add(message.Message{Level: message.Error, Origin: s.Origin, Text: fmt.Sprintf("%s= could not be applied as written: %v", s.Name, err)})
	}
}
