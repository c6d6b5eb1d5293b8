package apply

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// WriteSettings makes the writes in scope or, if only is set, those that it selects.
// It works in five stages:
//
//  1. Each line is written in its turn, as systemd-sysctl does.
//  2. A key that was refused because of another key, which a later line has since
//     changed, is written again.
//  3. A write for all interfaces overwrites each interface's own value. Where that
//     must not win, those values are written again.
//  4. A key that a line names, and that a later write has changed, is written again
//     or reported.
//  5. The keys that could leave this process without memory or threads come last,
//     since nothing after them might get done.
func (r *Runner) WriteSettings(p *plan.Plan, config *minimal.Config, scope minimal.Scope, only func(minimal.Write) bool) {
	r.Sys.ClearCache()
	followUps := r.writeInOrder(p, config, scope, only)
	r.retryAfterPartners(followUps.retries)
	r.restoreInterfaceKeys(p, followUps.globalWrites)
	if p.BeyondSystemd() {
		r.checkNamedKeys(r.results)
		r.checkBystanders(followUps.bystanders)
	}
	if p.BeyondSystemd() && only == nil && scope.IsAll() && r.maxResults == 0 {
		r.warnOfUnreachedInterfaces(config)
	}
	r.earlyDefaults = nil
	r.passOnResults()
	r.writeLast(p, followUps.last)
	r.passOnResults()
	if r.denied > 0 && p.BeyondSystemd() && !r.Strict && unix.Geteuid() != 0 {
		r.Log.Sayf(message.Warning, "settings that are not applied for lack of permission: %d: run as root", r.denied)
	}
	r.denied = 0
}

// followUps is what the first stage leaves for the others.
type followUps struct {
	// retries were refused because of a partner key that had not had its turn.
	retries []minimal.Write
	// globalWrites may have overwritten values of single interfaces that must stay.
	globalWrites []minimal.Write
	bystanders   []bystander
	// last have not been made yet, since they could starve this process.
	last []minimal.Write
}

func (r *Runner) writeInOrder(p *plan.Plan, config *minimal.Config, scope minimal.Scope, only func(minimal.Write) bool) (later followUps) {
	isPartial := only != nil
	var now []minimal.Write // shared by the lines, since a glob can match thousands of keys
	lines := config.Settings()
	if !isPartial {
		r.results = make([]minimal.Result, 0, len(lines)) // most lines have one
	}
	setsADefault := p.BeyondSystemd() && slices.ContainsFunc(lines, func(line *minimal.Setting) bool { return isForDefault(line.Key) })
	for _, line := range lines {
		if r.maxResults > 0 && len(r.results) > r.maxResults {
			r.Log.Add(message.Message{Level: message.Warning, Origin: line.Origin, Text: "the writes from here on are not shown: there are more than 250,000"})
			break
		}
		now = now[:0]
		config.ExpandLine(line, r.Sys, scope, func(w minimal.Write) {
			w = p.WithExtraRules(w)
			if !r.Verify {
				w.KnownAs = r.Record.knownAs(w)
			}
			w.EvenIfSet = setsADefault && line.IsPattern() && r.wouldFollowLaterDefault(config, w)
			w.EvenIfSet = w.EvenIfSet || r.earlyDefaults[w.Key]
			switch {
			case isPartial && !only(w):
				if w.EvenIfSet && r.isInForce(w) {
					now = append(now, w)
				}
			case memory.CanStarveGoRuntime(w.Key, line.Value):
				later.last = append(later.last, w)
			case isPartial:
				later.bystanders = append(later.bystanders, r.bystandersOf(p, config, w)...)
				fallthrough
			default:
				now = append(now, w)
			}
		})
		if err := r.Sys.TakeListError(); err != nil && p.BeyondSystemd() {
			r.Log.Add(message.Message{Level: message.Error, Origin: line.Origin,
				Text: fmt.Sprintf("%s is not applied, because its keys cannot be listed: %v", keypath.ForMessage(line.Key), err)})
		}
		onResult := func(result minimal.Result) {
			result = r.withLateInterfaces(p, scope, result)
			if p.Watch && result.Cause == outcome.NoSuchKey && advice.LacksOnlyModule(r.Sys, result.Key, line.Value) {
				result = result.Ended(outcome.Pending)
			}
			if p.BeyondSystemd() && r.isWaitingForPartner(config, result) {
				later.retries = append(later.retries, result.Write)
				return
			}
			r.report(result)
			// In a whole run of sysctl.d the order of the lines decides, as it does for systemd.
			mustKeepInterfaceKeys := isPartial || line.KeepInterfaceKeys
			if result.Status == outcome.Written && mustKeepInterfaceKeys && keypath.IsForAllInterfaces(result.Key) {
				later.globalWrites = append(later.globalWrites, result.Write)
			}
		}
		r.Record.trackChanges(now, func() { r.writeAll(p, now, onResult) })
	}
	return later
}

// writeAll makes the writes of one line, and passes their results to onResult in order.
func (r *Runner) writeAll(p *plan.Plan, writes []minimal.Write, onResult func(minimal.Result)) {
	for len(writes) > 0 {
		count := countIndependent(writes)
		if count > 1 {
			for _, result := range r.Writer.ApplyAll(writes[:count], r.Verify, r.Threads) {
				onResult(result)
			}
		} else {
			count = 1
			onResult(r.write(p, writes[0]))
		}
		writes = writes[count:]
	}
}

// countIndependent counts the leading writes that may be spread over threads: those
// to single interfaces, in sorted order, so that each interface's writes are together.
// A write to "all" or "default" ends the run, and so does the next brace alternative.
func countIndependent(writes []minimal.Write) int {
	for i, w := range writes {
		isOutOfOrder := i > 0 && writes[i-1].Key >= w.Key
		if keypath.InterfaceOf(w.Key) == "" || isOutOfOrder {
			return i
		}
	}
	return len(writes)
}

// write makes one write, unless it must wait for the real root.
func (r *Runner) write(p *plan.Plan, w minimal.Write) minimal.Result {
	if result, held := p.HoldBackResult(w); held {
		return result
	}
	return r.Writer.Apply(w, r.Verify)
}

// isWaitingForPartner reports whether a value was refused for being beyond another
// key's, and the configuration gives that other key a value that makes room.
func (r *Runner) isWaitingForPartner(config *minimal.Config, result minimal.Result) bool {
	if result.Err != unix.EINVAL {
		return false
	}
	value := result.Setting.Value
	return slices.ContainsFunc(catalogue.PartnersOf(result.Key), func(partner catalogue.Partner) bool {
		live, _ := r.Sys.Read(partner.Key)
		configured := config.Winner(partner.Key)
		return configured != nil && partner.IsCrossedBy(value, live) && !partner.IsCrossedBy(value, configured.Value)
	})
}

func (r *Runner) retryAfterPartners(retries []minimal.Write) {
	for _, w := range retries {
		var result minimal.Result
		r.Record.trackChanges([]minimal.Write{w}, func() { result = r.Writer.Apply(w, r.Verify) })
		r.report(result)
		if result.Status == outcome.Written {
			partner := catalogue.PartnersOf(w.Key)[0].Key
			r.Log.Add(message.Message{Level: message.Notice, Origin: w.Setting.Origin, Text: fmt.Sprintf("%s was refused before %s was set, and is set after it: swap the two lines",
				keypath.ForMessage(w.Key), keypath.ForMessage(partner))})
		}
	}
}

func (r *Runner) restoreInterfaceKeys(p *plan.Plan, globalWrites []minimal.Write) {
	if len(globalWrites) == 0 {
		return
	}
	config, _ := p.Config(minimal.Scope{}) // whoever reads it for a whole run reports its problems
	all := config.Writes(r.Sys, minimal.Scope{})
	for _, global := range globalWrites {
		for _, w := range overwrittenBy(global, all) {
			result := r.Writer.Apply(w, r.Verify)
			if result.Status == outcome.Written {
				r.report(result)
			}
		}
	}
}

// overwrittenBy returns the configured writes whose keys a global write has changed.
// A line of sysctl.d is meant to override those before it, so only the later ones count.
func overwrittenBy(global minimal.Write, all []minimal.Write) []minimal.Write {
	var overwritten []minimal.Write
	counts := global.Setting.KeepInterfaceKeys
	for _, w := range all {
		counts = counts || w.Key == global.Key
		if counts && catalogue.Overwrites(global.Key, w.Key) && !catalogue.Overwrites(w.Key, global.Key) {
			overwritten = append(overwritten, w)
		}
	}
	return overwritten
}

func (r *Runner) writeLast(p *plan.Plan, writes []minimal.Write) {
	for _, w := range writes {
		_, held := p.HoldBackResult(w)
		if !held && r.Defer != nil && r.Defer(w.Key, w.Setting.Value) {
			r.report(w.Ended(outcome.Deferred))
			continue
		}
		r.Record.trackChanges([]minimal.Write{w}, func() { r.report(r.write(p, w)) })
	}
}

// withLateInterfaces turns the failure of a key whose interface is yet to come into Pending, if
// something will apply it then. When that happens, it says so.
func (r *Runner) withLateInterfaces(p *plan.Plan, scope minimal.Scope, result minimal.Result) minimal.Result {
	name := keypath.InterfaceOf(result.Key)
	isForArrival := scope.Interfaces != nil
	hasNoLaterChance := isForArrival && !p.Watch
	switch {
	case name == "" || result.Status == outcome.Planned || result.Setting.IsPattern() || result.Setting.Interface != "":
	case isForArrival && result.Err == nil && p.AppliesLateInterfaces():
		r.Log.AddCapped(message.Info, result.Setting.Origin, func() message.Message {
			key := keypath.ForMessage(result.Key)
			return message.Message{
				Text:   fmt.Sprintf("%s is set to %s, now that %s is there", key, message.Quote(result.Setting.Value), name),
				Public: fmt.Sprintf("%s is set, now that %s is there", key, name),
			}
		})
	case result.Err != unix.ENOENT || hasNoLaterChance:
	case r.Sys.LacksOnlyInterface(result.Key) && p.AppliesLater(result.Setting):
		return result.Ended(outcome.Pending)
	}
	return result
}

// report logs a result, and keeps it until it is known to be the last word on its key.
func (r *Runner) report(result minimal.Result) {
	r.log(result)
	if minimal.IsPermissionError(result.Err) && !result.Setting.Optional {
		r.denied++
	}
	isWanted := r.OnResult != nil || !r.isRoutine(result)
	if result.Status != outcome.NoMatch && isWanted {
		r.results = append(r.results, result)
	}
}

// isRoutine is true of one more plain success of a glob, which may have thousands.
func (r *Runner) isRoutine(result minimal.Result) bool {
	isSameLine := len(r.results) > 0 && r.results[len(r.results)-1].Setting == result.Setting
	return isSameLine && result.Setting.IsPattern() && result.Status.IsApplied() && !result.HasKept && catalogue.MayChange(result.Key) == nil
}

// log takes a result's level from the failure rules, minimal.Result.Level.
func (r *Runner) log(result minimal.Result) {
	failsVerification := r.Verify && result.Status == outcome.Overwritten
	advice.Report(r.Sys, result, r.Strict || failsVerification, r.Log)
}

func (r *Runner) passOnResults() {
	for _, result := range r.results {
		if r.Unapplied != nil {
			r.noteIfUnapplied(result)
		}
		r.Record.addResult(result)
		if r.OnResult != nil {
			r.OnResult(result)
		}
	}
	r.results = nil
}

func (r *Runner) noteIfUnapplied(result minimal.Result) {
	delete(r.Unapplied, result.Key)
	if result.Status.IsApplied() {
		return
	}
	if live, err := r.Sys.Read(result.Key); err == nil {
		r.Unapplied[result.Key] = Unapplied{live, result.OverwrittenBy}
	}
}
