package run

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/diagnose"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/memory"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// pass is one application of a configuration.
type pass struct {
	*Runner
	plan   *plan.Plan
	config *minimal.Config
	// partial is set if only some of the writes in scope are made.
	partial bool
	// batch has one glob's writes to single interfaces, not yet made. again were
	// refused before their partner had its turn, and sweeps may have undone others.
	batch, again, sweeps []minimal.Write
}

// Apply performs the writes in scope, or those of them that pass only.
func (r *Runner) Apply(p *plan.Plan, config *minimal.Config, scope minimal.Scope, only func(minimal.Write) bool) {
	r.Sys.Forget()
	ps := &pass{Runner: r, plan: p, config: config, partial: only != nil}
	var last []minimal.Write
	config.Expand(r.Sys, scope, func(w minimal.Write) {
		// An interface's one digit is kept as it is, and there may be thousands.
		dir, _, _ := minimal.SplitInterface(w.Key)
		w.ReadBack = p.Careful && (dir == "" || len(w.Setting.Value) > 1)
		w.CompareNumbers = p.Careful
		w.AllowWriteOnly = p.WritesTriggers(w.Setting)
		switch {
		case only != nil && !only(w):
		case memory.Confines(w.Key, w.Setting.Value): // after it, this process may be unable to go on
			last = append(last, w)
		case w.Setting.IsPattern() && minimal.InterfaceOf(w.Key) != "":
			ps.gather(w)
		default:
			ps.write(w)
		}
	})
	ps.flush()
	ps.retry()
	ps.restore()
	for _, w := range last {
		_, held := p.Hold(w)
		if !held && r.Defer != nil && r.Defer(w.Key, w.Setting.Value) {
			r.report(minimal.Result{Write: w, Outcome: minimal.Deferred})
		} else {
			ps.write(w)
		}
	}
}

// gather adds to the batch, which no other line's write may overtake.
func (ps *pass) gather(w minimal.Write) {
	// Each alternative of a pair of braces starts the sorted order again.
	if n := len(ps.batch); n > 0 && (ps.batch[n-1].Setting != w.Setting || ps.batch[n-1].Key >= w.Key) {
		ps.flush()
	}
	ps.batch = append(ps.batch, w)
}

func (ps *pass) flush() {
	for _, result := range ps.Sys.ApplyAll(ps.batch, ps.Verify, ps.Threads) {
		ps.judge(result)
	}
	ps.batch = ps.batch[:0]
}

func (ps *pass) write(w minimal.Write) {
	ps.flush()
	result, held := ps.plan.Hold(w)
	if !held {
		result = ps.Sys.Apply(w, ps.Verify)
	}
	ps.judge(result)
}

// judge reports a result, unless it is not yet the last word, and notes what follows from it.
func (ps *pass) judge(result minimal.Result) {
	key, s := result.Key, result.Setting
	if ps.plan.Careful && result.Err == unix.EINVAL && ps.awaitsPartner(result.Write) {
		ps.again = append(ps.again, result.Write)
		return
	}
	if ps.report(result); result.Outcome != minimal.Written {
		return
	}
	if (s.Sparing || ps.partial) && minimal.IsForAllInterfaces(key) {
		ps.sweeps = append(ps.sweeps, result.Write)
	}
	if result.Kept != "" {
		if text := diagnose.Altered(key, s.Value, result.Kept); text != "" {
			ps.Log.AddCapped(diag.Notice, s.Origin, func() string { return text })
		}
	}
}

// awaitsPartner reports whether a key that bounds this one is yet to make room for it.
func (ps *pass) awaitsPartner(w minimal.Write) bool {
	return slices.ContainsFunc(known.PartnersOf(w.Key), func(partner known.Partner) bool {
		theirs, _ := ps.Sys.Read(partner.Key)
		other := ps.config.Winner(partner.Key)
		return other != nil && diagnose.Crosses(w.Setting.Value, partner, theirs) && !diagnose.Crosses(w.Setting.Value, partner, other.Value)
	})
}

func (ps *pass) retry() {
	for _, w := range ps.again {
		result := ps.Sys.Apply(w, ps.Verify)
		if ps.report(result); result.Outcome == minimal.Written {
			ps.Log.Add(diag.Message{Level: diag.Notice, Origin: w.Setting.Origin, Text: minimal.Shown(w.Key) +
				" was refused before " + minimal.Shown(known.PartnersOf(w.Key)[0].Key) + " was set, and is set after it: swap the two lines"})
		}
	}
}

// restore sets again what writes for all interfaces have undone. Only a whole
// run of sysctl.d may leave that to the order of its lines.
func (ps *pass) restore() {
	for _, sweep := range ps.sweeps {
		config, _ := ps.plan.Config(minimal.Scope{}) // its problems are not this pass's
		counts := sweep.Setting.Sparing
		config.Expand(ps.Sys, minimal.Scope{}, func(w minimal.Write) {
			if counts = counts || w.Key == sweep.Key; counts && known.Undoes(sweep.Key, w.Key) && !known.Undoes(w.Key, sweep.Key) {
				if result := ps.Sys.Apply(w, ps.Verify); result.Outcome == minimal.Written {
					ps.report(result)
				}
			}
		})
	}
}
