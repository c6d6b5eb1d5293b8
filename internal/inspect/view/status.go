package view

import (
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Trouble is a kind of fault, for a monitor. docs/status.md lists them.
type Trouble string

const (
	troubleNotRun     Trouble = "not-run"
	troubleFailed     Trouble = "failed"
	troubleChanged    Trouble = "changed"
	troubleLeftOver   Trouble = "left-over"
	troubleStaleImage Trouble = "stale-image"
	troubleNoWatcher  Trouble = "no-watcher"
	troubleUnreadable Trouble = "unreadable"
)

func (r *Report) addTrouble(kind Trouble) {
	r.Failed = true
	if !slices.Contains(r.Troubles, kind) {
		r.Troubles = append(r.Troubles, kind)
	}
}

// Status records whether the machine is as its files say, and whether the next boot will be.
//
// The verdict comes from the kernel now, compared with today's files, over all that any run of this
// boot has selected. The record only explains. problems are those of finding the images.
func (r *Report) Status(sources plan.Sources, kernel *plan.RunningKernel, boot *record.Boot, images []Image, problems []message.Message) {
	selected := selectionOf(sources, kernel, boot)
	switch {
	case boot.HasRun():
		r.addWatchers(boot)
		r.addDifferences(selected, kernel.Sys, boot)
	case boot.Unreadable == nil:
		r.addTrouble(troubleNotRun)
	}
	for _, m := range slices.Concat(boot.Unreadable, problems) {
		r.addProblem(m)
	}
	r.addImages(selected.plan, boot, images)
	slices.Sort(r.Troubles)
}

func (r *Report) addDifferences(selected selection, sys *minimal.ProcSys, boot *record.Boot) {
	log := &message.Log{Level: message.Notice, Record: r.addProblem}
	log.Add(selected.problems...)
	c := &comparison{plan: selected.plan, sys: sys, boot: boot, log: log, counts: selected.counts}
	c.compare()
	for _, row := range c.settings {
		if row, counts := r.explainKey(c, row); counts {
			r.Settings = append(r.Settings, row)
		}
	}
	for _, row := range c.modules {
		if row, counts := c.explainModule(row); counts {
			r.Modules = append(r.Modules, row)
		}
	}
	r.addUnverifiable(c, selected)
	r.addLeftOvers(c)
	r.addMadeUpFor(c)
	for _, row := range r.Modules {
		r.addTroubleOf(row.Status)
	}
	for _, row := range r.Settings {
		r.addTroubleOf(row.Status)
	}
}

func (r *Report) addTroubleOf(status outcome.Status) {
	switch status {
	case outcome.Pending, outcome.RightNow:
	case outcome.Failed, outcome.Held:
		r.addTrouble(troubleFailed)
	case outcome.LeftOver:
		r.addTrouble(troubleLeftOver)
	default:
		r.addTrouble(troubleChanged)
	}
}

// outcomeOf returns what the record says of a line.
func outcomeOf(line record.Line) outcome.Outcome {
	recorded := because(line.Status, line.Note)
	recorded.Cause = line.Cause
	return recorded
}

func isFailure(line record.Line) bool {
	return line.Status == outcome.Failed || line.Status == outcome.Held
}

// explainKey says why a key is not as configured, and whether that counts.
func (r *Report) explainKey(c *comparison, row Setting) (explained Setting, counts bool) {
	isMissing := row.Status == outcome.Missing
	if isMissing && r.willBeApplied(c, row) {
		pending := minimal.Write{Key: row.Key, Setting: row.Line}.Ended(outcome.Pending)
		row.Outcome = because(outcome.Pending, advice.Describe(c.sys, pending))
		return row, true
	}
	// A cause holds only for as long as the key is as missing, or as present, as it was then.
	last, _ := c.boot.LastWrite(row.Key, row.Line.Value)
	stillHolds := isMissing == (last.Cause == outcome.NoSuchKey)
	switch {
	case stillHolds && last.Status == outcome.Skipped && row.Line.Optional: // it was refused, as it may be
		return row, false
	case stillHolds && isFailure(last):
		row.Outcome = outcomeOf(last)
		return row, true
	}
	return row, !c.isKeyExcused(row)
}

// willBeApplied reports whether a missing key lacks only its interface or its module, and something alive waits for that.
func (r *Report) willBeApplied(c *comparison, row Setting) bool {
	if !c.sys.LacksOnlyInterface(row.Key) && !advice.LacksOnlyModule(c.sys, row.Key, row.Line.Value) {
		return false
	}
	if r.awaited[row.Line.Standalone()] {
		return true
	}
	return c.plan.Root.Exists(row.Line.Origin.File) && c.plan.HotplugWillApply(row.Line)
}

// explainModule is explainKey for a module.
func (c *comparison) explainModule(row Module) (explained Module, counts bool) {
	last, _ := c.boot.LastLoad(row.Request.Name)
	switch {
	case last.Status == outcome.Skipped: // the machine has no such device, say
		return row, false
	case isFailure(last):
		row.Outcome = outcomeOf(last)
		return row, true
	}
	return row, !c.isModuleExcused(row)
}

// addUnverifiable adds the recorded failures that the kernel and today's files can neither confirm nor deny.
func (r *Report) addUnverifiable(c *comparison, selected selection) {
	for _, row := range c.unverifiableKeys {
		if last, _ := c.boot.LastWrite(row.Key, row.Line.Value); last.Status == outcome.Failed {
			row.Outcome = outcomeOf(last)
			r.Settings = append(r.Settings, row)
		} else if last.Status != outcome.Skipped || last.Cause == outcome.NoSuchKey {
			c.sayIfUnreadable(row)
		}
	}
	for _, row := range c.unverifiableModules {
		if last, _ := c.boot.LastLoad(row.Request.Name); last.Status == outcome.Failed {
			row.Outcome = outcomeOf(last)
			r.Modules = append(r.Modules, row)
		}
	}
	for _, line := range selected.otherFailures {
		switch {
		case line.Kind == record.Input:
			r.addProblem(message.Message{Level: message.Error, Origin: line.Origin, Text: line.Note})
		case line.Kind == record.Device && device.Driver(line.Origin.File) == "":
			r.addFinding(finding.ModuleMissing, troubleFailed, message.Message{Level: message.Warning, Origin: line.Origin, Text: line.Note})
		case line.Kind == record.Module && !kmod.IsPresent(line.ModuleName()):
			r.Modules = append(r.Modules, moduleRowOf(line, outcomeOf(line)))
		}
	}
}

func moduleRowOf(line record.Line, o outcome.Outcome) Module {
	return Module{&kmod.Step{Module: line.ModuleName()}, kmod.Request{Name: line.ModuleName(), Origin: line.Origin}, o}
}

// settingOf parses a recorded line again.
func settingOf(p *plan.Plan, line record.Line) *minimal.Setting {
	setting := &minimal.Setting{Key: line.Key, Origin: line.Origin}
	p.Parser(p.NewReader()).ParseLine(line.Origin, line.Text, func(s minimal.Setting) { *setting = s })
	return setting
}

func (r *Report) addLeftOvers(c *comparison) {
	whole := wholePlan(c.plan, c.boot)
	if whole == nil {
		return
	}
	r.Settings = append(r.Settings, leftOverRows(whole, c.boot, c.sys)...)
	modules := whole.ModulesThatShouldBeLoaded()
	defer modules.Close()
	for _, change := range c.boot.Changes() {
		if name := change.ModuleName(); change.Kind == record.ModuleLoad && !modules.Loads(name) && kmod.IsLoaded(name) {
			note := fmt.Sprintf("module %s is loaded, and only the initramfs still has this line: unload it, or run early-sysctl --refresh=/boot and reboot", name)
			r.Modules = append(r.Modules, moduleRowOf(change.Line, because(outcome.LeftOver, note)))
		}
	}
}

// wholePlan reads all that the root has of what the initramfs had. It returns nil if nothing can be left over, or that cannot be told.
func wholePlan(p *plan.Plan, boot *record.Boot) *plan.Plan {
	if len(boot.Changes()) == 0 || p.HasOtherFiles() || !p.BeyondSystemd() {
		return nil
	}
	sources := plan.Sources{Initrd: p.Initrd}
	sources.LegacyModules, sources.LoadMissing = true, true
	whole, _ := plan.Read(sources, p.Kernel)
	if whole = whole.WithNetworkOf(boot); !whole.CanJudgeLeftOvers() {
		return nil
	}
	return whole
}

func leftOverRows(whole *plan.Plan, boot *record.Boot, sys *minimal.ProcSys) (rows []Setting) {
	for _, change := range whole.LeftOvers(boot, sys) {
		remedy := "run early-sysctl --put-back"
		if !change.CanBePutBack() {
			remedy = "it cannot be put back, so run early-sysctl --refresh=/boot and reboot"
		}
		line := settingOf(whole, change.Line)
		note := fmt.Sprintf("%s is %s, and only the initramfs still has the line %s: %s",
			keypath.ForMessage(change.Key), message.Quote(change.Kept), message.Shorten(line.String()), remedy)
		rows = append(rows, Setting{Key: change.Key, Line: line, Live: &change.Kept, Outcome: because(outcome.LeftOver, note)})
	}
	return rows
}

// addMadeUpFor adds the lines that were not applied at first, and are in force now. Only JSON shows those.
func (r *Report) addMadeUpFor(c *comparison) {
	for _, run := range c.boot.FirstRuns() {
		for _, line := range run.Lines {
			switch {
			case !isFailure(line) && line.Status != outcome.Pending:
			case line.Kind == record.Setting && c.isRight[line.Key]:
				delete(c.isRight, line.Key) // so that it is listed once
				r.Settings = append(r.Settings, Setting{Key: line.Key, Line: settingOf(c.plan, line), Outcome: because(outcome.RightNow, line.Note)})
			case line.Kind == record.Module && kmod.IsPresent(line.ModuleName()):
				r.Modules = append(r.Modules, moduleRowOf(line, because(outcome.RightNow, line.Note)))
			}
		}
	}
}

// addProblem adds what is wrong with a file, or could not be compared.
func (r *Report) addProblem(m message.Message) {
	switch {
	case m.Err == errNotCompared || minimal.IsPermissionError(m.Err):
		r.addFinding(finding.Input, troubleUnreadable, m)
	case m.Level <= message.Warning:
		r.addFinding(finding.Input, troubleFailed, m)
	default:
		r.addFinding(finding.Input, "", m)
	}
}

// addFinding adds a finding once. With no kind of trouble, it only informs.
func (r *Report) addFinding(id string, kind Trouble, m message.Message) {
	if slices.ContainsFunc(r.Findings, func(f check.Finding) bool { return f.Origin == m.Origin && f.Text == m.Text }) {
		return
	}
	r.Findings = append(r.Findings, check.Finding{ID: id, Message: m})
	if kind != "" {
		r.addTrouble(kind)
	}
}
