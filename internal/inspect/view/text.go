package view

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Style says how text is to be printed.
type Style struct {
	// Terminal is set if control characters in a file's text must be escaped.
	Terminal, Colour bool
}

// StyleOf returns the style for a descriptor: colour on a terminal, unless its user
// has asked for plain text.
func StyleOf(fd int) Style {
	noColour := os.Getenv("NO_COLOR")
	term := os.Getenv("TERM")
	_, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	return Style{err == nil, err == nil && noColour == "" && term != "dumb"}
}

// page gathers lines of text, and passes them to emit in pieces. So a large report is never held whole.
type page struct {
	Style
	pending strings.Builder
	emit    func(piece string)
}

func (p *page) write(text string) {
	const pieceSize = 1 << 16
	if p.pending.Len()+len(text) < pieceSize {
		p.pending.WriteString(text)
		return
	}
	p.flush()
	p.emit(text)
}

func (p *page) flush() {
	p.emit(p.pending.String())
	p.pending.Reset()
}

const (
	red    = "1;31"
	green  = "1;32"
	yellow = "1;33"
	faint  = "2"
)

func (p *page) colourise(colour, text string) string {
	if !p.Colour {
		return text
	}
	return "\x1b[" + colour + "m" + text + "\x1b[0m"
}

// line adds a line that has users' text in it.
func (p *page) line(text string) {
	p.write(message.Printable(text) + "\n")
}

// verbatim adds text unchanged for a program that reads it, and escaped for a
// terminal.
func (p *page) verbatim(text string) {
	if !p.Terminal {
		p.write(text)
		p.write("\n")
		return
	}
	for line := range strings.SplitSeq(text, "\n") {
		p.line(strings.TrimSuffix(line, "\r"))
	}
}

// Text passes the report for people to emit, in pieces. That of a run is empty, since its messages have
// been printed.
func (r *Report) Text(style Style, emit func(piece string)) {
	p := &page{Style: style, emit: emit}
	switch r.Mode {
	case DryRun:
		p.actions(r)
	case Check:
		for _, f := range r.Findings {
			colour := yellow
			if f.Level == message.Error {
				colour = red
			}
			p.write(f.Format(p.colourise(colour, f.Level.String())) + "\n")
		}
	case Explain:
		p.explanation(r.Settings)
		p.effects(r.Effects)
	case Diff:
		p.differences(r)
	case Status:
		p.status(r)
	case ListFiles:
		for _, f := range r.Files {
			p.verbatim(f.Path)
		}
	case CatConfig:
		p.files(r.Files)
	case Apply:
	}
	p.flush()
}

func (p *page) writes(rows []Setting) {
	for _, s := range rows {
		if s.Status == outcome.Planned {
			p.line(fmt.Sprintf("write %s = %s", keypath.Dotted(s.Key), s.Line.Value))
		}
	}
}

func (p *page) actions(r *Report) {
	p.writes(r.Settings[:r.settingsBeforeModules])
	for _, m := range r.Modules {
		if m.Step.Action != kmod.Missing {
			p.line(m.Step.String())
		}
	}
	p.writes(r.Settings[r.settingsBeforeModules:])
	for _, s := range r.Process {
		if strings.HasSuffix(s.Name, "Environment") { // a value may have spaces
			for _, word := range s.Words {
				p.line(fmt.Sprintf("set %s=%s", s.Name, word))
			}
		} else {
			p.line(fmt.Sprintf("set %s=%s", s.Name, strings.Join(s.Words, " ")))
		}
	}
	if r.Exec != nil {
		p.line("exec " + strings.Join(r.Exec, " "))
	}
}

// statusWidth is that of the first column of --explain.
const statusWidth = 12

func (p *page) explanation(rows []Setting) {
	if key := keypath.Dotted(rows[0].Key); rows[0].Live != nil {
		p.line(key + " = " + *rows[0].Live)
	} else {
		p.line(key + " has no live value")
	}
	for _, row := range rows {
		if row.Status == outcome.Unset {
			p.line("  no line sets it")
			continue
		}
		colour, note := faint, ""
		if row.Status == outcome.Wins || row.Status == outcome.Excludes {
			colour = green
		}
		if row.Note() != "" {
			note = "  (" + row.Note() + ")"
		}
		p.write("  " + p.colourise(colour, string(row.Status)) + strings.Repeat(" ", statusWidth-len(row.Status)))
		text := row.Line.String()
		if row.Line.Origin == host.CmdlineOrigin {
			text = "sysctl." + keypath.Dotted(row.Key) + "=" + row.Line.Value
		}
		p.line(fmt.Sprintf("%s: %s%s", row.Line.Origin, text, note))
	}
}

func (p *page) differences(r *Report) {
	for _, row := range r.Modules {
		if row.Status != outcome.RightNow && row.Status != outcome.Pending {
			p.line(fmt.Sprintf("%s: %s%v", row.Request.Origin, statusInWords(row.Status), row.Err))
		}
	}
	for _, row := range r.Settings {
		if row.Status == outcome.RightNow || row.Status == outcome.Pending {
			continue
		}
		if row.Note() != "" {
			p.line(fmt.Sprintf("%s: %s%s", row.Line.Origin, statusInWords(row.Status), row.Note()))
			continue
		}
		if row.Live == nil {
			p.line(fmt.Sprintf("%s: %s does not exist, so it is not set: check the spelling, and that its module or interface is there", row.Line.Origin, keypath.Dotted(row.Key)))
			continue
		}
		live := message.Printable(`"` + *row.Live + `"`)
		p.write(fmt.Sprintf("%s is %s, not %s\n",
			message.Printable(fmt.Sprintf("%s: %s", row.Line.Origin, keypath.Dotted(row.Key))), p.colourise(red, live), p.colourise(green, message.Printable(`"`+row.Line.Value+`"`))))
	}
}

func (p *page) files(files []File) {
	for i, f := range files {
		if i > 0 {
			p.write("\n")
		}
		p.write(p.colourise(green, "# "+message.Printable(f.Path)) + "\n")
		if *f.Text != "" {
			p.verbatim(strings.TrimSuffix(*f.Text, "\n"))
		}
	}
}
