package view

import (
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// WantsColour reports whether standard output is a terminal whose user has not
// asked for plain text.
func WantsColour() bool {
	noColour, _ := unix.Getenv("NO_COLOR")
	term, _ := unix.Getenv("TERM")
	_, err := unix.IoctlGetTermios(unix.Stdout, unix.TCGETS)
	return err == nil && noColour == "" && term != "dumb"
}

// page gathers lines of text.
type page struct {
	strings.Builder
	colour bool
}

const (
	red    = "1;31"
	green  = "1;32"
	yellow = "1;33"
	faint  = "2"
)

func (p *page) paint(colour, text string) string {
	if !p.colour {
		return text
	}
	return "\x1b[" + colour + "m" + text + "\x1b[0m"
}

// line adds a line that has users' text in it.
func (p *page) line(text string) {
	p.WriteString(diag.Printable(text) + "\n")
}

// Text gives the report for people. A run has none: its messages say it all.
func (r *Report) Text(colour bool) string {
	p := &page{colour: colour}
	switch r.Mode {
	case DryRun:
		p.actions(r)
	case Check:
		for _, f := range r.Findings {
			tint := yellow
			if f.Level == diag.Error {
				tint = red
			}
			p.WriteString(f.Format(p.paint(tint, f.Level.String())) + "\n")
		}
	case Explain:
		p.explanation(r.Settings)
	case Diff:
		p.differences(r.Settings)
	case ListFiles:
		for _, f := range r.Files {
			p.WriteString(f.Path + "\n")
		}
	case CatConfig:
		p.files(r.Files)
	case Apply:
	}
	return p.String()
}

func (p *page) actions(r *Report) {
	for _, m := range r.Modules {
		if m.Step.Action != kmod.Missing {
			p.line(m.Step.String())
		}
	}
	for _, s := range r.Settings {
		if s.Status == planned {
			p.line("write " + minimal.Dotted(s.Key) + " = " + s.Line.Value)
		}
	}
	for _, s := range r.Process {
		if strings.HasSuffix(s.Name, "Environment") { // a value may have spaces
			for _, word := range s.Words {
				p.line("set " + s.Name + "=" + word)
			}
		} else {
			p.line("set " + s.Name + "=" + strings.Join(s.Words, " "))
		}
	}
	if r.Exec != nil {
		p.line("exec " + strings.Join(r.Exec, " "))
	}
}

func (p *page) explanation(rows []Setting) {
	if key := minimal.Dotted(rows[0].Key); rows[0].Live != nil {
		p.line(key + " = " + *rows[0].Live)
	} else {
		p.line(key + " has no live value")
	}
	for _, row := range rows {
		if row.Status == unset {
			p.line("  no line sets it")
			continue
		}
		tint, note := faint, ""
		if row.Status == "wins" || row.Status == "excludes" {
			tint = green
		}
		if row.Note != "" {
			note = "  (" + row.Note + ")"
		}
		p.WriteString("  " + p.paint(tint, row.Status) + strings.Repeat(" ", len("overridden  ")-len(row.Status)))
		p.line(row.Line.Origin.String() + ": " + row.Line.String() + note)
	}
}

func (p *page) differences(rows []Setting) {
	for _, row := range rows {
		live := "missing"
		if row.Live != nil {
			live = diag.Printable(`"` + *row.Live + `"`)
		}
		p.WriteString(diag.Printable(row.Line.Origin.String()+": "+minimal.Dotted(row.Key)) + " is " + p.paint(red, live) +
			", not " + p.paint(green, diag.Printable(`"`+row.Line.Value+`"`)) + "\n")
	}
}

func (p *page) files(files []File) {
	for i, f := range files {
		if i > 0 {
			p.WriteString("\n")
		}
		p.WriteString(p.paint(green, "# "+diag.Printable(f.Path)) + "\n" + *f.Text)
		if *f.Text != "" && !strings.HasSuffix(*f.Text, "\n") {
			p.WriteString("\n")
		}
	}
}
