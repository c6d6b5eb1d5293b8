package minimal

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// Presence says how much it matters that a write's key exists.
type Presence uint8

// The kinds of presence.
const (
	Required Presence = iota // the key was named
	Expected                 // a glob that --prefix reduced to one key: never more than a warning
	Possible                 // a pattern's candidate: if it is missing, it was no match
)

// Write is one value for one key.
type Write struct {
	Key      string
	Setting  *Setting
	Presence Presence
	// BeyondSystemd takes "0x3c" and "60" for the same value, where systemd compares text. It also asks for Result.Kept.
	BeyondSystemd bool
	// KnownAs is what the kernel has made of this value before, or "".
	KnownAs string
	// AllowWriteOnly also writes a key that cannot be read.
	AllowWriteOnly bool
	// EvenIfSet also writes a value that the key has already.
	EvenIfSet bool
}

// Expand calls visit with each write, in order.
func (c *Config) Expand(sys *ProcSys, scope Scope, visit func(Write)) {
	for _, line := range c.Settings() {
		c.ExpandLine(line, sys, scope, visit)
	}
}

// ExpandLine calls visit with each write of one entry. A pattern is expanded
// against the directories of sys.
func (c *Config) ExpandLine(line *Setting, sys *ProcSys, scope Scope, visit func(Write)) {
	switch {
	case line.Exclusion || !sys.IsOpen():
	case line.IsPattern():
		expansion{c, sys, line, visit}.within(scope)
	case scope.Includes(line, line.Key):
		visit(Write{Key: line.Key, Setting: line, Presence: Required})
	}
}

// Writes returns the writes of Expand, without the candidates that do not exist.
func (c *Config) Writes(sys *ProcSys, scope Scope) []Write {
	var writes []Write
	c.Expand(sys, scope, func(w Write) {
		if w.Exists(sys) {
			writes = append(writes, w)
		}
	})
	return writes
}

// Exists is false for a pattern's candidate that turns out not to exist.
func (w Write) Exists(sys *ProcSys) bool {
	return w.Presence != Possible || !validKey(w.Key) || sys.Exists(w.Key)
}

// MaxMatches bounds the time of a view, in which each of many globs may match many keys.
const MaxMatches = 1_000_000

// FinalWrites is Writes with only the last write to each key. After MaxMatches it
// stops, and also returns the first line that it has left out.
func (c *Config) FinalWrites(sys *ProcSys, scope Scope) (writes []Write, leftOut *Setting) {
	last := map[string]int{} // a position in writes
	dropEarlier := func() {
		kept := writes[:0]
		for i, w := range writes {
			if last[w.Key] == i {
				last[w.Key] = len(kept)
				kept = append(kept, w)
			}
		}
		writes = kept
	}
	matches := 0
	add := func(w Write) {
		matches++
		i, isKnown := last[w.Key]
		isKnownToExist := isKnown && writes[i].Presence == Possible
		if !isKnownToExist && !w.Exists(sys) {
			return
		}
		last[w.Key] = len(writes)
		writes = append(writes, w)
		if len(writes) > 2*len(last) { // many globs may match the same keys
			dropEarlier()
		}
	}
	for _, line := range c.Settings() {
		if matches > MaxMatches {
			leftOut = line
			break
		}
		c.ExpandLine(line, sys, scope, add)
	}
	dropEarlier()
	return writes, leftOut
}

// expansion is the work of expanding one pattern setting.
type expansion struct {
	config  *Config
	sys     *ProcSys
	setting *Setting
	visit   func(Write)
}

func (e expansion) within(scope Scope) {
	if scope.includesAllKeysOf(e.setting) {
		e.emit(e.below("", e.setting.Patterns()), Possible)
		return
	}
	for _, prefix := range scope.Prefixes {
		e.withPrefix(prefix)
	}
	if len(scope.Interfaces) == 0 {
		return
	}
	patterns := e.setting.Patterns()
	for _, dir := range scope.interfacePrefixes() {
		e.emit(e.below(dir, patterns), Possible)
	}
}

// withPrefix follows systemd's --prefix exactly. The prefix is matched before braces
// are expanded. If the rest of the pattern has no wildcard or no match, it is written
// as a plain key.
func (e expansion) withPrefix(prefix string) {
	if e.setting.Variable {
		e.emit(e.below(prefix, e.setting.Patterns()), Possible)
		return
	}
	rest, ok := glob.Narrow(e.setting.Key, prefix)
	if !ok {
		return
	}
	narrowed := join(prefix, rest)
	if !glob.Is(rest) {
		e.emit([]string{narrowed}, Expected)
		return
	}
	keys := e.below(prefix, e.setting.Patterns())
	if narrowed != e.setting.Key && !slices.ContainsFunc(keys, e.sys.Exists) {
		if e.config.Entry(&Setting{Key: narrowed, Glob: true}) == nil { // another line with exactly this pattern takes precedence
			e.emit([]string{narrowed}, Required)
		}
		return
	}
	e.emit(keys, Possible)
}

// below returns the patterns' candidates under a literal prefix. No directory at
// or above the prefix is listed.
func (e expansion) below(prefix string, patterns []string) []string {
	var keys []string
	seen := map[string]bool{}
	for _, pattern := range patterns {
		rest, ok := glob.Narrow(pattern, prefix)
		switch {
		case !ok:
		case keypath.HasComponent(strings.ReplaceAll(rest, `\`, ""), ".."):
			// A key with ".." fails anyway, and expanding */../*/.. would take
			// exponential time.
			keys = append(keys, join(prefix, strings.ReplaceAll(rest, `\`, "")))
		case keys == nil:
			keys = glob.Expand(join(glob.Escape(prefix), rest), e.sys.List)
		default:
			keys = appendNew(keys, glob.Expand(join(glob.Escape(prefix), rest), e.sys.List), seen)
		}
	}
	return keys
}

// appendNew leaves out the keys that an earlier alternative of the braces has matched.
// seen has those of keys, or is empty before the first call.
func appendNew(keys, more []string, seen map[string]bool) []string {
	if len(seen) == 0 {
		for _, key := range keys {
			seen[key] = true
		}
	}
	for _, key := range more {
		if !seen[key] {
			seen[key] = true
			keys = append(keys, key)
		}
	}
	return keys
}

func (e expansion) emit(keys []string, presence Presence) {
	for _, key := range keys {
		if e.config.Exact(key) == nil && e.setting.allowsKey(key) {
			e.visit(Write{Key: key, Setting: e.setting, Presence: presence})
		}
	}
}

func join(dir, rest string) string {
	if dir == "" || rest == "" {
		return dir + rest
	}
	return dir + "/" + rest
}
