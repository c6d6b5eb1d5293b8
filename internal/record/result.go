package record

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Kind is what a line is about.
type Kind string

// The kinds in Run.Lines.
const (
	Setting Kind = "setting"
	Module  Kind = "module"
	Option  Kind = "option" // of a module that was loaded
	Input   Kind = "input"  // a line that could not be understood, or a file that could not be read
	Device  Kind = "device" // it waits for a supplier
)

// The kinds in Run.Changed.
const (
	KeyChange  Kind = "key-change"
	SideEffect Kind = "side-effect" // a key that the KeyChange before it may have changed too
	ModuleLoad Kind = "module-load"
)

// Line is one line of the configuration, and what became of it. A glob has one more for each key that needs a word.
type Line struct {
	// Status is Applied, Failed, Held, Pending, Skipped or Planned.
	Status outcome.Status
	Cause  outcome.Cause
	Kind   Kind
	Origin message.Origin
	// Text is the setting, the option, or the module's name and options.
	Text string
	// Key is a key, or an option's MODULE.NAME. It is "" for a glob as a whole.
	Key string
	// Before is the value that a change has replaced.
	Before string
	// Kept is what the kernel has made of the value. It counts if HasKept is set, since it may be empty.
	Kept    string
	HasKept bool
	// Note says in words why it was not applied.
	Note string
}

// Value returns the value of a setting or an option.
func (l Line) Value() string {
	_, value, _ := strings.Cut(l.Text, "=")
	return syntax.Trim(value)
}

// ModuleName returns the name in a line about a module.
func (l Line) ModuleName() string {
	name, _ := syntax.CutField(l.Text)
	return name
}

func (l Line) isChange() bool {
	return l.Kind == KeyChange || l.Kind == SideEffect || l.Kind == ModuleLoad
}

func (l Line) text() string {
	text := formatLine("line", fmt.Sprintf("%s %s %d %s", l.Status, l.Kind, l.Origin.Line, l.Origin.File))
	for _, detail := range [][2]string{{"text", l.Text}, {"key", l.Key}, {"before", l.Before}, {"because", string(l.Cause)}, {"cause", l.Note}} {
		text += formatUnlessEmpty(detail[0], detail[1])
	}
	if l.HasKept {
		text += formatLine("kept", l.Kept)
	}
	return text
}

func parseResults(text string) (lines []Line) {
	last := &Line{}
	eachLine(text, func(kind, value string) {
		switch kind {
		case "line":
			if words := strings.SplitN(value, " ", 4); len(words) == 4 {
				number, _ := strconv.Atoi(words[2])
				lines = append(lines, Line{Status: outcome.Status(words[0]), Kind: Kind(words[1]), Origin: message.Origin{File: words[3], Line: number}})
				last = &lines[len(lines)-1]
			}
		case "text":
			last.Text = value
		case "key":
			last.Key = value
		case "before":
			last.Before = value
		case "kept":
			last.Kept, last.HasKept = value, true
		case "because":
			last.Cause = outcome.Cause(value)
		case "cause":
			last.Note = value
		}
	})
	return lines
}
