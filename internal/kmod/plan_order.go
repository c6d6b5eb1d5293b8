package kmod

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// stepFor returns a module's step, and creates it if need be. It does not add it to
// Plan.Steps.
func (p *Plan) stepFor(module, alias string, request Request) *Step {
	if step := p.steps[module]; step != nil {
		return step
	}
	step := p.Locate(module)
	step.Options = p.rules.optionsFor(module, alias)
	step.Request = request
	p.steps[module] = step
	p.readUnindexedSoftdeps(step)
	return step
}

// readUnindexedSoftdeps adds a module's own soft dependencies to the rules, if no index has them.
func (p *Plan) readUnindexedSoftdeps(step *Step) {
	if step.Action == Insmod && step.Tree.isUnindexed() {
		p.rules.parse(p.Reader, step.Tree.Dir+"/"+softdepFile, step.Tree.DeriveSoftdepText(step.Module))
	}
}

// visit adds a module that a request or a soft dependency asks for. It adds each only
// once, so soft dependencies may form loops.
func (p *Plan) visit(module, alias string, request Request) *Step {
	step := p.stepFor(module, alias, request)
	if !step.visited {
		step.visited = true
		p.addInOrder(step, nil)
	}
	return step
}

// addInOrder appends a step to Plan.Steps, after its hard and "pre" dependencies and
// before its "post" ones. If a "pre" dependency itself needs the step, the nested call
// appends it there, so hard dependencies always hold. chain lists the callers' steps,
// to break the cycles of a corrupt index.
func (p *Plan) addInOrder(step *Step, chain []*Step) {
	if step.position != 0 || slices.Contains(chain, step) {
		return
	}
	var needs []*Step
	for _, name := range step.needNames {
		need := p.stepFor(name, "", step.Request)
		p.addInOrder(need, append(chain, step))
		needs = append(needs, need)
	}
	preNames, postNames := p.rules.softdepsOf(step.Module)
	softPre := p.AddCompanions(preNames, step.Request)
	preloads := p.preloadsFor(step.Module)
	if step.Request.ForDevice {
		step.LaterPHYs = slices.DeleteFunc(slices.Clone(preloads), func(name string) bool { return !strings.Contains(p.Locate(name).File, "/net/phy/") })
		preloads = slices.DeleteFunc(preloads, func(name string) bool { return slices.Contains(step.LaterPHYs, name) })
	}
	pre := append(softPre, p.AddCompanions(preloads, step.Request)...)
	if step.position != 0 {
		return
	}

	step.pre = pre
	step.needs = slices.DeleteFunc(needs, func(s *Step) bool { return s.position == 0 })
	for _, before := range append(slices.Clone(step.needs), pre...) {
		step.waitFor(before)
		for _, companion := range before.post {
			step.waitFor(companion)
		}
	}
	p.Steps = append(p.Steps, step)
	step.position = len(p.Steps)

	step.post = p.AddCompanions(postNames, step.Request)
	for _, follower := range step.post {
		follower.waitFor(step)
	}
	install, ok := p.rules.installs.first(step.Module)
	if ok && step.Action != Builtin && len(softPre)+len(step.post) == 0 {
		step.Action = Install
		step.Command = install.value
		step.CommandOrigin = install.origin
	}
}

// WeakDependencies returns the names that a module may ask for once it is loaded.
func (p *Plan) WeakDependencies(step *Step) []string {
	names := step.Info().Values("weakdep")
	if weakdep, ok := p.rules.weakdeps.first(step.Module); ok {
		names = syntax.Fields(weakdep.value)
	}
	return append(names, p.requests[step.Module].Modules...)
}

// AddCompanions adds the modules that some names stand for, as soft dependencies are: whatever
// the blacklists say, and with no message about a name that is not found.
func (p *Plan) AddCompanions(names []string, request Request) []*Step {
	var steps []*Step
	for _, name := range names {
		name, _ = normalize(name)
		for _, module := range p.Lookup(name) {
			steps = append(steps, p.visit(module, name, request))
		}
	}
	return steps
}

// waitFor orders two steps, but only in the direction of Plan.Steps. That rules
// out deadlock, whatever loops the configuration has.
func (s *Step) waitFor(other *Step) {
	if other.position != 0 && (s.position == 0 || other.position < s.position) {
		s.after = append(s.after, other)
	}
}

// withDependencies returns steps and all that they depend on, with or without soft
// dependencies, as a list and as a set.
func withDependencies(from []*Step, soft bool) (all []*Step, seen map[*Step]bool) {
	seen = map[*Step]bool{}
	add := func(steps []*Step) {
		for _, step := range steps {
			if !seen[step] {
				seen[step] = true
				all = append(all, step)
			}
		}
	}
	add(from)
	for i := 0; i < len(all); i++ {
		add(all[i].needs)
		if soft {
			add(all[i].pre)
			add(all[i].post)
		}
	}
	return all, seen
}

// stepsOrderedBySoftdeps returns the steps that soft dependencies involve. People
// write those to force an order, so these steps load one at a time, in kmod's order.
func (p *Plan) stepsOrderedBySoftdeps() map[*Step]bool {
	var owners []*Step
	for _, step := range p.Steps {
		if len(step.pre)+len(step.post) > 0 {
			owners = append(owners, step)
		}
	}
	_, ordered := withDependencies(owners, true)
	return ordered
}
