package conf

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Assignment is one Key=Value line of an INI file.
type Assignment struct {
	Section, Key, Value string
	Origin              diag.Origin
}

// ReadINI reads a file in systemd's INI syntax, followed by the *.conf drop-ins
// in dropInDir.
func (r *Reader) ReadINI(format Format, name, text, dropInDir string) []Assignment {
	all := r.ParseINI(name, text)
	for _, dropIn := range r.Winners(format, dropInDir, ".conf") {
		all = append(all, r.ParseINI(dropIn, r.Read(format, dropIn))...)
	}
	return all
}

// ParseINI gives the assignments in one file's text.
func (r *Reader) ParseINI(name, text string) []Assignment {
	var all []Assignment
	section := ""
	lines := Continuation{Glue: " ", Visit: func(at diag.Origin, line string) {
		key, value, isAssignment := strings.Cut(line, "=")
		switch {
		case line[0] == '[' && line[len(line)-1] == ']':
			section = line[1 : len(line)-1]
		case line[0] == '[':
			section = line // what follows belongs to no known section
			r.Problem(diag.Error, at, diag.Quote(line)+" is no section header: end the line with ]")
		case !isAssignment:
			r.Problem(diag.Error, at, diag.Quote(line)+" is not an assignment: write Key=value")
		case section == "":
			r.Problem(diag.Error, at, diag.Quote(line)+" is outside any section: put a [Section] line above it")
		default:
			all = append(all, Assignment{section, Trim(key), Trim(value), at})
		}
	}}
	r.RawLines(name, text, func(at diag.Origin, line string) {
		if line = Trim(line); !IsComment(line) {
			lines.Add(at, line)
		}
	})
	lines.Flush()
	return all
}

// BadValue reports an assignment that is skipped, and what it should have been.
func (r *Reader) BadValue(a Assignment, want string) {
	r.Problem(diag.Error, a.Origin, a.Key+"="+diag.Shorten(a.Value)+" is not valid and is skipped: "+want)
}
