package effect

import (
	"fmt"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
)

// Effect is the value of one setting that the kernel acts on, for one interface.
type Effect struct {
	Interface string
	// Number is "" if it is not known.
	Number string
	Rule   catalogue.Rule
	Own    Value
	// Decider is Own, or the key that overrules it: that of "all", or the interface's forwarding.
	Decider Value
}

// InEffect returns what becomes of an interface's key.
func (m *Model) InEffect(key string) Effect {
	dir, name, leaf := keypath.SplitInterface(key)
	own := m.Value(key)
	e := Effect{Interface: name, Number: own.Number, Own: own, Decider: own}
	var routerRule catalogue.Rule
	e.Rule, routerRule = catalogue.RulesOf(key, m.system.Kernel.Version)
	if routerRule != e.Rule {
		forwarding := m.Value(dir + "/" + name + "/forwarding")
		if forwarding.Number == "" && routerRule.ReadsAll() {
			e.Number = ""
			return e
		}
		if forwarding.Number != "0" && forwarding.Number != "" {
			e.Rule = routerRule
		}
		if e.Rule.TurnsOff(own.Number) {
			e.Number, e.Decider = "0", forwarding
			return e
		}
	}
	if !e.Rule.ReadsAll() {
		return e
	}
	all := m.Value(dir + "/all/" + leaf)
	switch {
	case all.Number == "" || own.Number == "":
		e.Number = ""
	case e.Rule.PrefersAll(all.Number, own.Number):
		e.Number, e.Decider = all.Number, all
	}
	return e
}

// IsMoot reports whether an interface's key makes no difference, because its whole feature is off there.
func (m *Model) IsMoot(key string) bool {
	dir, name, leaf := keypath.SplitInterface(key)
	switch {
	case keypath.Under(key, "net/ipv6") && leaf != "disable_ipv6":
		return m.InEffect("net/ipv6/conf/" + name + "/disable_ipv6").Is("1")
	case leaf == "secure_redirects":
		return m.InEffect(dir + "/" + name + "/accept_redirects").Is("0")
	}
	return false
}

// Is reports whether the effect is known to be what a number asks for.
func (e Effect) Is(number string) bool {
	return e.Number != "" && e.Rule.MeansTheSame(e.Number, number)
}

// IsOverruled reports whether another key keeps the interface's own value from taking effect.
func (e Effect) IsOverruled() bool {
	return e.Decider.Key != e.Own.Key && !e.Is(e.Own.Number)
}

// Unreached returns the interfaces that a key of "default" leaves with another value, though the
// administrator has set it and no line is about theirs. lo does not count, since it is always there first.
func (m *Model) Unreached(defaultKey string) (unreached []Effect) {
	dir, _, leaf := keypath.SplitInterface(defaultKey)
	line := m.LineFor(defaultKey)
	if line == nil || dropin.IsVendors(line.Origin.File) || Number(line.Value) == "" || catalogue.IsResetWithLink(dir+"/lo/"+leaf) {
		return nil
	}
	for _, name := range m.system.Interfaces {
		key := dir + "/" + name + "/" + leaf
		if name == "lo" || m.config.Exact(key) != nil || m.LineFor(key) != nil {
			continue
		}
		wanted, e := m.Value(defaultKey).Number, m.InEffect(key)
		lacksKey := e.Own.Number == "" && name != Earlier
		isOffForItsKind := e.Own.Number == "-1" // as temporary addresses are for a tunnel
		if !lacksKey && !isOffForItsKind && e.Own.Number != wanted && !e.Is(wanted) && !m.IsMoot(key) {
			unreached = append(unreached, e)
		}
	}
	return unreached
}

// DescribeUnreached returns the cause and the advice for a result of Unreached.
func DescribeUnreached(defaultKey string, unreached []Effect) string {
	dir, _, leaf := keypath.SplitInterface(defaultKey)
	whom := fmt.Sprintf("%s, which was there before it and has %s", Names(unreached), unreached[0].Own.Number)
	switch {
	case unreached[0].Interface == Earlier:
		whom = "an interface that is there first, such as a built-in driver's"
	case len(unreached) > 1:
		whom = fmt.Sprintf("%s, which were there before it and have another value", Names(unreached))
	}
	return fmt.Sprintf("%s does not reach %s: write %s", keypath.ForMessage(defaultKey), whom, keypath.ForMessage(dir+"/*/"+leaf))
}

// Names lists the first few interfaces, for a message.
func Names(effects []Effect) string {
	const most = 3
	var names []string
	for _, e := range effects[:min(len(effects), most)] {
		names = append(names, message.Shorten(e.Interface))
	}
	if len(effects) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(effects)-most)
	}
	return strings.Join(names, ", ")
}

// String gives a value as "all.rp_filter = 1", with the line that it is from.
func (v Value) String() string {
	dir, _, _ := keypath.SplitInterface(v.Key)
	text := fmt.Sprintf("%s = %s", keypath.ForMessage(strings.TrimPrefix(v.Key, dir+"/")), v.Number)
	if v.Line == nil {
		return text
	}
	return fmt.Sprintf("%s from %s", text, v.Line.Origin)
}
