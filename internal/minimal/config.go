package minimal

import (
	"cmp"
	"maps"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
)

// Config is the merged settings, in the order of writing. Its zero value is empty.
type Config struct {
	// Lines has the settings as they were added, in order, if KeepLines is set.
	Lines     []*Setting
	KeepLines bool
	// HasUnkeptLines is set if Lines lacks some that repeat a key.
	HasUnkeptLines bool

	order []*Setting     // nil where an entry has moved to the end
	index map[string]int // identity -> place in order
	added uint32         // counts the lines
}

// These bound the memory of a configuration that repeats itself without end. A line
// that repeats a key is not kept beyond either of them.
const (
	maxRepeats = 100
	maxLines   = 100_000
)

// identity is what two lines must share for the later to replace the earlier. A
// pattern's identity starts with NUL, so that an interface that is really called eth*
// is not taken for the glob.
func (s *Setting) identity() string {
	switch {
	case s.Variable:
		return "\x00" + s.Interface + "\x00" + s.Key
	case s.Glob:
		return "\x00" + s.Key
	}
	return s.Key
}

// Add merges a line into the configuration.
//
// If a later line gives a key another value, it replaces the earlier line and is
// written at the later position. The same value again keeps the earlier position,
// and a "-" on either line counts. A file that is read after sysctl.d takes the later
// position even then, so that nothing overwrites it, unless its own write would
// overwrite other keys.
func (c *Config) Add(line Setting) {
	if c.index == nil {
		c.index = map[string]int{}
	}
	entry, id := line, line.identity()
	c.added++
	entry.firstNumber, entry.lastNumber = c.added, c.added
	position, exists := c.index[id]
	if exists {
		entry.repeats = min(c.order[position].repeats+1, maxRepeats)
	}
	if c.KeepLines {
		c.keep(&entry)
	}
	if exists && c.order[position].Agrees(&line) {
		earlier := *c.order[position] // a copy, since configurations made by With share their entries
		entry.Optional = earlier.Optional || line.Optional
		entry.Interface = cmp.Or(line.Interface, earlier.Interface)
		if !line.AfterSysctlD || keypath.IsForAllInterfaces(line.Key) {
			earlier.Optional, earlier.Interface = entry.Optional, entry.Interface
			earlier.KeepInterfaceKeys = earlier.KeepInterfaceKeys || line.KeepInterfaceKeys
			earlier.repeats, earlier.lastNumber = entry.repeats, entry.lastNumber
			c.order[position] = &earlier
			return
		}
	}
	if exists {
		c.order[position] = nil
	}
	c.index[id] = len(c.order)
	c.order = append(c.order, &entry)
	if len(c.order) > 2*len(c.index)+64 {
		c.closeGaps()
	}
}

// keep adds a line to Lines. One that repeats a key is copied, since it may yet be merged.
func (c *Config) keep(line *Setting) {
	switch {
	case line.repeats == 0:
		c.Lines = append(c.Lines, line)
	case line.repeats == maxRepeats || len(c.Lines) >= maxLines:
		c.HasUnkeptLines = true
	default:
		c.Lines = append(c.Lines, new(*line))
	}
}

// closeGaps drops the positions that replaced entries have left empty.
func (c *Config) closeGaps() {
	c.order = c.Settings()
	for i, entry := range c.order {
		c.index[entry.identity()] = i
	}
}

// Agrees reports whether two settings ask for the same value.
func (s *Setting) Agrees(other *Setting) bool {
	return s.Value == other.Value && s.Exclusion == other.Exclusion
}

// Settings returns the entries in order. They must not be changed.
func (c *Config) Settings() []*Setting {
	live := make([]*Setting, 0, len(c.index))
	for _, s := range c.order {
		if s != nil {
			live = append(live, s)
		}
	}
	return live
}

// With returns the configuration that more settings would make, and leaves c alone.
func (c *Config) With(more []Setting) *Config {
	if len(more) == 0 {
		return c
	}
	clone := &Config{
		Lines: slices.Clip(c.Lines), KeepLines: c.KeepLines, HasUnkeptLines: c.HasUnkeptLines,
		order: slices.Clone(c.order), index: make(map[string]int, len(c.index)+len(more)), added: c.added,
	}
	maps.Copy(clone.index, c.index)
	for _, s := range more {
		clone.Add(s)
	}
	return clone
}

// Len returns the number of entries.
func (c *Config) Len() int {
	return len(c.index)
}

// Position returns a number that grows with an entry's place in the order of writing.
func (c *Config) Position(s *Setting) int {
	return c.index[s.identity()]
}

// Entry returns the entry that a line was merged into, or that replaced it.
func (c *Config) Entry(line *Setting) *Setting {
	return c.Exact(line.identity())
}

// Exact returns the entry that names exactly this key, or nil. Patterns skip a key that
// has one.
func (c *Config) Exact(key string) *Setting {
	if i, ok := c.index[key]; ok {
		return c.order[i]
	}
	return nil
}

// Sets reports whether a line gives a key a value.
func (c *Config) Sets(key string) bool {
	winner := c.Winner(key)
	return winner != nil && !winner.Exclusion
}

// Winner returns the entry that decides a key: its own, else the last pattern
// that covers it, else nil.
func (c *Config) Winner(key string) *Setting {
	if own := c.Exact(key); own != nil {
		return own
	}
	for i := len(c.order) - 1; i >= 0; i-- {
		if s := c.order[i]; s != nil && !s.Exclusion && s.Covers(key) {
			return s
		}
	}
	return nil
}
