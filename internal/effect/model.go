// Package effect works out the value that is in effect on each network interface. That depends on
// the interface's own key, on "all", on "default", on their order, and on the kernel's rule for the key.
package effect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Value is what a key holds.
type Value struct {
	Key string
	// Number is "" if it is not known.
	Number string
	// Line is what has given it that number, be it through another key. It is nil if no line has.
	Line *minimal.Setting
}

// Model has the interfaces' keys as a run would leave them.
type Model struct {
	config *minimal.Config
	scope  minimal.Scope
	system System
	globs  glob.Set[*minimal.Setting]
	exists map[string]bool
	// runs has the keys that a run changes, for each setting that has been asked about. A setting is named by its key in "default".
	runs map[string]map[string]Value
}

// New returns the model of a run of the lines in a scope.
func New(config *minimal.Config, scope minimal.Scope, system System) *Model {
	m := &Model{config: config, scope: scope, system: system, exists: map[string]bool{}, runs: map[string]map[string]Value{}}
	for _, name := range append([]string{"all", "default"}, system.Interfaces...) {
		m.exists[name] = true
	}
	for _, line := range config.Settings() {
		if line.IsPattern() && !line.Exclusion {
			for _, pattern := range line.Patterns() {
				m.globs.Add(pattern, line)
			}
		}
	}
	return m
}

// linesFor returns the lines that are written to a key, in order.
func (m *Model) linesFor(key string) []*minimal.Setting {
	lines := []*minimal.Setting{m.config.Exact(key)}
	if lines[0] == nil {
		lines = slices.Compact(m.globs.Matching(key))
	}
	return slices.DeleteFunc(lines, func(line *minimal.Setting) bool {
		return line.Exclusion || !line.Covers(key) || !m.scope.Includes(line, key)
	})
}

// LineFor returns the last line that is written to a key, or nil.
func (m *Model) LineFor(key string) *minimal.Setting {
	if lines := m.linesFor(key); len(lines) > 0 {
		return lines[len(lines)-1]
	}
	return nil
}

// Value returns what a key of "all", "default" or an interface holds after the run. An interface that does not
// exist is taken to come afterwards: it starts as a copy of "default", and then gets its own lines.
func (m *Model) Value(key string) Value {
	dir, name, leaf := keypath.SplitInterface(key)
	defaultKey := dir + "/default/" + leaf
	if !m.exists[name] {
		value := m.Value(defaultKey)
		for _, line := range m.linesFor(key) {
			if number := m.numberKept(key, line); number != "" {
				value.Number, value.Line = number, line
			}
		}
		value.Key = key
		return value
	}
	if m.runs[defaultKey] == nil {
		m.runs[defaultKey] = m.run(dir, leaf)
	}
	return m.valueIn(m.runs[defaultKey], key)
}

func (m *Model) valueIn(changed map[string]Value, key string) Value {
	if value, isChanged := changed[key]; isChanged {
		return value
	}
	return Value{Key: key, Number: m.system.Read(key)}
}

// Number returns a value as the kernel would show it, or "" if it is no number.
func Number(value string) string {
	if number, isNumber := syntax.FirstNumber(value); isNumber {
		return number.String()
	}
	return ""
}

// numberKept returns what a line leaves in a key, or "" if the kernel would refuse it.
func (m *Model) numberKept(key string, line *minimal.Setting) string {
	number := Number(line.Value)
	if number == m.system.Read(key) { // this spares a run the parsing of the catalogue
		return number
	}
	if catalogue.Look(key, m.system.Kernel).Predict(line.Value).Outcome > catalogue.Misread {
		return ""
	}
	return number
}

// write is one line's turn for one key.
type write struct {
	key  string
	line *minimal.Setting
}

// run follows the writes that bear on one setting, and returns the keys that they set.
func (m *Model) run(dir, leaf string) map[string]Value {
	var keys []string
	for name := range m.exists {
		keys = append(keys, dir+"/"+name+"/"+leaf)
	}
	for _, reset := range catalogue.Resets() {
		if glob.MatchPath(reset.Overwritten, dir+"/all/"+leaf) && !slices.Contains(keys, reset.Cause) {
			keys = append(keys, reset.Cause)
		}
	}

	changed, isWritten := map[string]Value{}, map[string]bool{}
	for _, w := range m.writesTo(keys) {
		isWritten[w.key] = true // even if the value is refused
		before := m.valueIn(changed, w.key)
		after := Value{w.key, m.numberKept(w.key, w.line), w.line}
		if after.Number == "" {
			continue
		}
		changed[w.key] = after
		if after.Number == before.Number || !keypath.IsForAllInterfaces(w.key) { // a value that a key has is not written
			continue
		}
		for _, key := range keys {
			other := m.valueIn(changed, key)
			if !isWritten[key] && m.follows(other, before) {
				changed[key] = Value{key, after.Number, w.line}
			} else if number, isReset := m.leftBy(after, other); isReset {
				changed[key] = Value{key, number, w.line}
			}
		}
	}
	return changed
}

// writesTo returns the writes to some keys, in the order of a run.
func (m *Model) writesTo(keys []string) (writes []write) {
	for _, key := range keys {
		for _, line := range m.linesFor(key) {
			writes = append(writes, write{key, line})
		}
	}
	alternativeOf := func(w write) int {
		return slices.IndexFunc(w.line.Patterns(), func(pattern string) bool { return glob.MatchPath(pattern, w.key) })
	}
	slices.SortFunc(writes, func(a, b write) int {
		if a.line != b.line {
			return cmp.Compare(m.config.Position(a.line), m.config.Position(b.line))
		}
		return cmp.Or(cmp.Compare(alternativeOf(a), alternativeOf(b)), strings.Compare(a.key, b.key))
	})
	return writes
}

// follows reports whether an interface's key, which this run has not written, changes with a key of "default".
// If their values differ, something else has written it.
func (m *Model) follows(other, defaultBefore Value) bool {
	name := keypath.InterfaceOf(other.Key)
	if name == "" || keypath.WithInterface(other.Key, "default") != defaultBefore.Key || other.Number != defaultBefore.Number {
		return false
	}
	_, follows := catalogue.Look(other.Key, m.system.Kernel).Follows()
	return follows && !m.system.HasAddress(name)
}

// leftBy returns the number that another key ends with, if a change resets it.
func (m *Model) leftBy(after, other Value) (number string, isReset bool) {
	if own := m.LineFor(other.Key); own != nil && own == other.Line && !catalogue.CanChange(other.Key, after.Key) {
		isRepeated := !own.IsPattern() && own.IsRepeatedAfter(after.Line)
		if isRepeated || after.Line.KeepInterfaceKeys { // a run writes it again
			return "", false
		}
	}
	return catalogue.LeftBy(after.Key, after.Number, other.Key)
}
