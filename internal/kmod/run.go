package kmod

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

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

// IsLoaded reports whether a module is loaded. It asks /sys, or /proc if that is not mounted.
func IsLoaded(module string) bool {
	if strings.Contains(module, "/") {
		return false
	}
	state := rootfs.ReadValue("/sys/module/" + module + "/initstate")
	if state != "" || rootfs.System.Exists("/sys/module") {
		return state == "live"
	}
	_, rest, _ := strings.Cut("\n"+rootfs.ReadValue("/proc/modules"), "\n"+module+" ")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Contains(line, " Live ")
}

// IsPresent reports whether a module is loaded, or shows in /sys as built in.
func IsPresent(name string) bool {
	name = syntax.Underscored(name)
	dir := "/sys/module/" + name
	isShownAsBuiltIn := ValidName(name) && rootfs.System.Exists(dir) && !rootfs.System.Exists(dir+"/initstate")
	return IsLoaded(name) || isShownAsBuiltIn
}

// ValidName reports whether a module could have a name.
func ValidName(name string) bool {
	return name != "" && strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
}

// The errors of Kernel.Load that have rules of their own.
var (
	ErrNoFile    = errors.New("its file is missing")
	ErrNoModules = errors.New("this kernel has no module support")
)

// Shell runs install commands.
const Shell = "/bin/sh"

// LoadTimeout is how long the kernel may take over one module before the run
// goes on without it. systemd's unit allows as long.
const LoadTimeout = 90 * time.Second

// DefaultJobs returns how many modules to load at a time: what systemd's variable
// says, or else more than the CPUs, since drivers sleep while they probe.
func DefaultJobs() int {
	word := os.Getenv("SYSTEMD_MODULES_LOAD_NUM_THREADS")
	if threads, err := strconv.ParseUint(word, 10, 31); err == nil {
		return max(int(threads), 1)
	}
	return min(2*runtime.NumCPU(), 16)
}

var errStuck = errors.New("it is still initialising after 90 s, and is left to finish")

// Run loads the plan's modules, up to jobs at a time and as far as the memory
// allows, and returns when all loads have ended. With one job the order is that of
// Steps. The results are in that order however the loads interleave.
func (p *Plan) Run(kernel Kernel, jobs int, timeout time.Duration) []outcome.Outcome {
	results := slices.Repeat([]outcome.Outcome{{Status: outcome.Skipped}}, len(p.Steps))
	schedule := newSchedule(p, jobs > 1)
	for _, target := range p.Targets {
		step := target.Step
		switch {
		case step == nil:
		case step.Action == Builtin || kernel.Has(step.Module):
			results[step.position-1].Status = outcome.Present
		default:
			schedule.targets = append(schedule.targets, schedule.taskOf(step))
		}
	}

	done := make(chan *task, len(p.Steps))
	running := 0
	budget := kernel.MemoryBudget()
	hasRoomFor := func(t *task) bool {
		fits := running < jobs && t.memory <= budget
		return fits || running == 0
	}
	for !schedule.isFinished() {
		t := schedule.next()
		switch {
		case t != nil && !schedule.isStillWanted(t):
			schedule.start(t)
			schedule.finish(t)
		case t != nil && hasRoomFor(t):
			schedule.start(t)
			running++
			budget -= t.memory
			go func() {
				results[t.position-1] = loadStep(kernel, t.Step, timeout)
				done <- t
			}()
		default:
			ended := <-done
			running--
			budget += ended.memory / 2 // the loaded module keeps the other half
			if running == 0 {
				budget = kernel.MemoryBudget()
			}
			if results[ended.position-1].Status == outcome.Failed {
				schedule.fail(ended)
			}
			schedule.finish(ended)
		}
	}
	return results
}

func loadStep(kernel Kernel, step *Step, timeout time.Duration) outcome.Outcome {
	switch {
	case step.Action == Builtin || kernel.Has(step.Module):
		return outcome.Outcome{Status: outcome.Present}
	case step.Action == Missing:
		return outcome.Outcome{Status: outcome.Failed, Err: ErrNoFile}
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
			return outcome.Outcome{Status: outcome.Replaced}
		}
		return outcome.Outcome{Status: outcome.Loaded}
	case unix.EEXIST:
		return outcome.Outcome{Status: outcome.Present}
	default:
		return outcome.Outcome{Status: outcome.Failed, Err: err}
	}
}

// Succeeded reports whether a run has done all that a target called for. A
// blacklisted module calls for nothing.
func (t Target) Succeeded(results []outcome.Outcome) bool {
	if t.Step == nil {
		return t.Module != ""
	}
	status := results[t.Step.position-1].Status
	return status != outcome.Failed && status != outcome.Skipped
}
