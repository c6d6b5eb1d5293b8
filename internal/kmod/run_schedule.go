package kmod

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// task is a step during one run.
type task struct {
	*Step
	// followers may not start until this task has ended. dependants also fail if it does.
	followers, dependants []*task
	// waitingFor counts the tasks that must still end before this one starts.
	waitingFor int
	// memory is what the load takes at its peak. It also stands in for the load's time.
	memory int64
	// criticalPath is the sum of memory over the longest chain of followers from here.
	criticalPath int64

	isWanted, cannotSucceed, hasEnded bool
}

// schedule decides which module to load next. Only the goroutine of Run uses it.
type schedule struct {
	// tasks are in the order of Plan.Steps, and ready are those that could start now.
	tasks, ready []*task
	// targets are the tasks that were asked for, rather than needed by others.
	targets []*task
	// firstUnfinished is the index of the first task that has not ended.
	firstUnfinished int
	// isWantedCurrent is cleared when a failure may have made some tasks pointless.
	isWantedCurrent bool
}

func newSchedule(p *Plan, parallel bool) *schedule {
	s := &schedule{}
	for _, step := range p.Steps {
		s.tasks = append(s.tasks, &task{Step: step})
	}
	for _, t := range s.tasks {
		for _, step := range t.after {
			t.follow(s.taskOf(step))
		}
		for _, step := range t.needs {
			dependency := s.taskOf(step)
			dependency.dependants = append(dependency.dependants, t)
		}
	}
	orderedBySoftdeps := p.stepsOrderedBySoftdeps()
	s.keepInOrder(func(step *Step) bool { return orderedBySoftdeps[step] || !parallel })
	if parallel {
		p.eachRivalry(func(earlier, later *Step) { s.taskOf(later).follow(s.taskOf(earlier)) })
	}
	if p.hasDriversForDevices() {
		s.keepInOrder(p.mayBringInterface)
		s.keepInOrder(p.mayBringDisk)
	}
	for _, t := range s.tasks {
		if t.waitingFor == 0 {
			s.ready = append(s.ready, t)
		}
	}
	if parallel {
		s.estimateCosts()
	}
	return s
}

// keepInOrder makes the selected steps load one at a time, in the order of Plan.Steps.
func (s *schedule) keepInOrder(selects func(*Step) bool) {
	var previous *task
	for _, t := range s.tasks {
		if !selects(t.Step) {
			continue
		}
		if previous != nil {
			t.follow(previous)
		}
		previous = t
	}
}

func (t *task) follow(earlier *task) {
	earlier.followers = append(earlier.followers, t)
	t.waitingFor++
}

func (s *schedule) estimateCosts() {
	for i := len(s.tasks) - 1; i >= 0; i-- {
		t := s.tasks[i]
		for _, follower := range t.followers {
			t.criticalPath = max(t.criticalPath, follower.criticalPath)
		}
		t.memory = t.estimatePeakMemory()
		t.criticalPath += t.memory
	}
}

// estimatePeakMemory counts the module as read, as copied by the kernel and as laid
// out, and a decompressor's window.
func (s *Step) estimatePeakMemory() int64 {
	if s.Action != Insmod {
		return 0
	}
	st, _ := s.Tree.Root.Stat(s.File)
	if strings.HasSuffix(s.File, ".ko") {
		return 2 * st.Size
	}
	return 3*ko.MaxCompressionRatio*st.Size + 1<<20
}

func (s *schedule) taskOf(step *Step) *task {
	return s.tasks[step.position-1]
}

func (s *schedule) isFinished() bool {
	return s.firstUnfinished == len(s.tasks)
}

// next returns the ready task with the longest critical path, or nil. An install
// command waits for all tasks before it, since it may rely on any of them.
func (s *schedule) next() *task {
	var best *task
	for _, t := range s.ready {
		mustWait := t.Action == Install && t != s.tasks[s.firstUnfinished]
		if !mustWait && (best == nil || t.criticalPath > best.criticalPath) {
			best = t
		}
	}
	return best
}

func (s *schedule) start(t *task) {
	i := slices.Index(s.ready, t)
	s.ready = slices.Delete(s.ready, i, i+1)
}

func (s *schedule) finish(t *task) {
	t.hasEnded = true
	for !s.isFinished() && s.tasks[s.firstUnfinished].hasEnded {
		s.firstUnfinished++
	}
	for _, follower := range t.followers {
		follower.waitingFor--
		if follower.waitingFor == 0 {
			s.ready = append(s.ready, follower)
		}
	}
}

func (s *schedule) fail(t *task) {
	if t.cannotSucceed {
		return
	}
	t.cannotSucceed = true
	s.isWantedCurrent = false
	for _, dependant := range t.dependants {
		s.fail(dependant)
	}
}

// isStillWanted reports whether the task, and some target that wants it, can still succeed.
func (s *schedule) isStillWanted(t *task) bool {
	if !s.isWantedCurrent {
		var viable []*Step
		for _, target := range s.targets {
			if !target.cannotSucceed {
				viable = append(viable, target.Step)
			}
		}
		_, wanted := withDependencies(viable, true)
		for _, other := range s.tasks {
			other.isWanted = wanted[other.Step]
		}
		s.isWantedCurrent = true
	}
	return t.isWanted && !t.cannotSucceed
}
