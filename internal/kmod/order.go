package kmod

import "slices"

// stepFor returns a module's step, which may not have its place yet.
func (p *Plan) stepFor(module, alias string, request Request) *Step {
	if step := p.steps[module]; step != nil {
		return step
	}
	step := &Step{Module: module, Options: p.rules.optionsFor(module, alias), Request: request}
	p.steps[module] = step
	if p.IsBuiltin(module) { // a file of that name, as DKMS may leave, could never be inserted
		step.Action = Builtin
		return step
	}
	for _, tree := range p.Trees {
		if file, needs, ok := tree.locate(module); ok {
			step.Action, step.File, step.Tree, step.needNames = Insmod, file, tree, needs
			return step
		}
	}
	return step
}

// visit brings in a module that is asked for, by a request or as a soft
// dependency. It does so once, which ends loops among soft dependencies.
func (p *Plan) visit(module, alias string, request Request) *Step {
	step := p.stepFor(module, alias, request)
	if !step.visited {
		step.visited = true
		p.addInOrder(step, nil)
	}
	return step
}

// addInOrder returns a step its place: after its hard and "pre" dependencies, before
// its "post" ones. If a soft dependency needs the step itself, settle is entered
// again and places it there, so hard dependencies always hold. chain has the
// steps that need this one, to end the cycles of a corrupt index.
func (p *Plan) addInOrder(step *Step, chain []*Step) {
	if step.place != 0 || slices.Contains(chain, step) {
		return
	}
	var needs []*Step
	for _, name := range step.needNames {
		need := p.stepFor(name, "", step.Request)
		p.addInOrder(need, append(chain, step))
		needs = append(needs, need)
	}
	preNames, postNames := p.rules.softdepsOf(step.Module)
	softPre := p.visitAll(preNames, step.Request)
	pre := append(softPre, p.visitAll(p.preloadsFor(step.Module), step.Request)...)
	if step.place != 0 {
		return
	}

	step.pre = pre
	step.needs = slices.DeleteFunc(needs, func(s *Step) bool { return s.place == 0 })
	for _, before := range append(slices.Clone(step.needs), pre...) {
		step.waitFor(before)
		for _, companion := range before.post {
			step.waitFor(companion)
		}
	}
	p.Steps = append(p.Steps, step)
	step.place = len(p.Steps)

	step.post = p.visitAll(postNames, step.Request)
	for _, follower := range step.post {
		follower.waitFor(step)
	}
	install, ok := p.rules.installs.first(step.Module)
	if ok && step.Action != Builtin && len(softPre)+len(step.post) == 0 {
		step.Action, step.Command, step.CommandOrigin = Install, install.value, install.origin
	}
}

func (p *Plan) visitAll(names []string, request Request) []*Step {
	var steps []*Step
	for _, name := range names {
		name, _ = normalize(name)
		for _, module := range p.lookup(name) {
			steps = append(steps, p.visit(module, name, request))
		}
	}
	return steps
}

// waitFor orders two steps, but only in the direction of Plan.Steps. That rules
// out deadlock, whatever loops the configuration has.
func (s *Step) waitFor(other *Step) {
	if other.place != 0 && (s.place == 0 || other.place < s.place) {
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

// stepsOrderedBySoftdeps returns the steps that soft dependencies are about. People write
// those to force an order, so these steps keep kmod's among themselves.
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
