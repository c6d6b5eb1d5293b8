package view

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

const unset = "unset"

// maxRows bounds the memory and the output for a file that repeats itself without end.
const maxRows = 1000

// Explain records a key's live value and every line that bears on it, the
// deciding one first. p must have kept its lines.
func (r *Report) Explain(p *plan.Plan, problems []message.Message, sys *minimal.ProcSys, key string, log *message.Log) {
	config, more := p.Config(p.Scope)
	winner := config.Winner(key)
	rowOf := func(line *minimal.Setting) Setting {
		status, note := statusOfLine(p, key, line, winner)
		return Setting{Key: key, Line: line, Status: status, Note: note}
	}
	if winner != nil {
		r.Settings = []Setting{rowOf(winner)}
		if !p.Scope.Includes(winner, key) {
			log.Say(message.Notice, "a run with these options would not write this key")
		}
	}
	var others []Setting
	for _, line := range config.Lines {
		switch {
		case !line.Covers(key):
		case winner != nil && line.Origin == winner.Origin:
			r.Settings[0] = rowOf(line) // as it was written, before other lines were merged into it
		case len(others) < maxRows:
			others = append(others, rowOf(line))
		}
	}
	if given := fromCmdline(p.Kernel.Cmdline(), key); given != nil {
		row := Setting{Key: key, Line: given, Status: "overridden"}
		switch {
		case winner == nil || winner.Exclusion || r.Settings[0].Status == "held":
			row.Status = "wins"
			others = append(r.Settings, others...)
			r.Settings = nil
		case minimal.SameFields(winner.Value, given.Value):
			row.Status = "agrees"
		default:
			row.Note = "the kernel sets it first, and " + winner.Origin.String() + " then overrides it"
		}
		r.Settings = append(r.Settings, row)
	}
	r.Settings = append(append(r.Settings, others...), hiddenLines(p, key)...)
	if config.HasUnkeptLines && len(others) > 0 || len(r.Settings) >= maxRows {
		log.Say(message.Notice, "the files repeat keys so often that not every line is shown")
	}
	if r.Settings == nil {
		r.Settings = []Setting{{Key: key, Status: unset}}
	}

	// A problem in some other line must not make --explain fail, so errors become
	// warnings.
	for _, m := range append(problems, more...) {
		m.Level = max(m.Level, message.Warning)
		log.Add(m)
	}
	log.Add(p.OutOfDate()...)
	live, err := sys.Read(key)
	switch {
	case err == nil:
		for i := range r.Settings {
			r.Settings[i].Live = &live
		}
	case r.Settings[0].Line == nil && (err == unix.ENOENT || err == unix.EISDIR || err == unix.EINVAL):
		log.Say(message.Error, keypath.ForMessage(key)+" is not a key of this kernel, and no line names it: check the spelling")
	case err != unix.ENOENT && sys.IsOpen():
		log.Say(message.Notice, keypath.ForMessage(key)+" cannot be read: "+err.Error())
	}
}

// fromCmdline returns the last sysctl.KEY=VALUE that the kernel itself has applied, or nil.
func fromCmdline(cmdline host.Cmdline, key string) (last *minimal.Setting) {
	for _, s := range minimal.CmdlineSettings(cmdline, host.CmdlineOrigin) {
		if s.Key == key {
			last = s
		}
	}
	return last
}

func statusOfLine(p *plan.Plan, key string, line, winner *minimal.Setting) (status, note string) {
	isWinner := winner != nil && line.Origin == winner.Origin
	switch {
	case winner == nil:
		return "excluded", "a later line with a dash cancels this glob"
	case isWinner && line.Exclusion:
		return "excludes", ""
	case isWinner:
		if result, held := p.HoldBackResult(minimal.Write{Key: key, Setting: line}); held {
			return "held", result.Err.Error()
		}
		return "wins", ""
	case line.Agrees(winner):
		return "agrees", ""
	case line.IsPattern() && winner.Exclusion:
		return "excluded", ""
	case line.IsPattern() && !winner.IsPattern():
		return "overridden", "a key's own line beats any glob"
	}
	return "overridden", ""
}

// hiddenLines returns the lines about key in the files that are never read.
func hiddenLines(p *plan.Plan, key string) []Setting {
	var rows []Setting
	parser := p.Parser(&dropin.Reader{Root: p.Root}) // a separate reader, since problems in unused files do not matter
	for _, f := range p.FilesSeen() {
		status, note := "masked", "by "+f.By
		if f.State == dropin.Ignored {
			status, note = "ignored", "the name does not end in .conf"
		}
		if f.Format != dropin.Sysctl || f.State != dropin.Shadowed && f.State != dropin.Ignored {
			continue
		}
		isOtherGlob := map[string]bool{} // a file may repeat one that is slow to match
		parser.Parse(f.Path, parser.Reader.Read(f.Format, f.Path), func(line minimal.Setting) {
			switch {
			case isOtherGlob[line.Key] || len(rows) == maxRows:
			case line.Covers(key):
				rows = append(rows, Setting{Key: key, Line: new(line), Status: status, Note: note})
			case line.IsPattern() && !line.Exclusion:
				isOtherGlob[line.Key] = true
			}
		})
	}
	return rows
}
