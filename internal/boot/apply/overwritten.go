package apply

import (
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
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
		if result.Outcome == minimal.Written {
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
	for _, other := range slices.Backward(e.writes.Matching(key)) {
		if other > place && e.results[other].Key != key {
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
		if result.Setting.IsPattern() || result.Outcome != minimal.Written && result.Outcome != minimal.Unchanged {
			continue
		}
		later, found := effects.lastAfter(place)
		if !found {
			continue
		}
		live, err := r.Sys.Read(result.Key)
		if err != nil || result.IsSatisfiedBy(live) || result.Kept != "" && minimal.SameFields(live, result.Kept) {
			continue
		}
		if shouldOutlast(result.Write, later.Write) {
			results[place] = r.Writer.Apply(result.Write, r.Verify)
		} else {
			results[place].Outcome, results[place].Kept = minimal.Overwritten, live
			results[place].Err = errors.New(later.Setting.Origin.String() + " sets " + keypath.ForMessage(later.Key) + " after it")
		}
		r.log(results[place])
	}
}

// shouldOutlast reports whether a key would have kept its value, had each line been written
// in its turn. We write a repeated line only once, and a value that a key has already not at
// all, so the kernel does not learn that the interface has a value of its own.
func shouldOutlast(named, later minimal.Write) bool {
	_, name, _ := keypath.SplitInterface(later.Key)
	followsDefault := name == "default" && keypath.InterfaceOf(named.Key) != "" && !strings.HasSuffix(later.Key, "/stable_secret")
	undoesLater := slices.ContainsFunc(catalogue.MayChange(named.Key), func(pattern string) bool { return glob.MatchPath(pattern, later.Key) })
	return (followsDefault || named.Setting.IsRepeatedAfter(later.Setting)) && !undoesLater
}
