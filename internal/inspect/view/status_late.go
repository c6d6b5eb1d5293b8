package view

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/network"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// judgeInterfaceKeys goes by the present, since interfaces come and go after the record is
// written. willBeApplied says whether a watcher or a rule waits for them.
func (r *Report) judgeInterfaceKeys(sys *minimal.ProcSys, willBeApplied bool) {
	kept := r.Settings[:0]
	for _, s := range r.Settings {
		switch {
		case s.Status == differs && isRespelled(s.Key, s.Line.Value, *s.Live):
			continue
		case s.Status == string(record.Pending) && !sys.LacksOnlyInterface(s.Key): // the interface has come without it
			s.Status, s.Note = missing, ""
		case s.Status == missing && willBeApplied && sys.LacksOnlyInterface(s.Key):
			pending := minimal.Result{Write: minimal.Write{Key: s.Key, Setting: s.Line}, Outcome: minimal.Pending}
			s.Status, s.Note = string(record.Pending), advice.Describe(sys, pending)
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
