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
	// unapplied counts the lines with any other fate than Applied.
	unapplied int
}

// mostUnapplied bounds the record of a wrong file, which would otherwise fill the memory and /run.
const mostUnapplied = 10_000

func (k *recordKeeper) add(line record.Line) {
	if line.Fate != record.Applied {
		k.unapplied++
	}
	switch {
	case line.Fate == record.Applied || k.unapplied <= mostUnapplied:
		k.Lines = append(k.Lines, line)
	case k.unapplied == mostUnapplied+1:
		k.Lines = append(k.Lines, record.Line{Fate: record.Failed, Kind: record.Input,
			Cause: "more than 10,000 lines were not applied, and the record has only the first of them"})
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
	r.OnModules = func(modules *kmod.Plan, results []kmod.Result) {
		k.addModules(modules, results)
		if onModules != nil {
			onModules(modules, results)
		}
	}
	r.recordResult = k.addResult
	r.OnWaiting = func(m message.Message) {
		k.add(record.Line{Fate: record.Failed, Kind: record.Device, Origin: m.Origin, Cause: m.Text})
	}
	r.Log.OnError = func(m message.Message) {
		k.errors = append(k.errors, m)
		if onError != nil {
			onError(m)
		}
	}
	for _, m := range problems {
		if m.Level <= message.Error {
			k.errors = append(k.errors, m)
		}
	}
	return func() {
		r.OnModules, r.recordResult, r.OnWaiting, r.Log.OnError = onModules, nil, nil, onError
		if err := k.save(p); err != nil {
			r.Log.Say(message.Debug, "no record of this boot is kept: "+err.Error())
		}
	}
}

func (k *recordKeeper) addModules(modules *kmod.Plan, results []kmod.Result) {
	k.hasModules = true
	for _, m := range modules.Reader.Problems {
		if m.Level <= message.Warning && !slices.Contains(k.errors, m) { // a rule of modprobe.d that is ignored
			k.errors = append(k.errors, m)
		}
	}
	for _, target := range modules.Targets {
		m, request := modules.MessageOf(target, results), target.Request
		line := record.Line{Fate: record.Failed, Kind: record.Module, Origin: request.Origin, Text: syntax.Trim(request.Name + " " + request.Options), Cause: m.Text}
		switch result := target.ResultIn(results); {
		case result.Outcome == kmod.Loaded || result.Outcome == kmod.Present || target.Step == nil && kmod.IsPresent(request.Name):
			line.Fate, line.Cause = record.Applied, ""
		case target.LeftBecauseOf != "":
			line.Fate = record.Held
		case m.Level > message.Warning && result.Err != kmod.ErrNoModules:
			line.Fate = record.Skipped
		}
		if request.ForDevice {
			line.Text = target.Module
		}
		if !request.ForDevice || line.Fate == record.Failed {
			k.add(line)
		}
	}
}

func (k *recordKeeper) addResult(result minimal.Result) {
	const mostKeys = 100 // of one glob
	s := result.Setting
	id := lineID{s.Origin, s.Key}
	isApplied := isApplied(result)
	isRespelled := isApplied && result.Kept != "" && !minimal.SameFields(result.Kept, s.Value) && !advice.FallsShort(result)
	if isApplied && !isRespelled && k.entries[id] > 0 || k.entries[id] > mostKeys {
		return
	}
	k.entries[id]++
	line := lineOf(s, record.Failed)
	switch {
	case isRespelled: // such as 80,81 as 80-81, or rounded up
		line.Fate, line.Key, line.Cause = record.Applied, result.Key, result.Kept
	case isApplied:
		line.Fate = record.Applied
	case result.Outcome == minimal.Held:
		line.Fate = record.Held
	case result.Outcome == minimal.Pending || result.Outcome == minimal.Deferred:
		line.Fate = record.Pending
	case s.Optional || result.Presence == minimal.Expected && result.Err == unix.ENOENT:
		line.Fate = record.Skipped
	}
	if !isApplied {
		line.Key, line.Cause = result.Key, advice.Describe(k.sys, result)
	}
	k.add(line)
}

// lineOf spells a setting so that it means the same outside its file.
func lineOf(s *minimal.Setting, fate record.Fate) record.Line {
	text := s.String()
	if s.Interface != "" {
		text = strings.Replace(text, "$INTERFACE", keypath.Dotted(s.Interface), 1)
	}
	return record.Line{Fate: fate, Kind: record.Setting, Origin: s.Origin, Text: text}
}

func (k *recordKeeper) save(p *plan.Plan) error {
	config, _ := p.Config(p.Scope)
	for _, s := range config.Settings() {
		if k.entries[lineID{s.Origin, s.Key}] == 0 && p.Scope.MayInclude(s) {
			line := lineOf(s, record.Skipped)
			line.Cause = "it sets no key that exists"
			k.add(line)
		}
	}
	hasLine := map[message.Origin]bool{}
	for _, line := range k.Lines {
		hasLine[line.Origin] = true
	}
	for _, m := range k.errors {
		if !hasLine[m.Origin] {
			k.add(record.Line{Fate: record.Failed, Kind: record.Input, Origin: m.Origin, Cause: m.Text})
		}
	}

	k.BootID, k.Selection = p.Kernel.Identity().BootID, p.Selection()
	if p.Watch {
		k.Watcher = host.Process("self")
	}
	files := p.FilesSeen()
	k.IsEarly = p.Initrd && k.Way != record.Service || k.Way == record.AsAddition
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
