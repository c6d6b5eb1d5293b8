package apply

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// recordKeeper turns the results of a run into its record.
type recordKeeper struct {
	record.Run
	sys *minimal.ProcSys
	// entries counts the lines that each setting has in the record.
	entries map[lineID]int
	errors  []message.Message
	// hasModules is set if a cause may quote modprobe.d.
	hasModules bool
	// unapplied counts the lines with any other status than Applied.
	unapplied int
}

// mostUnapplied bounds the record of a wrong file, which would otherwise fill the memory and /run.
const mostUnapplied = 10_000

func (k *recordKeeper) add(line record.Line) {
	if line.Status != outcome.Applied {
		k.unapplied++
	}
	switch {
	case line.Status == outcome.Applied || k.unapplied <= mostUnapplied:
		k.Lines = append(k.Lines, line)
	case k.unapplied == mostUnapplied+1:
		k.Lines = append(k.Lines, record.Line{Status: outcome.Failed, Kind: record.Input,
			Note: "more than 10,000 lines were not applied, and the record has only the first of them"})
	}
}

// lineID is a setting's place and key. The lines of a .network file may be made anew for each pass.
type lineID struct {
	message.Origin
	key string
}

// keepRecord has a runner's results noted, and returns the function that saves them. problems are those of reading the plan.
func keepRecord(run record.Run, p *plan.Plan, r *Runner, problems []message.Message) (save func()) {
	k := &recordKeeper{Run: run, sys: r.Sys, entries: map[lineID]int{}}
	onModules, onError := r.OnModules, r.Log.OnError
	r.OnModules = func(modules *kmod.Plan, results []outcome.Outcome) {
		k.addModules(modules, results)
		if onModules != nil {
			onModules(modules, results)
		}
	}
	r.recordResult = k.addResult
	r.OnWaiting = func(m message.Message) {
		k.add(record.Line{Status: outcome.Failed, Kind: record.Device, Origin: m.Origin, Note: m.Text})
	}
	r.Log.OnError = func(m message.Message) {
		k.errors = append(k.errors, m)
		if onError != nil {
			onError(m)
		}
	}
	k.errors = slices.DeleteFunc(slices.Clone(problems), func(m message.Message) bool { return m.Level > message.Error })
	return func() {
		r.OnModules, r.recordResult, r.OnWaiting, r.Log.OnError = onModules, nil, nil, onError
		if err := k.save(p); err != nil {
			r.Log.Sayf(message.Debug, "no record of this boot is kept: %v", err)
		}
	}
}

func (k *recordKeeper) addModules(modules *kmod.Plan, results []outcome.Outcome) {
	k.hasModules = true
	for _, m := range modules.Reader.Problems {
		if m.Level <= message.Warning && !slices.Contains(k.errors, m) { // a rule of modprobe.d that is ignored
			k.errors = append(k.errors, m)
		}
	}
	for _, target := range modules.Targets {
		m, request := modules.MessageOf(target, results), target.Request
		line := record.Line{Status: outcome.Failed, Kind: record.Module, Origin: request.Origin, Text: syntax.Trim(request.Name + " " + request.Options), Note: m.Text}
		switch result := target.ResultIn(results); {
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
	}
}

func (k *recordKeeper) addResult(result minimal.Result) {
	const mostKeys = 100 // of one glob
	s := result.Setting
	id := lineID{s.Origin, s.Key}
	isApplied := result.Status.IsApplied()
	isRespelled := isApplied && result.Kept != "" && !minimal.SameFields(result.Kept, s.Value) && !advice.FallsShort(result)
	addsNothing := isApplied && !isRespelled && k.entries[id] > 0
	if addsNothing || k.entries[id] > mostKeys {
		return
	}
	k.entries[id]++
	line := lineOf(s, recordedStatus(result))
	switch {
	case isRespelled: // such as 80,81 as 80-81, or rounded up
		line.Key, line.Kept = result.Key, result.Kept
	case !isApplied:
		line.Key, line.Cause, line.Note = result.Key, result.Cause, advice.Describe(k.sys, result)
	}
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

// lineOf spells a setting so that it means the same outside its file.
func lineOf(s *minimal.Setting, status outcome.Status) record.Line {
	text := s.String()
	if s.Interface != "" {
		text = strings.Replace(text, "$INTERFACE", keypath.Dotted(s.Interface), 1)
	}
	return record.Line{Status: status, Kind: record.Setting, Origin: s.Origin, Text: text}
}

func (k *recordKeeper) save(p *plan.Plan) error {
	config, _ := p.Config(p.Scope)
	for _, s := range config.Settings() {
		if k.entries[lineID{s.Origin, s.Key}] == 0 && p.Scope.MayInclude(s) {
			line := lineOf(s, outcome.Skipped)
			line.Note = "it sets no key that exists"
			k.add(line)
		}
	}
	hasLine := map[message.Origin]bool{}
	for _, line := range k.Lines {
		hasLine[line.Origin] = true
	}
	for _, m := range k.errors {
		if !hasLine[m.Origin] {
			k.add(record.Line{Status: outcome.Failed, Kind: record.Input, Origin: m.Origin, Note: m.Text})
		}
	}

	k.BootID, k.Selection = p.Kernel.Identity().BootID, p.EffectiveSelection()
	if p.Watch {
		k.Watcher = host.Process("self")
	}
	files := p.FilesSeen()
	isInInitrd := p.Initrd && k.Way != record.Service
	k.IsEarly = isInInitrd || k.Way == record.AsAddition
	k.NoEtc = p.NoEtc
	if k.IsEarly || k.hasModules {
		files = p.AllFiles()
	}
	if k.IsEarly {
		k.describeImage(p, files)
	}
	hasSecrets := slices.ContainsFunc(files, func(f dropin.File) bool {
		return f.State == dropin.Used && (p.Root.IsPrivate(f.Path) || f.Path == p.Credential)
	})
	return record.SaveRun(k.Run, hasSecrets)
}

func (k *recordKeeper) describeImage(p *plan.Plan, files []dropin.File) {
	var hasManifest bool
	k.Manifest, hasManifest = record.ReadManifest(p.Root)
	if !hasManifest {
		k.Sources = record.SourcesOf(p.NewReader(), files)
	}
	if k.Rebuild == "" && k.Way != record.AsInit { // as PID 1 it has come from an archive of its own
		k.Rebuild = host.HookOf(p.Root.Exists).RebuildCommand(p.Kernel.Release())
	}
}
