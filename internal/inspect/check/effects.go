package check

import (
	"fmt"
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/effect"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// interfaceLine is a line, and one key of "all", "default" or an interface that it is the last to write.
type interfaceLine struct {
	*minimal.Setting
	// name may be the glob that the line has there.
	dir, name, leaf string
	number          string
}

func (l interfaceLine) keyOf(name string) string {
	return l.dir + "/" + name + "/" + l.leaf
}

// system returns what the next boot starts from, as far as that is known.
func (c *checker) system() effect.System {
	live, isRunning := c.Kernel.(*plan.RunningKernel)
	switch {
	case isRunning:
		system := effect.Running(live.Sys)
		system.HasAddress = effect.HasNoAddress
		return system
	case c.HasOperands():
		return effect.Unknown(c.build)
	}
	return effect.AtBoot(c.build)
}

// checkEffects finds the administrator's lines that are valid, but do not decide what an interface does.
func (c *checker) checkEffects() {
	system := c.system()
	c.model = effect.New(c.config, minimal.Scope{}, system)
	lines := c.interfaceLines()
	// names has the interfaces that a line for "all" is meant for, by its key.
	names := map[string][]string{}
	for _, l := range lines {
		if keypath.ValidInterface(l.name) {
			names[l.keyOf("all")] = append(names[l.keyOf("all")], l.name)
		}
	}
	hasFinding := map[*minimal.Setting]bool{}
	for _, l := range lines {
		isLeftToNetworkFiles := c.Network && l.leaf == "accept_ra" && !keypath.ValidInterface(l.name)
		if hasFinding[l.Setting] || isLeftToNetworkFiles {
			continue
		}
		before := len(c.findings)
		switch l.name {
		case "all":
			c.checkLineForAll(l, system.Interfaces, names[l.keyOf("all")])
		case "default":
			c.checkLineForDefault(l)
		default:
			c.reportIfOverruled(l, c.model.InEffect(l.keyOf(l.name)))
		}
		hasFinding[l.Setting] = len(c.findings) > before
	}
}

// interfaceLines returns those of the administrator's lines that have a number, and no finding about their key or value.
func (c *checker) interfaceLines() (lines []interfaceLine) {
	for _, s := range c.settings {
		number := effect.Number(s.Value)
		if s.Exclusion || number == "" || dropin.IsVendors(s.Origin.File) || c.hasFinding[s.Origin] {
			continue
		}
		for _, m := range c.matchesOf[s] {
			dir, name, leaf := keypath.SplitInterface(m.shown)
			if leaf == "" || c.keyInfo(dir+"/lo/"+leaf).Missing {
				continue
			}
			l := interfaceLine{s, dir, name, leaf, number}
			if last := c.model.LineFor(m.shown); last == s {
				lines = append(lines, l)
			} else if c.checkLossToWiderGlob(l, last) {
				break
			}
		}
	}
	return lines
}

// checkLossToWiderGlob finds a glob such as eth* whose keys a later * sets too.
func (c *checker) checkLossToWiderGlob(l interfaceLine, last *minimal.Setting) (found bool) {
	if last == nil || !l.IsPattern() || !keypath.ValidInterface(l.name) || !last.IsPattern() {
		return false
	}
	if !last.Covers(l.keyOf(effect.Later)) || !l.Covers(l.keyOf(l.name)) || hasSameValue(last, l.Setting) {
		return false
	}
	isOnlyItsException := path.Base(l.Key) != l.leaf // a glob for many settings, of which the later line changes one
	if !isOnlyItsException {
		c.reportLoss(l.Setting, last)
	}
	return true
}

// reportIfOverruled finds an interface's own value that "all" or forwarding keeps from taking effect.
func (c *checker) reportIfOverruled(l interfaceLine, e effect.Effect) (found bool) {
	if e.Own.Line != l.Setting || !e.IsOverruled() || c.model.IsMoot(e.Own.Key) {
		return false
	}
	remedy := fmt.Sprintf("set all to %s, and the other interfaces one by one", l.number)
	switch e.Rule {
	case catalogue.TwoForRouter:
		remedy = "write 2"
	case catalogue.OffForRouter:
		remedy = "delete the line"
	}
	c.addf(finding.NoEffect, message.Warning, l.Origin, "%s has no effect beside %s, because the kernel takes %s: %s",
		keypath.ForMessage(l.Key), describeValue(e.Decider), e.Rule, remedy)
	return true
}

func (c *checker) checkLineForDefault(l interfaceLine) {
	e := c.model.InEffect(l.keyOf(effect.Later))
	if c.reportIfOverruled(l, e) {
		return
	}
	if glob := e.Own.Line; glob != nil && dropin.IsVendors(glob.Origin.File) && glob.IsPattern() && !e.Is(l.number) {
		c.addf(finding.NoEffect, message.Warning, l.Origin, "%s does not last, because %s sets each interface to %s: write %s, in a file that sorts after %s",
			keypath.ForMessage(l.Key), glob.Origin, e.Own.Number, keypath.ForMessage(l.keyOf("*")), path.Base(glob.Origin.File))
		return
	}
	unreached := c.model.Unreached(l.keyOf("default"))
	if unreached == nil {
		return
	}
	level := message.Warning
	isEveryDriverBuiltIn := c.hasNoModules() && unreached[0].Own.Number != ""
	if unreached[0].Interface == effect.Earlier && !isEveryDriverBuiltIn {
		level = message.Notice
	}
	c.add(finding.NoEffect, level, l.Origin, effect.DescribeUnreached(l.keyOf("default"), unreached))
}

// checkLineForAll finds an interface on which the line is not in effect, and that the administrator has not
// given a value of its own. existing are those that are there, and named those that lines are about.
func (c *checker) checkLineForAll(l interfaceLine, existing, named []string) {
	var missed []effect.Effect
	for _, name := range slices.Concat(existing, []string{effect.Later}) {
		e := c.model.InEffect(l.keyOf(name))
		switch {
		case name == "lo" || name == effect.Earlier:
		case e.Rule == catalogue.CopiedFromAll || e.Is(l.number) || c.model.IsMoot(e.Own.Key):
		case e.Own.Line != nil && !dropin.IsVendors(e.Own.Line.Origin.File):
		case e.Number == "" && e.Rule.ReadsAll(): // not enough is known
		case e.Number == "" && name != effect.Later: // it has no such key
		default:
			missed = append(missed, e)
		}
	}
	if missed == nil {
		return
	}

	level, e := message.Warning, missed[0]
	for _, name := range named {
		if c.model.InEffect(l.keyOf(name)).Is(l.number) { // the line may be there just for that one
			level = message.Notice
		}
	}
	whom := "reaches no interface"
	if existing := withoutLater(missed); existing != nil {
		whom = "does not reach " + effect.Names(existing)
	} else if level == message.Notice {
		return
	}
	rule := e.Rule
	if !rule.ReadsAll() { // what forwarding does to it is not the cause
		rule = catalogue.OwnAlone
	}
	cause := fmt.Sprintf("the kernel takes %s", rule)
	if e.Own.Line != nil || e.Interface != effect.Later {
		cause += ", and has " + describeValue(e.Own)
	}
	remedy := "write " + keypath.ForMessage(l.keyOf("*"))
	if e.Rule.ReadsAll() {
		remedy += " too"
	}
	if e.Rule == catalogue.TwoForRouter && l.number == "1" {
		remedy += " = 2"
	}
	if e.Own.Line != nil {
		remedy += ", in a file that sorts after " + path.Base(e.Own.Line.Origin.File)
	}
	c.addf(finding.NoEffect, level, l.Origin, "%s %s, because %s: %s", keypath.ForMessage(l.Key), whom, cause, remedy)
}

func withoutLater(effects []effect.Effect) (existing []effect.Effect) {
	for _, e := range effects {
		if e.Interface != effect.Later {
			existing = append(existing, e)
		}
	}
	return existing
}

func describeValue(v effect.Value) string {
	if v.Line == nil {
		return v.String() + ", which no line sets"
	}
	return v.String()
}
