package view

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// maxRows bounds the memory and the output for a file that repeats itself without end.
const maxRows = 1000

// Explain records a key's live value and every line that bears on it, the
// deciding one first. p must have kept its lines.
func (r *Report) Explain(p *plan.Plan, problems []message.Message, sys *minimal.ProcSys, key string, log *message.Log) {
	config, more := p.Config(p.Scope)
	winner := config.Winner(key)
	rowOf := func(line *minimal.Setting) Setting {
		status, note := statusOfLine(p, key, line, winner)
		return Setting{Key: key, Line: line, Outcome: because(status, note)}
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
		row := Setting{Key: key, Line: given, Outcome: because(outcome.Overridden, "")}
		switch {
		case winner == nil || winner.Exclusion || r.Settings[0].Status == outcome.Held:
			row.Status = outcome.Wins
			others = append(r.Settings, others...)
			r.Settings = nil
		case minimal.SameFields(winner.Value, given.Value):
			row.Status = outcome.Agrees
		default:
			row.Err = fmt.Errorf("the kernel sets it first, and %s then overrides it", winner.Origin)
		}
		r.Settings = append(r.Settings, row)
	}
	r.Settings = append(append(r.Settings, others...), hiddenLines(p, key)...)
	mayLackLines := config.HasUnkeptLines && len(others) > 0
	if mayLackLines || len(r.Settings) >= maxRows {
		log.Say(message.Notice, "the files repeat keys so often that not every line is shown")
	}
	boot := record.ReadBoot()
	if whole := wholePlan(p, boot); whole != nil {
		for _, row := range leftOverRows(whole, boot, sys) {
			if row.Key == key {
				row.Outcome = because(outcome.LeftOver, "only the initramfs still has this line: see early-sysctl --status")
				r.Settings = slices.Insert(r.Settings, 0, row)
			}
		}
	}
	if r.Settings == nil {
		r.Settings = []Setting{{Key: key, Outcome: because(outcome.Unset, "")}}
	}

	r.addEffects(config, p.Scope, sys, key, log)
	r.noteCaveat(config, sys)

	// A problem in some other line must not make --explain fail, so errors become
	// warnings.
	for _, m := range append(problems, more...) {
		m.Level = max(m.Level, message.Warning)
		log.Add(m)
	}
	log.Add(p.OutOfDate(boot)...)
	live, err := sys.Read(key)
	isNoKey := err == unix.ENOENT || err == unix.EISDIR || err == unix.EINVAL
	switch {
	case err == nil:
		for i := range r.Settings {
			r.Settings[i].Live = &live
		}
	case r.Settings[0].Line == nil && isNoKey:
		log.Sayf(message.Error, "%s is not a key of this kernel, and no line names it: check the spelling", keypath.ForMessage(key))
	case err != unix.ENOENT && sys.IsOpen():
		log.Sayf(message.Notice, "%s cannot be read: %v", keypath.ForMessage(key), err)
	}
}

// noteCaveat says beside the winning line why it does not do what it says, if that is known.
func (r *Report) noteCaveat(config *minimal.Config, sys *minimal.ProcSys) {
	row := &r.Settings[0]
	if row.Status != outcome.Wins {
		return
	}
	machine := catalogue.Machine{Kernel: catalogue.Running(), Cmdline: host.ReadCmdline(), Memory: uint64(memory.Total()), HasKey: sys.Exists}
	machine.ValueOf = func(key string) string {
		if config.Sets(key) {
			return config.Winner(key).Value
		}
		live, _ := sys.Read(key)
		return live
	}
	caveat, _ := machine.CaveatFor(row.Key, row.Line.Value)
	if why := cmp.Or(machine.WhyAbsent(row.Key), caveat.Reason); why != "" {
		row.Outcome = because(outcome.Wins, "but "+why)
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

func statusOfLine(p *plan.Plan, key string, line, winner *minimal.Setting) (status outcome.Status, note string) {
	isWinner := winner != nil && line.Origin == winner.Origin
	switch {
	case winner == nil:
		return outcome.Excluded, "a later line with a dash cancels this glob"
	case isWinner && line.Exclusion:
		return outcome.Excludes, ""
	case isWinner:
		if result, held := p.HoldBackResult(minimal.Write{Key: key, Setting: line}); held {
			return outcome.Held, result.Err.Error()
		}
		return outcome.Wins, ""
	case line.Agrees(winner):
		return outcome.Agrees, ""
	case line.IsPattern() && winner.Exclusion:
		return outcome.Excluded, ""
	case line.IsPattern() && !winner.IsPattern():
		return outcome.Overridden, "a key's own line beats any glob"
	}
	return outcome.Overridden, ""
}

// hiddenLines returns the lines about key in the files that are never read.
func hiddenLines(p *plan.Plan, key string) []Setting {
	var rows []Setting
	parser := p.Parser(&dropin.Reader{Root: p.Root}) // a separate reader, since problems in unused files do not matter
	for _, f := range p.FilesSeen() {
		status, note := outcome.Masked, "by "+f.By
		if f.State == dropin.Ignored {
			status, note = outcome.Ignored, "the name does not end in .conf"
		}
		isHidden := f.State == dropin.Shadowed || f.State == dropin.Ignored
		if f.Format != dropin.Sysctl || !isHidden {
			continue
		}
		isOtherGlob := map[string]bool{} // a file may repeat one that is slow to match
		parser.Parse(f.Path, parser.Reader.Read(f.Format, f.Path), func(line minimal.Setting) {
			switch {
			case isOtherGlob[line.Key] || len(rows) == maxRows:
			case line.Covers(key):
				rows = append(rows, Setting{Key: key, Line: new(line), Outcome: because(status, note)})
			case line.IsPattern() && !line.Exclusion:
				isOtherGlob[line.Key] = true
			}
		})
	}
	return rows
}
