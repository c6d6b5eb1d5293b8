// Package kmod resolves the names of kernel modules to a plan, as libkmod would. The start of
// a file's name shows its part:
//
//	config  the module lists and modprobe.d
//	tree    a directory of modules, and depmod's indexes
//	plan    from names and devices to steps, each after what it depends on
//	run     which step may start when, and what is said about its result
//
// Package ko reads one module's file. Package load changes the kernel.
package kmod

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// Action is how a step provides its module.
type Action uint8

// The actions. Their names are those of modprobe --show-depends.
const (
	Missing Action = iota // an alias or a dependency names it, but no tree has it
	Insmod
	Install
	Builtin
)

func (a Action) String() string {
	return []string{"missing", "insmod", "install", "builtin"}[a]
}

// Step is one module of a plan.
type Step struct {
	Module  string
	Action  Action
	Options string
	// File is the module's file in Tree, if it has one.
	File string
	Tree *Tree
	// Command is the install rule, and CommandOrigin where it stands.
	Command       string
	CommandOrigin message.Origin
	// Request is the first request that led here.
	Request Request
	// LaterPHYs are the PHY drivers that it may ask for. They are not preloaded, since its devices will show which are needed.
	LaterPHYs []string

	needNames                 []string
	needs, pre, post          []*Step // hard and soft dependencies
	after                     []*Step // what must end before this starts
	position                  int     // in Plan.Steps, counted from 1
	visited, hasListedOptions bool
}

// Source returns the step's file, if it has one.
func (s *Step) Source() ko.File {
	return ko.File{Root: s.Tree.Root, Path: s.File}
}

// Info reads the step's module. It is empty if the step has no file.
func (s *Step) Info() *ko.Info {
	if s.File == "" {
		return &ko.Info{}
	}
	return s.Tree.info(s.File)
}

// Target is one module that a request stands for. A request that stands for
// nothing has one target, with no Module.
type Target struct {
	Request Request
	Module  string
	// BlacklistedAt is set if a blacklist stops the module.
	BlacklistedAt message.Origin
	// LeftBecauseOf is set if the module is left to the real root. It names the
	// module that would ask for others.
	LeftBecauseOf string
	// Step is nil if there is nothing to load.
	Step *Step
	// Malformed is set if the name could not even be looked up.
	Malformed bool
}

// Plan is the modules to load, each once and after what it depends on.
type Plan struct {
	Steps   []*Step
	Targets []Target
	Trees   []*Tree
	Release string
	// Reader has the files of modprobe.d, and the problems in them and in the indexes.
	Reader *dropin.Reader

	// DevicesOf has the directories of the devices that each driver matches.
	DevicesOf map[string][]string
	// Policy must be set before the first Add.
	Policy ProbePolicy

	rules *Rules
	// requests has the drivers that were recorded or inspected, by name.
	requests map[string]ProbeRequests
	steps    map[string]*Step
	// targeted has the modules of the Targets, those of earlier rounds included.
	targeted map[string]bool
	// aliases are those that the indexes have resolved.
	aliases []rule
}

// NewPlan reads modprobe.d and finds the module trees. No index is opened until
// a name is looked up. kernel is a release, "" for the running one, or the
// absolute path of a tree. firstRules are files to read before modprobe.d.
func NewPlan(r *dropin.Reader, kernel string, cmdline host.Cmdline, firstRules ...string) *Plan {
	trees := findTrees(r, kernel)
	return &Plan{
		Trees: trees, Release: Release(kernel), Reader: r,
		rules: readRules(r, trees, cmdline, firstRules), requests: readRequestsFile(r.Root), steps: map[string]*Step{}, targeted: map[string]bool{},
		DevicesOf: map[string][]string{},
	}
}

// Add extends the plan by one request.
func (p *Plan) Add(request Request) {
	name, balanced := normalize(request.Name)
	var modules []string
	if balanced {
		modules = p.Lookup(name)
	}
	if modules == nil {
		// A driver that is left to the real root need not be in the image.
		p.Targets = append(p.Targets, Target{
			Request: request, Malformed: !balanced, BlacklistedAt: p.rules.blacklist[name], LeftBecauseOf: p.reasonToLeave(name),
		})
	}
	for _, module := range modules {
		p.addTarget(request, name, module)
	}
}

// addTarget adds one of the modules that a request's normalised name stands for.
func (p *Plan) addTarget(request Request, name, module string) {
	target := Target{Request: request, Module: module}
	if !request.OverridesBlacklist || module != name {
		target.BlacklistedAt = p.rules.blacklist[module]
	}
	if target.BlacklistedAt.File == "" {
		target.LeftBecauseOf = p.reasonToLeave(module)
	}
	if target.BlacklistedAt.File == "" && target.LeftBecauseOf == "" {
		target.Step = p.visit(module, name, request)
		target.Step.addListedOptions(request.Options)
	}
	p.Targets = append(p.Targets, target)
	p.targeted[module] = true
}

// reasonToLeave returns the module whose requests make a driver wait for the real root, or "".
func (p *Plan) reasonToLeave(driver string) string {
	requests := p.probeRequests(driver)
	if p.Policy.Leave && requests.CanWait {
		return requests.Requester
	}
	return ""
}

// addListedOptions takes the options of the first list entry that has any.
func (s *Step) addListedOptions(options string) {
	if options != "" && !s.hasListedOptions {
		s.Options = strings.TrimPrefix(s.Options+" "+options, " ")
		s.hasListedOptions = true
	}
}

// Dependencies returns the steps that are loaded because of this one: those that it
// cannot do without, and its soft dependencies.
func (s *Step) Dependencies() (hard, soft []*Step) {
	return s.needs, append(slices.Clip(s.pre), s.post...)
}

// DependencyNames returns the modules that the step's own links to, even before it is in a plan.
func (s *Step) DependencyNames() []string {
	return s.needNames
}

// Loads reports whether the plan has a way to get a module.
func (p *Plan) Loads(module string) bool {
	step := p.steps[module]
	return step != nil && step.Action != Missing
}

// Covers reports whether the plan already loads all the modules of a request, and
// whether it gives them the request's options.
func (p *Plan) Covers(request Request) (modules, options bool) {
	name, _ := normalize(request.Name)
	found := p.Lookup(name)
	if found == nil {
		found = []string{name}
	}
	modules, options = true, true
	for _, module := range found {
		if step := p.steps[module]; step != nil {
			options = options && strings.Contains(step.Options, request.Options)
		} else if !p.IsBuiltin(module) {
			modules = false
		}
	}
	return modules, options
}
