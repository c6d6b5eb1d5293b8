package check

import (
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/finding"
)

// Finding is one mistake. Its text is the cause, then what to do. It is an
// error if the line can never do what it says, and a warning if that depends.
type Finding struct {
	// ID names the kind of mistake, for programs.
	ID string
	message.Message
}

// String returns the finding as "file:line: severity: cause: what to do [ID]".
func (f Finding) String() string {
	return f.Format(f.Level.String())
}

// Fails reports whether the finding gives exit status 1. A notice never does.
func (f Finding) Fails(strict bool) bool {
	if strict {
		return f.Level <= message.Warning
	}
	return f.Level == message.Error
}

// Format is String with the severity spelled by the caller.
func (f Finding) Format(severity string) string {
	text := fmt.Sprintf("%s: %s: %s", message.Printable(f.Origin.String()), severity, message.Printable(f.Text))
	if f.ID == "" {
		return text
	}
	return fmt.Sprintf("%s [%s]", text, f.ID)
}

// maxFindings bounds the memory that checking a wrong file can take.
const maxFindings = 100_000

func (c *checker) add(id string, level message.Level, at message.Origin, text string) {
	c.addMessage(id, message.Message{Level: level, Origin: at, Text: text})
}

func (c *checker) addf(id string, level message.Level, at message.Origin, format string, args ...any) {
	c.add(id, level, at, fmt.Sprintf(format, args...))
}

func (c *checker) addMessage(id string, m message.Message) {
	c.hasFinding[m.Origin] = c.hasFinding[m.Origin] || m.Level <= message.Warning
	if slices.Contains(c.Ignore, id) || c.modules.Reader.IsExcused(m.Origin, id) {
		return
	}
	// Each severity has its own limit, so that no number of warnings can hide an
	// error.
	c.counts[m.Level]++
	switch {
	case c.counts[m.Level] == maxFindings+1:
		m.Text = "more findings follow and are not shown: check that this is the right file"
	case c.counts[m.Level] > maxFindings:
		return
	}
	m.Origin.Line = max(m.Origin.Line, 1) // so that every finding has the same form
	c.findings = append(c.findings, Finding{id, m})
}

// checkExcuses finds a comment that excuses nothing, because it is in the wrong place or its ID is misspelled.
func (c *checker) checkExcuses() {
	for at, ids := range c.modules.Reader.Excuses {
		for _, id := range ids {
			if id == dropin.NoLine {
				c.addf(finding.Input, message.Warning, at, "the comment above this line excuses nothing: put it just above the line that it is for")
			} else if err := finding.CheckID(id); err != nil && id != finding.Changed {
				c.addf(finding.Input, message.Warning, at, "the comment above this line excuses nothing: %v", err)
			}
		}
	}
}
