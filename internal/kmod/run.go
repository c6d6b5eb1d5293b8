package kmod

import (
	"errors"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/pid1/timer"
)

// Outcome is what became of a step.
type Outcome uint8

// The outcomes.
const (
	Skipped Outcome = iota // nothing needed it any more
	Loaded
	Present // already loaded, or built in
	Failed
	Replaced // an install command succeeded, and did not load the module
)

func (o Outcome) String() string {
	return [...]string{"skipped", "loaded", "present", "failed", "replaced"}[o]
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
	// MemoryBudget returns the memory that loads may take at one time.
	MemoryBudget() int64
}

// LoadTimeout is how long the kernel may take over one module before the run
// goes on without it. systemd's unit allows as long.
const LoadTimeout = 90 * time.Second

// DefaultJobs returns how many modules to load at a time: what systemd's variable
// says, or else more than the CPUs, since drivers sleep while they probe.
func DefaultJobs() int {
	word, _ := unix.Getenv("SYSTEMD_MODULES_LOAD_NUM_THREADS")
	if threads, err := strconv.ParseUint(word, 10, 31); err == nil {
		return max(int(threads), 1)
	}
	return min(2*runtime.NumCPU(), 16)
}

var errStuck = errors.New("it is still initialising after 90 s, and is left to finish")

// task is a step during one execution. Only the goroutine of Run touches it.
type task struct {
	*Step
	followers, dependants []*task // those that wait for it, and those that need it
	waitsFor              int
	// cost is the memory that the load takes, and so stands for its time too.
	// chain adds the cost of the longest line of followers.
	cost, chain int64

	wanted, broken, ended bool
}

type run struct {
	tasks, ready []*task
	targets      []*task
	// ended counts the leading tasks that have.
	ended int
	// needsRecount is set if a failure may have changed what is wanted.
	needsRecount bool
}

// Run carries the plan out with up to jobs loads at a time, as far as the
// memory goes, and returns when all have ended. With one job the order is that
// of Steps. The results are in that order however the loads interleave.
func (p *Plan) Run(kernel Kernel, jobs int, timeout time.Duration) []Result {
	r, results := newRun(p, jobs > 1), make([]Result, len(p.Steps))
	for _, target := range p.Targets {
		step := target.Step
		switch {
		case step == nil:
		case step.Action == Builtin || kernel.Has(step.Module):
			results[step.place-1].Outcome = Present
		default:
			r.targets = append(r.targets, r.task(step))
		}
	}

	done := make(chan *task, len(r.tasks))
	running, spare := 0, kernel.MemoryBudget()
	for r.ended < len(r.tasks) {
		t := r.next()
		switch {
		case t != nil && !r.stillWanted(t):
			r.take(t)
			r.end(t)
		case t != nil && (running == 0 || running < jobs && t.cost <= spare):
			r.take(t)
			running, spare = running+1, spare-t.cost
			go func() {
				results[t.place-1] = loadStep(kernel, t.Step, timeout)
				done <- t
			}()
		default:
			t = <-done
			running--
			if running == 0 {
				spare = kernel.MemoryBudget()
			} else {
				spare += t.cost / 2 // the module itself stays
			}
			if results[t.place-1].Outcome == Failed {
				r.fail(t)
			}
			r.end(t)
		}
	}
	return results
}

func newRun(p *Plan, parallel bool) *run {
	r := &run{needsRecount: true}
	for _, step := range p.Steps {
		r.tasks = append(r.tasks, &task{Step: step})
	}
	ordered := p.stepsOrderedBySoftdeps()
	var previous *task
	for _, t := range r.tasks {
		follow := func(other *task) {
			other.followers, t.waitsFor = append(other.followers, t), t.waitsFor+1
		}
		for _, step := range t.after {
			follow(r.task(step))
		}
		for _, step := range t.needs {
			r.task(step).dependants = append(r.task(step).dependants, t)
		}
		if ordered[t.Step] || !parallel {
			if previous != nil {
				follow(previous)
			}
			previous = t
		}
		if t.waitsFor == 0 {
			r.ready = append(r.ready, t)
		}
	}
	for i := len(r.tasks) - 1; i >= 0 && parallel; i-- {
		t := r.tasks[i]
		for _, follower := range t.followers {
			t.chain = max(t.chain, follower.chain)
		}
		t.cost = t.memory()
		t.chain += t.cost
	}
	return r
}

// memory estimates a load's peak: the module as read, as copied and as laid out,
// and a decompressor's window.
func (s *Step) memory() int64 {
	if s.Action != Insmod {
		return 0
	}
	st, _ := s.Tree.Root.Stat(s.File)
	if strings.HasSuffix(s.File, ".ko") {
		return 2 * st.Size
	}
	return 3*maxCompressionRatio*st.Size + 1<<20
}

func (r *run) task(step *Step) *task {
	return r.tasks[step.place-1]
}

// next returns the ready task at the head of the longest chain, which bounds the
// time of the whole. An install command may count on anything listed before it.
func (r *run) next() (best *task) {
	for _, t := range r.ready {
		if (t.Action != Install || t.place == r.ended+1) && (best == nil || t.chain > best.chain) {
			best = t
		}
	}
	return best
}

func (r *run) take(t *task) {
	i := slices.Index(r.ready, t)
	r.ready = append(r.ready[:i], r.ready[i+1:]...)
}

func (r *run) end(t *task) {
	for t.ended = true; r.ended < len(r.tasks) && r.tasks[r.ended].ended; {
		r.ended++
	}
	for _, follower := range t.followers {
		follower.waitsFor--
		if follower.waitsFor == 0 {
			r.ready = append(r.ready, follower)
		}
	}
}

func (r *run) fail(t *task) {
	if !t.broken {
		t.broken, r.needsRecount = true, true
		for _, dependant := range t.dependants {
			r.fail(dependant)
		}
	}
}

// stillWanted reports whether the task, and some target that wants it, can yet succeed.
func (r *run) stillWanted(t *task) bool {
	if r.needsRecount {
		var intact []*Step
		for _, target := range r.targets {
			if !target.broken {
				intact = append(intact, target.Step)
			}
		}
		_, wanted := withDependencies(intact, true)
		for _, other := range r.tasks {
			other.wanted = wanted[other.Step]
		}
		r.needsRecount = false
	}
	return t.wanted && !t.broken
}

func loadStep(kernel Kernel, step *Step, timeout time.Duration) Result {
	switch {
	case step.Action == Builtin || kernel.Has(step.Module):
		return Result{Outcome: Present}
	case step.Action == Missing:
		return Result{Failed, errNoFile}
	}
	// A load inside the kernel cannot be stopped, only abandoned.
	done := make(chan error, 2)
	limit := timer.AfterFunc(timeout, func() { done <- errStuck })
	defer limit.Stop()
	go func() { done <- kernel.Load(step) }()
	err := <-done
	switch err {
	case nil:
		if step.Action == Install && !kernel.Has(step.Module) {
			return Result{Outcome: Replaced}
		}
		return Result{Outcome: Loaded}
	case unix.EEXIST:
		return Result{Outcome: Present}
	default:
		return Result{Failed, err}
	}
}
