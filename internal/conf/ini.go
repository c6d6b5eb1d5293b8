package conf

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Assignment is one Key=Value line of an INI file.
type Assignment struct {
	Section, Key, Value string
	Origin              diag.Origin
	// Lost marks a line or a whole file that could not be read, and has been
	// reported. It has no key or value.
	Lost bool
}

// ReadMain reads the first file of a name such as systemd/system.conf, and its
// drop-ins. The format is the name with .d added.
func (r *Reader) ReadMain(format Format) []Assignment {
	var name, text string
	for _, base := range r.dropInBases() {
		candidate := base + "/" + strings.TrimSuffix(string(format), ".d")
		if _, isLink := r.Root.Link(candidate); (isLink || r.Root.Exists(candidate)) && !r.leftOut(candidate) {
			name, text = candidate, r.Read(format, candidate)
			break
		}
	}
	return r.ReadINI(format, name, text, string(format))
}

// ReadINI reads a file in systemd's INI syntax, followed by the *.conf drop-ins
// in dropInDir.
func (r *Reader) ReadINI(format Format, name, text, dropInDir string) []Assignment {
	all := r.ParseINI(name, text)
	for _, dropIn := range r.Winners(format, dropInDir, ".conf") {
		all = append(all, r.ParseINI(dropIn, r.Read(format, dropIn))...)
		if n := len(r.Files); n > 0 && r.Files[n-1].Path == dropIn && r.Files[n-1].State == Unreadable {
			all = append(all, Assignment{Origin: diag.Origin{File: dropIn}, Lost: true})
		}
	}
	return all
}

// ParseINI gives the assignments in one file's text.
func (r *Reader) ParseINI(name, text string) []Assignment {
	var all []Assignment
	section := ""
	lose := func(at diag.Origin, problem string) {
		r.Problem(diag.Error, at, problem)
		all = append(all, Assignment{Section: section, Origin: at, Lost: true})
	}
	lines := Continuation{Glue: " ", Visit: func(at diag.Origin, line string) {
		key, value, isAssignment := strings.Cut(line, "=")
		switch {
		case line[0] == '[' && line[len(line)-1] == ']':
			section = line[1 : len(line)-1]
		case line[0] == '[':
			section = line // what follows belongs to no known section
			lose(at, diag.Quote(line)+" is no section header: end the line with ]")
		case !isAssignment:
			lose(at, diag.Quote(line)+" is not an assignment: write Key=value")
		case section == "":
			lose(at, diag.Quote(line)+" is outside any section: put a [Section] line above it")
		default:
			all = append(all, Assignment{Section: section, Key: Trim(key), Value: Trim(value), Origin: at})
		}
	}}
	eachLine(name, text, func(at diag.Origin, line string) {
		if len(line) > MaxLine {
			lose(at, tooLong)
		} else if line = Trim(line); !IsComment(line) {
			lines.Add(at, line)
		}
	})
	lines.Flush()
	return all
}

// BadValue reports an assignment that is skipped, and what it should have been.
func (r *Reader) BadValue(a Assignment, want string) {
	if character := diag.Invisible(a.Value); character != "" {
		want = "remove the invisible character " + character + ", and " + want
	}
	r.Problem(diag.Error, a.Origin, a.Key+"="+diag.Shorten(a.Value)+" is not valid and is skipped: "+want)
}
