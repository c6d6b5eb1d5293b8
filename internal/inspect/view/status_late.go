package view

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/network"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// judgeInterfaceKeys goes by the present, since interfaces come and go after the record is
// written. willBeApplied says whether a watcher or a rule waits for them.
func (r *Report) judgeInterfaceKeys(sys *minimal.ProcSys, willBeApplied bool) {
	kept := r.Settings[:0]
	for _, s := range r.Settings {
		switch {
		case s.Status == outcome.Differs && isRespelled(s.Key, s.Line.Value, *s.Live):
			continue
		case s.Status == outcome.Pending && !sys.LacksOnlyInterface(s.Key): // the interface has come without it
			s.Outcome = because(outcome.Missing, "")
		case s.Status == outcome.Missing && willBeApplied && sys.LacksOnlyInterface(s.Key):
			pending := minimal.Write{Key: s.Key, Setting: s.Line}.Ended(outcome.Pending)
			s.Outcome = because(outcome.Pending, advice.Describe(sys, pending))
		}
		kept = append(kept, s)
	}
	r.Settings = kept
}

// isRespelled reports whether live is what the kernel makes of a value for an interface's key.
func isRespelled(key, value, live string) bool {
	const longestTick = 10 // milliseconds
	switch {
	case keypath.InterfaceOf(key) == "":
	case strings.HasSuffix(key, "/stable_secret"):
		return network.IsSameIPv6(value, live)
	case strings.HasSuffix(key, "_time_ms"): // it is rounded up to whole ticks
		written, isNumber := syntax.ParseNumber(value)
		kept, _ := syntax.ParseNumber(live)
		return isNumber && written.Less(kept) && kept.Magnitude-written.Magnitude < longestTick
	}
	return false
}
