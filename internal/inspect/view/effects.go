package view

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/effect"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Effect is the value that one interface acts on after a run.
type Effect struct {
	effect.Effect
	// Live is the number that it acts on now, or "" if the interface is not there.
	Live string
}

// addEffects records what becomes of a key on its interface or, for "all" and "default", on each.
func (r *Report) addEffects(config *minimal.Config, scope minimal.Scope, sys *minimal.ProcSys, key string, log *message.Log) {
	if key == "net/ipv4/ip_forward" {
		key = "net/ipv4/conf/all/forwarding"
	}
	dir, name, leaf := keypath.SplitInterface(key)
	isGlob := glob.Is(name) && !sys.HasInterface(name)
	if leaf == "" || isGlob || !sys.Exists(dir+"/lo/"+leaf) {
		return
	}
	system := effect.Running(sys)
	after, now := effect.New(config, scope, system), effect.New(&minimal.Config{}, scope, system)
	names := []string{name}
	if keypath.InterfaceOf(key) == "" {
		names = system.Interfaces
	}
	if len(names) > maxRows {
		names = names[:maxRows]
		log.Say(message.Notice, "only the first 1,000 interfaces are shown: name another in the key")
	}
	for _, name := range names {
		own := dir + "/" + name + "/" + leaf
		row := Effect{Effect: after.InEffect(own)}
		if slices.Contains(system.Interfaces, name) {
			row.Live = now.InEffect(own).Number
		}
		lacksKey := sys.HasInterface(name) && !sys.Exists(own)
		if row.Number != "" && !lacksKey {
			r.Effects = append(r.Effects, row)
		}
	}
}

// note says why the number is in effect.
func (e Effect) note() string {
	text := fmt.Sprintf("%s: the kernel takes %s", e.Decider, e.Rule)
	if e.Live != e.Number {
		return fmt.Sprintf("after a run, and %s now; %s", cmp.Or(e.Live, "not there"), text)
	}
	return text
}

func (p *page) effects(rows []Effect) {
	for _, e := range rows {
		p.line(fmt.Sprintf("  %-*s%s: %s  (%s)", statusWidth, "in effect", e.Interface, e.Number, e.note()))
	}
}

func (e *encoder) effect(row Effect) {
	e.text("interface", row.Interface)
	e.text("value", row.Number)
	e.unlessEmpty("live", row.Live)
	e.unlessEmpty("own", row.Own.Number)
	e.text("key", keypath.Dotted(row.Decider.Key))
	e.text("note", row.note())
	var origin message.Origin
	if row.Decider.Line != nil {
		origin = row.Decider.Line.Origin
	}
	e.origin(origin)
}
