package apply

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// sideEffects has the writes of a pass that can change other keys, under globs for those keys.
type sideEffects struct {
	// writes are places in the list of the pass's results.
	writes  glob.Set[int]
	results []minimal.Result
}

func sideEffectsOf(results []minimal.Result) *sideEffects {
	effects := &sideEffects{results: results}
	for place, result := range results {
		if result.Status == outcome.Written {
			for _, pattern := range catalogue.MayChange(result.Key) {
				effects.writes.Add(pattern, place)
			}
		}
	}
	return effects
}

// lastAfter returns the last write that can have changed the key of a result, if it came after that.
func (e *sideEffects) lastAfter(place int) (later minimal.Result, found bool) {
	key := e.results[place].Key
	others := e.writes.Matching(key)
	for i := len(others) - 1; i >= 0; i-- {
		other := others[i]
		if other > place && catalogue.CanChange(e.results[other].Key, key) {
			return e.results[other], true
		}
	}
	return later, false
}

// checkNamedKeys reads each key that a line names in full again, if a later write can have
// changed it. It writes the key again where procps would have left it as configured, and
// otherwise corrects the result.
func (r *Runner) checkNamedKeys(results []minimal.Result) {
	effects := sideEffectsOf(results)
	for place, result := range results {
		if result.Setting.IsPattern() || !result.Status.IsApplied() {
			continue
		}
		if later, found := effects.lastAfter(place); found {
			results[place], _ = r.recheck(result, later.Write, false)
		}
	}
}

// recheck looks at a named key after a later write. With mustHold, it is written again in any case.
func (r *Runner) recheck(result minimal.Result, later minimal.Write, mustHold bool) (now minimal.Result, hasChanged bool) {
	live, err := r.Sys.Read(result.Key)
	isAsItWasLeft := live == cmp.Or(result.Kept, result.KnownAs) && live != ""
	if err != nil || result.IsSatisfiedBy(live) || isAsItWasLeft {
		return result, false
	}
	if mustHold || shouldOutlast(result.Write, later) {
		result = r.Writer.Apply(result.Write, r.Verify)
	} else {
		result.Status, result.Kept, result.OverwrittenBy = outcome.Overwritten, live, later.Key
		result.Err = fmt.Errorf("%s sets %s after it", later.Setting.Origin, keypath.ForMessage(later.Key))
	}
	r.log(result)
	return result, true
}

// shouldOutlast reports whether a key would have kept its value, had each line been written
// in its turn. We write a repeated line only once, and a value that a key has already not at
// all, so the kernel does not learn that the interface has a value of its own.
func shouldOutlast(named, later minimal.Write) bool {
	followsDefault := isForDefault(later.Key) && keypath.InterfaceOf(named.Key) != "" && !strings.HasSuffix(later.Key, "/stable_secret")
	wouldHaveLastWord := followsDefault || named.Setting.IsRepeatedAfter(later.Setting)
	return wouldHaveLastWord && !catalogue.CanChange(named.Key, later.Key)
}

// wouldFollowLaterDefault reports whether a later line is yet to give the default of an interface's key another value.
// An IPv4 key follows that unless it has been written, be it with the value that it had.
func (r *Runner) wouldFollowLaterDefault(config *minimal.Config, w minimal.Write) bool {
	if !keypath.Under(w.Key, "net/ipv4") || keypath.InterfaceOf(w.Key) == "" {
		return false
	}
	later := config.Exact(keypath.WithInterface(w.Key, "default"))
	if later == nil || later.Value == w.Setting.Value || config.Position(later) < config.Position(w.Setting) {
		return false
	}
	return !r.isInForce(minimal.Write{Key: later.Key, Setting: later, BeyondSystemd: true})
}

func (r *Runner) isInForce(w minimal.Write) bool {
	live, err := r.Sys.Read(w.Key)
	return err == nil && w.IsSatisfiedBy(live)
}

func isForDefault(key string) bool {
	_, name, _ := keypath.SplitInterface(key)
	return name == "default"
}

// bystander is a named key that a watcher's pass does not write, and that one of its writes may change.
type bystander struct {
	named, cause minimal.Write
	// comesLater is set if its line would have had the last word in a whole run.
	comesLater bool
}

// bystandersOf returns those that have their configured value now. Any other has been changed by hand.
func (r *Runner) bystandersOf(p *plan.Plan, config *minimal.Config, cause minimal.Write) (found []bystander) {
	if catalogue.MayChange(cause.Key) == nil {
		return nil
	}
	if keypath.InterfaceOf(cause.Key) == "" { // the pass may have only one interface's lines
		config, _ = p.Config(p.Scope)
	}
	for _, line := range config.Settings() {
		if line.IsPattern() || line.Exclusion || !catalogue.CanChange(cause.Key, line.Key) || !p.Scope.Includes(line, line.Key) {
			continue
		}
		named := p.WithExtraRules(minimal.Write{Key: line.Key, Setting: line})
		if r.isInForce(named) {
			found = append(found, bystander{named, cause, config.Position(line) > config.Position(cause.Setting)})
		}
	}
	return found
}

// checkBystanders is checkNamedKeys for the keys that have no result in this pass.
func (r *Runner) checkBystanders(bystanders []bystander) {
	for _, b := range bystanders {
		if slices.ContainsFunc(r.results, func(other minimal.Result) bool { return other.Key == b.named.Key }) {
			continue
		}
		if result, hasChanged := r.recheck(b.named.Ended(outcome.Unchanged), b.cause, b.comesLater && !catalogue.CanChange(b.named.Key, b.cause.Key)); hasChanged {
			r.results = append(r.results, result)
		}
	}
}
