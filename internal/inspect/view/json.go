package view

import (
	"cmp"
	"fmt"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// jsonFormat changes only if a member is removed or changes its meaning.
const jsonFormat = 1

// encoder writes JSON by hand, since it streams, and adds the _hex members.
type encoder struct {
	out []byte
	// emit takes the text in pieces, so that a large report is never held whole.
	emit func(string)
}

// JSON passes the report to emit as one line, in pieces. ok is whether the exit status
// is 0.
func (r *Report) JSON(ok bool, emit func(piece string)) {
	e := &encoder{out: []byte("{"), emit: emit}
	e.raw("format", strconv.Itoa(jsonFormat))
	e.text("mode", string(r.Mode))
	e.raw("ok", strconv.FormatBool(ok))
	e.objects("modules", len(r.Modules), func(i int) { e.module(r.Modules[i]) })
	e.objects("settings", len(r.Settings), func(i int) {
		e.setting(r.Settings[i])
		if r.Mode == DryRun {
			e.raw("before_modules", strconv.FormatBool(i < r.settingsBeforeModules))
		}
	})
	e.objects("process", len(r.Process), func(i int) {
		e.text("name", r.Process[i].Name)
		e.texts("words", r.Process[i].Words)
		e.origin(r.Process[i].Origin)
	})
	e.texts("exec", r.Exec)
	e.objects("files", len(r.Files), func(i int) {
		e.text("path", r.Files[i].Path)
		e.text("kind", r.Files[i].Kind)
		e.unlessEmpty("link", r.Files[i].Link)
		e.optional("text", r.Files[i].Text)
	})
	e.objects("findings", len(r.Findings), func(i int) {
		e.text("id", r.Findings[i].ID)
		e.message(r.Findings[i].Message)
	})
	e.objects("messages", len(r.Messages), func(i int) { e.message(r.Messages[i]) })
	if r.Mode == Explain {
		e.objects("effects", len(r.Effects), func(i int) { e.effect(r.Effects[i]) })
	}
	if r.Mode == Status {
		var troubles []string
		for _, kind := range r.Troubles {
			troubles = append(troubles, string(kind))
		}
		e.texts("troubles", troubles)
		e.objects("runs", len(r.Runs), func(i int) { e.run(r.Runs[i]) })
		e.objects("images", len(r.Images), func(i int) { e.image(r.Images[i]) })
	}
	emit(string(e.out) + "}\n")
}

func (e *encoder) run(run Run) {
	e.text("way", string(run.Way))
	e.unlessEmpty("version", run.Version)
	e.unlessEmpty("image", run.Image)
	e.unlessEmpty("watcher", run.Watching)
	e.objects("lines", len(run.Lines), func(i int) {
		line := run.Lines[i]
		e.text("kind", string(line.Kind))
		e.unlessEmpty("source", line.Text)
		e.text("status", string(line.Status))
		e.unlessEmpty("note", cmp.Or(line.Note, line.Kept))
		e.origin(line.Origin)
	})
}

func (e *encoder) image(image Image) {
	e.text("path", image.Path)
	e.unlessEmpty("release", image.Release)
	e.unlessEmpty("has", image.Has)
	e.text("status", string(image.Status))
	e.text("note", image.Note)
}

func (e *encoder) module(m Module) {
	e.text("name", m.Step.Module)
	e.text("action", m.Step.Action.String())
	e.unlessEmpty("path", m.Step.File)
	e.text("options", m.Step.Options)
	e.unlessEmpty("command", m.Step.Command)
	e.text("status", string(m.Status))
	e.unlessEmpty("note", m.Note())
	e.origin(m.Request.Origin)
}

func (e *encoder) setting(s Setting) {
	var value *string
	var origin message.Origin
	source := ""
	if s.Line != nil {
		origin = s.Line.Origin
		source = s.Line.String()
		if !s.Line.Exclusion {
			value = &s.Line.Value
		}
	}
	e.text("key", keypath.Dotted(s.Key))
	e.optional("value", value)
	e.optional("live", s.Live)
	e.text("status", string(s.Status))
	e.unlessEmpty("note", s.Note())
	e.unlessEmpty("source", source)
	e.origin(origin)
}

func (e *encoder) message(m message.Message) {
	e.text("severity", m.Level.String())
	e.text("text", m.Text)
	e.origin(m.Origin)
}

func (e *encoder) origin(o message.Origin) {
	e.unlessEmpty("file", o.File)
	if o.Line == 0 {
		e.raw("line", "null")
	} else {
		e.raw("line", strconv.Itoa(o.Line))
	}
}

func (e *encoder) separate() {
	if last := e.out[len(e.out)-1]; last != '{' && last != '[' {
		e.out = append(e.out, ',')
	}
}

func (e *encoder) raw(name, value string) {
	e.separate()
	e.out = append(e.out, `"`+name+`":`+value...)
}

func (e *encoder) objects(name string, n int, members func(i int)) {
	e.raw(name, "[")
	for i := range n {
		e.separate()
		e.out = append(e.out, '{')
		members(i)
		if len(e.out) > 1<<16 {
			e.emit(string(e.out))
			e.out = e.out[:0]
		}
		e.out = append(e.out, '}')
	}
	e.out = append(e.out, ']')
}

func (e *encoder) texts(name string, values []string) {
	e.raw(name, "[")
	for _, value := range values {
		e.separate()
		e.quote(value)
	}
	e.out = append(e.out, ']')
}

// text writes a string member. JSON cannot hold bytes that are not UTF-8, so
// such a value is followed by NAME_hex with all its bytes.
func (e *encoder) text(name, value string) {
	e.raw(name, "")
	e.quote(value)
	if !utf8.ValidString(value) {
		e.raw(name+"_hex", fmt.Sprintf(`"%x"`, value))
	}
}

func (e *encoder) optional(name string, value *string) {
	if value == nil {
		e.raw(name, "null")
	} else {
		e.text(name, *value)
	}
}

func (e *encoder) unlessEmpty(name, value string) {
	if value == "" {
		e.optional(name, nil)
		return
	}
	e.text(name, value)
}

func (e *encoder) quote(s string) {
	e.out = append(e.out, '"')
	for _, r := range s { // a byte that is not UTF-8 comes as U+FFFD
		switch {
		case r == '"' || r == '\\':
			e.out = append(e.out, '\\', byte(r))
		case unicode.IsControl(r):
			e.out = fmt.Appendf(e.out, `\u%04x`, r)
		default:
			e.out = utf8.AppendRune(e.out, r)
		}
	}
	e.out = append(e.out, '"')
}
