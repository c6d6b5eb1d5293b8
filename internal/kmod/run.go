package kmod

import (
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// Outcome is what became of a step.
type Outcome uint8

// The outcomes.
const (
	Skipped Outcome = iota // nothing needed it any more
	Loaded
	Present // already loaded, or built in
	Failed
)

func (o Outcome) String() string {
	return [...]string{"skipped", "loaded", "present", "failed"}[o]
}

// Result is what became of a step.
type Result struct {
	Outcome Outcome
	Err     error
}

// Kernel is where modules go: the running kernel, or a test's stand-in, since a
// test may not load a module on its host.
type Kernel interface {
	// Has reports whether a module is loaded.
	Has(module string) bool
	// Load performs an Insmod or Install step.
	Load(step *Step) error
}

// LoadTimeout is how long the kernel may take over one module before the run
// goes on without it. systemd's unit allows as long.
const LoadTimeout = 90 * time.Second

var errStuck = errors.New("it is still initialising after 90 s, and is left to finish")

// run is the state of one execution. Only the goroutine of Run touches it.
type run struct {
	results []Result
	ended   []bool
	// wanted has, for each step, the hard dependencies of each target that wants it.
	wanted [][][]*Step
}

// Run carries the plan out with up to jobs loads at a time, and returns when
// all have ended. With one job the order is that of Steps. The results are in
// that order however the loads interleave.
func (p *Plan) Run(kernel Kernel, jobs int, timeout time.Duration) []Result {
	n := len(p.Steps)
	r := run{results: make([]Result, n), ended: make([]bool, n), wanted: make([][][]*Step, n)}
	for _, target := range p.Targets {
		switch step := target.Step; {
		case step == nil:
		case step.Action == Builtin || kernel.Has(step.Module):
			r.results[step.place-1].Outcome = Present
		default:
			required := step.reach(false)
			for _, s := range step.reach(true) {
				r.wanted[s.place-1] = append(r.wanted[s.place-1], required)
			}
		}
	}

	type report struct {
		step   *Step
		result Result
	}
	reports := make(chan report, n)
	running := 0
	for waiting := slices.Clone(p.Steps); ; running-- {
		waiting = slices.DeleteFunc(waiting, func(step *Step) bool {
			if running >= jobs || slices.ContainsFunc(step.after, r.pending) {
				return false
			}
			if !r.stillWanted(step) {
				r.ended[step.place-1] = true
				return true
			}
			running++
			go func() { reports <- report{step, perform(kernel, step, timeout)} }()
			return true
		})
		if running == 0 {
			return r.results
		}
		done := <-reports
		r.results[done.step.place-1], r.ended[done.step.place-1] = done.result, true
	}
}

func (r *run) pending(step *Step) bool {
	return !r.ended[step.place-1]
}

// stillWanted reports whether the step, and some target that wants it, can yet succeed.
func (r *run) stillWanted(step *Step) bool {
	intact := func(required []*Step) bool { return firstFailure(required, r.results) == nil }
	return slices.ContainsFunc(r.wanted[step.place-1], intact) && intact(step.reach(false))
}

func firstFailure(steps []*Step, results []Result) (first *Step) {
	for _, step := range steps {
		if results[step.place-1].Outcome == Failed && (first == nil || step.place < first.place) {
			first = step
		}
	}
	return first
}

func perform(kernel Kernel, step *Step, timeout time.Duration) Result {
	switch {
	case step.Action == Builtin || kernel.Has(step.Module):
		return Result{Outcome: Present}
	case step.Action == Missing:
		return Result{Failed, errNoFile}
	}
	// A thread inside the kernel cannot be stopped, only abandoned.
	done := make(chan error, 2)
	timer := time.AfterFunc(timeout, func() { done <- errStuck })
	defer timer.Stop()
	go func() { done <- kernel.Load(step) }()
	switch err := <-done; err {
	case nil:
		return Result{Outcome: Loaded}
	case unix.EEXIST:
		return Result{Outcome: Present}
	default:
		return Result{Failed, err}
	}
}
