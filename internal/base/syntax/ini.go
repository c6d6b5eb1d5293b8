package syntax

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// Assignment is one Key=Value line of an INI file.
type Assignment struct {
	Section, Key, Value string
	Origin              message.Origin
	// Unparsed marks a line or a whole file that could not be read, and has been
	// reported. It has no key or value.
	Unparsed bool
}

// ParseINI returns the assignments in one file's text.
func ParseINI(name, text string, report Report) []Assignment {
	var all []Assignment
	section := ""
	lose := func(at message.Origin, problem string) {
		report(message.Error, at, problem)
		all = append(all, Assignment{Section: section, Origin: at, Unparsed: true})
	}
	lines := Continuation{Glue: " ", Visit: func(at message.Origin, line string) {
		key, value, isAssignment := strings.Cut(line, "=")
		switch {
		case line[0] == '[' && line[len(line)-1] == ']':
			section = line[1 : len(line)-1]
		case line[0] == '[':
			section = line // what follows belongs to no known section
			lose(at, message.Quote(line)+" is not a section header: end the line with ]")
		case !isAssignment:
			lose(at, message.Quote(line)+" is not an assignment: write Key=value")
		case section == "":
			lose(at, message.Quote(line)+" is outside any section: put a [Section] line above it")
		default:
			all = append(all, Assignment{Section: section, Key: Trim(key), Value: Trim(value), Origin: at})
		}
	}}
	eachLine(name, text, func(at message.Origin, line string) {
		if len(line) > MaxLine {
			lose(at, tooLong)
			return
		}
		line = Trim(line)
		if !IsComment(line) {
			lines.Add(at, line)
		}
	})
	lines.Flush()
	return all
}
