package apply

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// RecordKeeper turns the results of each pass into a run of the boot's record. A nil one keeps nothing.
type RecordKeeper struct {
	boot *record.Boot
	sys  *minimal.ProcSys
	log  *message.Log
	// base is what all passes have in common, and pass what this one has added.
	base, pass record.Run
	care       record.Care
	// plan is the one that base describes.
	plan *plan.Plan

	// entries counts the lines that each setting has in this pass.
	entries map[lineID]int
	// problems are the errors of this pass, whether or not a line has them too.
	problems []message.Message
	// unapplied counts the lines with any other status than Applied.
	unapplied int
	passes    int
}

// lineID is a setting's place and key. The lines of a .network file may be made anew for each pass.
type lineID struct {
	message.Origin
	key string
}

// newRecordKeeper takes the errors of a log from now on. problems are those of reading the plan.
func newRecordKeeper(p *plan.Plan, sys *minimal.ProcSys, log *message.Log, problems []message.Message) *RecordKeeper {
	k := &RecordKeeper{boot: record.ReadBoot(), sys: sys, log: log, entries: map[lineID]int{}}
	k.base = record.Run{Way: job.Way(p.Sources, k.boot.HasRun()), Version: p.Version}
	if p.Watch {
		k.base.Watcher = host.Process("self")
	}
	k.describe(p)
	k.problems = slices.DeleteFunc(slices.Clone(problems), func(m message.Message) bool { return m.Level > message.Error })
	onError := log.OnError
	log.OnError = func(m message.Message) {
		k.problems = append(k.problems, m)
		if onError != nil {
			onError(m)
		}
	}
	return k
}

// describe notes where a plan's lines are from.
func (k *RecordKeeper) describe(p *plan.Plan) {
	isFirst := k.plan == nil
	k.plan = p
	run := &k.base
	run.Selection = p.EffectiveSelection()
	run.HasOtherFiles = run.Way == record.Other && p.HasOtherFiles()
	isInInitrd := p.Initrd && run.Way != record.Service
	isInAddition := isFirst && run.Way == record.AsAddition
	run.IsEarly = isInInitrd || isInAddition
	run.Manifest = record.Manifest{NoEtc: p.NoEtc}
	if run.IsEarly {
		k.describeImage(p)
	}
	isInImage := p.Initrd || p.IsInitramfs
	k.care.MayLoseRun = isInImage && host.BuilderOf(p.Root.Exists) == host.UnknownBuilder
	if p.Watch {
		k.pass.WatcherEvent = record.HasRead
	}
}

func (k *RecordKeeper) describeImage(p *plan.Plan) {
	var hasManifest bool
	k.base.Manifest, hasManifest = record.ReadManifest(p.Root)
	if k.base.Way == record.Other {
		return
	}
	if !hasManifest {
		k.base.Sources = record.SourcesOf(p.NewReader(), p.AllFiles())
	}
	if k.base.Rebuild == "" && k.base.Way != record.AsInit { // as PID 1 it has come from an archive of its own
		k.base.Rebuild = host.HookOf(p.Root.Exists).RebuildCommand(p.Kernel.Release())
	}
	k.notePrivateFiles(p.AllFiles()) // a hash could help to guess a secret
}

func (k *RecordKeeper) notePrivateFiles(files []dropin.File) {
	for _, f := range files {
		switch {
		case f.State != dropin.Used:
		case f.Outside:
			k.care.IsPrivate = k.care.IsPrivate || f.Path == k.plan.Credential || !isPublicOperand(f.Path)
		case k.plan.Root.IsPrivate(f.Path):
			k.care.IsPrivate = true
		}
	}
}

func isPublicOperand(name string) bool {
	st, err := rootfs.System.Stat(name)
	return err == nil && st.Mode&unix.S_IFMT == unix.S_IFREG && !rootfs.System.IsPrivate(name)
}

func (k *RecordKeeper) add(line record.Line) {
	const mostUnapplied = 10_000               // a wrong file would otherwise fill the memory and /run
	if k.base.HasOtherFiles && !line.HasKept { // --status has no use for the rest
		return
	}
	if line.Status != outcome.Applied {
		k.unapplied++
	}
	switch {
	case line.Status == outcome.Applied || k.unapplied <= mostUnapplied:
		k.pass.Lines = append(k.pass.Lines, line)
	case k.unapplied == mostUnapplied+1:
		k.pass.Lines = append(k.pass.Lines, record.Line{Status: outcome.Failed, Kind: record.Input,
			Note: "more than 10,000 lines were not applied, and the record has only the first of them"})
	}
}

// knownAs returns what the kernel has made of a write's value before, or "".
func (k *RecordKeeper) knownAs(w minimal.Write) string {
	if k == nil {
		return ""
	}
	kept, _ := k.boot.Kept(record.Setting, w.Key, w.Setting.Value)
	return kept
}

func (k *RecordKeeper) addWaitingDevice(m message.Message) {
	if k != nil {
		k.add(record.Line{Status: outcome.Failed, Kind: record.Device, Origin: m.Origin, Note: m.Text})
	}
}

func (k *RecordKeeper) addModules(modules *kmod.Plan, results []outcome.Outcome) {
	if k == nil {
		return
	}
	k.notePrivateFiles(modules.Reader.Files) // a cause may quote them
	for _, m := range modules.Reader.Problems {
		if m.Level <= message.Warning && !slices.Contains(k.problems, m) { // a rule of modprobe.d that is ignored
			k.problems = append(k.problems, m)
		}
	}
	for _, target := range modules.Targets {
		m, request := modules.MessageOf(target, results), target.Request
		line := record.Line{Status: outcome.Failed, Kind: record.Module, Origin: request.Origin, Text: syntax.Trim(request.Name + " " + request.Options), Note: m.Text}
		result := target.ResultIn(results)
		switch {
		case result.Status.IsApplied(), target.Step == nil && kmod.IsPresent(request.Name):
			line.Status, line.Note = outcome.Applied, ""
		case target.LeftBecauseOf != "":
			line.Status = outcome.Held
		case m.Level > message.Warning && result.Err != kmod.ErrNoModules:
			line.Status = outcome.Skipped
		}
		if request.ForDevice {
			line.Text = target.Module
		}
		if !request.ForDevice || line.Status == outcome.Failed {
			k.add(line)
		}
		if result.Status == outcome.Loaded && k.base.IsOwnFile(request.Origin.File) {
			k.pass.Changed = append(k.pass.Changed, record.Line{Status: outcome.Applied, Kind: record.ModuleLoad, Origin: request.Origin, Text: target.Module})
		}
	}
	for _, line := range RespelledOptions(modules, results) {
		k.add(line)
	}
}

// RespelledOptions reads back the options of the modules that have just been loaded.
func RespelledOptions(modules *kmod.Plan, results []outcome.Outcome) (lines []record.Line) {
	for i, step := range modules.Steps {
		if results[i].Status != outcome.Loaded {
			continue
		}
		for _, d := range modules.OptionDifferences(step) {
			lines = append(lines, record.Line{
				Status: outcome.Applied, Kind: record.Option, Origin: d.Origin,
				Text: d.Name + "=" + d.Value, Key: step.Module + "." + d.Name, Kept: d.Live, HasKept: true,
			})
		}
	}
	return lines
}

func (k *RecordKeeper) addResult(result minimal.Result) {
	const mostKeys = 100 // of one glob
	if k == nil {
		return
	}
	k.noteTakeOver(result)
	s := result.Setting
	id := lineID{s.Origin, s.Key}
	line := lineOf(s, recordedStatus(result))
	line.Key = result.Key
	switch {
	case advice.FallsShort(result) && result.Status.IsApplied():
		result.Outcome = outcome.Failure(outcome.NotKept, nil)
		line.Status, line.Cause, line.Note = recordedStatus(result), result.Cause, advice.DescribeKept(result)
	case !result.Status.IsApplied():
		line.Cause, line.Note = result.Cause, advice.Describe(k.sys, result)
	case result.HasKept && !minimal.SameFields(result.Kept, s.Value):
		line.Kept, line.HasKept = result.Kept, true
	}
	isOneMoreSuccess := k.entries[id] > 0 && line.Status == outcome.Applied && !line.HasKept
	if isOneMoreSuccess || k.entries[id] > mostKeys {
		return
	}
	k.entries[id]++
	k.add(line)
}

// recordedStatus narrows the status of a write to one of the few that a record has.
func recordedStatus(result minimal.Result) outcome.Status {
	mayBeMissing := result.Presence == minimal.Expected && result.Err == unix.ENOENT
	switch {
	case result.Status.IsApplied():
		return outcome.Applied
	case result.Status == outcome.Held:
		return outcome.Held
	case result.Status == outcome.Pending || result.Status == outcome.Deferred:
		return outcome.Pending
	case result.Setting.Optional || mayBeMissing:
		return outcome.Skipped
	}
	return outcome.Failed
}

func lineOf(s *minimal.Setting, status outcome.Status) record.Line {
	return record.Line{Status: status, Kind: record.Setting, Origin: s.Origin, Text: s.Standalone()}
}

// IsCopyOf reports whether the files are an image's copy of a root's own. A root that has none of them is another machine's.
func (k *RecordKeeper) IsCopyOf(root rootfs.Root) bool {
	return k != nil && k.base.FromBuildHost && slices.ContainsFunc(k.base.Sources, func(source record.File) bool { return root.HasNode(source.Path) })
}

// FollowPlan notes that a watcher has read its files again, or has come to another root.
func (k *RecordKeeper) FollowPlan(p *plan.Plan) {
	if k != nil {
		k.describe(p)
	}
}

// SaveWatcherEnd saves the last pass of a watcher.
func (k *RecordKeeper) SaveWatcherEnd(event record.WatcherEvent) {
	if k != nil {
		k.pass.WatcherEvent = event
		k.Save()
	}
}

// Save ends a pass. A record that cannot be written fails nothing.
func (k *RecordKeeper) Save() {
	if k == nil {
		return
	}
	isFirst := k.passes == 0
	if isFirst && k.base.Way != record.Other {
		k.addUnusedLines()
	}
	k.addProblems()
	run := k.base
	run.Lines, run.Changed, run.PutBack, run.WatcherEvent = k.pass.Lines, k.pass.Changed, k.pass.PutBack, k.pass.WatcherEvent
	run.Links = linksOf(run.Changed)
	if run.WatcherEvent == record.HasRead {
		run.Awaited = awaitedLines(k.plan)
	}
	if isFirst || run.WatcherEvent == record.HasRead {
		k.notePrivateFiles(k.plan.FilesSeen())
	}
	if err := k.boot.Save(run, k.care); err != nil {
		k.log.Sayf(message.Debug, "no record of this run is kept: %v", err)
	}
	k.passes++
	k.pass, k.problems, k.unapplied = record.Run{}, nil, 0
	clear(k.entries)
}

func (k *RecordKeeper) addUnusedLines() {
	config, _ := k.plan.Config(k.plan.Scope)
	for _, s := range config.Settings() {
		if k.entries[lineID{s.Origin, s.Key}] == 0 && k.plan.Scope.MayInclude(s) {
			line := lineOf(s, outcome.Skipped)
			line.Note = "it sets no key that exists"
			k.add(line)
		}
	}
}

// addProblems adds the errors that no line has.
func (k *RecordKeeper) addProblems() {
	hasLine := map[message.Origin]bool{}
	for _, line := range k.pass.Lines {
		hasLine[line.Origin] = true
	}
	for _, m := range k.problems {
		// A run that does not stand for the boot has told its own caller of an error that is in no file.
		isOnlyOfThisRun := m.Origin.File == "" && k.base.Way == record.Other && k.pass.WatcherEvent != record.GaveUp
		if !hasLine[m.Origin] && !isOnlyOfThisRun {
			k.add(record.Line{Status: outcome.Failed, Kind: record.Input, Origin: m.Origin, Note: m.Text})
		}
	}
}

// awaitedLines returns the named keys that may come with an interface or a module.
func awaitedLines(p *plan.Plan) (texts []string) {
	config, _ := p.Config(p.Scope)
	for _, s := range config.Settings() {
		mayComeLater := keypath.InterfaceOf(s.Key) != "" || catalogue.ModuleOf(s.Key) != ""
		if mayComeLater && !s.IsPattern() && !s.Exclusion && p.Scope.MayInclude(s) {
			texts = append(texts, s.Standalone())
		}
	}
	return texts
}
