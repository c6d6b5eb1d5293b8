// Package manager reads the process settings of systemd's system.conf, and applies
// them to the thread that is about to become the next program.
package manager

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Setting is one [Manager] setting in force.
type Setting struct {
	Name string
	// Lines has the words of each line that counts: one line, unless it is a list.
	Lines [][]string
	// Origin is the last of those lines.
	Origin diag.Origin
}

// Words gives the words of all lines.
func (s *Setting) Words() []string {
	var words []string
	for _, line := range s.Lines {
		words = append(words, line...)
	}
	return words
}

// Manager is what system.conf asks a process to pass on to its children.
type Manager struct {
	// Settings is in the order of applying.
	Settings []Setting

	root conf.Root
	who  conf.Identity
}

// rule is how one setting is read and applied.
type rule struct {
	name   string
	isList bool
	// read gives the valid words of a line and, if any were not, what is wanted.
	read  func(m *Manager, value string) (words []string, want string)
	apply func(m *Manager, s *Setting) error
}

// rules is in the order of applying: whatever gives up a privilege comes last.
func rules() []rule {
	return append(append([]rule{
		{"LogLevel", false, single(diag.ParseLevel, "write a level such as info or debug"), nil},
		{"LogTarget", false, single(diag.ParseTarget, "write auto, console or kmsg"), nil},
		{"DefaultEnvironment", true, readEnvironment, applyEnvironment},
		{"ManagerEnvironment", true, readEnvironment, applyEnvironment},
		{"CPUAffinity", true, single(parseIndexes, "write CPU numbers and ranges, such as 0 2-3"), applyAffinity},
		{"NUMAMask", true, single(parseNodes, "write node numbers and ranges, or all"), nil},
		{"NUMAPolicy", false, single(parsePolicy, "write default, preferred, bind, interleave or local"), applyPolicy},
		{"TimerSlackNSec", false, single(parseSlack, "write nanoseconds, or a time span such as 50us"), applySlack},
		{"DefaultOOMScoreAdjust", false, single(parseOOMScore, "write a number from -1000 to 1000"), applyOOMScore},
	}, limitRules()...),
		rule{"CapabilityBoundingSet", true, readCapabilities, applyCapabilities},
		rule{"NoNewPrivileges", false, single(conf.Bool, "write yes or no"), applyNoNewPrivileges},
		rule{"SystemCallArchitectures", true, readArchitectures, nil},
	)
}

// single reads a line that is valid or not as a whole.
func single[T any](parse func(string) (T, bool), want string) func(*Manager, string) ([]string, string) {
	return func(_ *Manager, value string) ([]string, string) {
		if _, ok := parse(value); !ok {
			return nil, want
		}
		return []string{value}, ""
	}
}

// Read reads system.conf and its drop-ins.
func Read(r *conf.Reader, who conf.Identity) *Manager {
	m := &Manager{root: r.Root, who: who}
	m.merge(r, r.ReadMain(conf.SystemConf))
	return m
}

func (m *Manager) merge(r *conf.Reader, assignments []conf.Assignment) {
	table := rules()
	settings := make([]Setting, len(table))
	for _, a := range assignments {
		i := slices.IndexFunc(table, func(row rule) bool { return conf.Lower(row.name) == conf.Lower(a.Key) })
		switch {
		case a.Lost:
		case a.Section != "Manager":
			r.Problem(diag.Warning, a.Origin, diag.Shorten(a.Key)+"= is ignored: move it to the [Manager] section")
		case i < 0 && strings.HasPrefix(a.Key, limitPrefix):
			r.Problem(diag.Warning, a.Origin, diag.Shorten(a.Key)+"= is no resource limit: check the spelling")
		case i < 0:
			r.Problem(diag.Debug, a.Origin, diag.Shorten(a.Key)+"= is left to a service manager")
		case table[i].name != a.Key:
			r.Problem(diag.Warning, a.Origin, a.Key+"= is ignored: write "+table[i].name+"=")
		case a.Value == "":
			settings[i] = Setting{}
		default:
			words, want := table[i].read(m, a.Value)
			if want != "" && words != nil {
				r.Problem(diag.Error, a.Origin, "part of "+a.Key+"= is not valid and is skipped: "+want)
			} else if want != "" {
				r.BadValue(a, want)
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
	m.Settings = slices.DeleteFunc(settings, func(s Setting) bool { return s.Lines == nil })
	if policy := m.find("NUMAPolicy"); policy != nil && m.find("NUMAMask") == nil && needsNodes(m.Value("NUMAPolicy")) {
		r.Problem(diag.Error, policy.Origin, "NUMAPolicy= has no nodes and is skipped: add NUMAMask=")
		m.Settings = slices.DeleteFunc(m.Settings, func(s Setting) bool { return s.Name == "NUMAPolicy" })
	}
}

// find takes a nil Manager for one with no settings.
func (m *Manager) find(name string) *Setting {
	for i := 0; m != nil && i < len(m.Settings); i++ {
		if m.Settings[i].Name == name {
			return &m.Settings[i]
		}
	}
	return nil
}

// Value gives a setting's words joined by spaces, or "".
func (m *Manager) Value(name string) string {
	if s := m.find(name); s != nil {
		return strings.Join(s.Words(), " ")
	}
	return ""
}

// Apply changes the calling thread. A failure is reported, and the rest goes on.
func (m *Manager) Apply(log *diag.Log) {
	for _, row := range rules() {
		if s := m.find(row.name); s != nil && row.apply != nil {
			s.report(row.apply(m, s), log)
		}
	}
}

func (s *Setting) report(err error, log *diag.Log) {
	if err != nil {
		log.Add(diag.Message{Level: diag.Error, Origin: s.Origin, Text: s.Name + "= could not be applied as written: " + err.Error()})
	}
}
