// Package view shows a plan, or a run's results, as text or JSON. Each view
// fills the same Report, and none writes to the kernel or to a file.
package view

import (
	"cmp"
	"errors"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Mode is the kind of report. All but Apply are named after their option.
type Mode string

// The modes.
const (
	Apply     Mode = "apply"
	DryRun    Mode = "dry-run"
	Check     Mode = "check"
	Explain   Mode = "explain"
	Diff      Mode = "diff"
	Status    Mode = "status"
	ListFiles Mode = "list-files"
	CatConfig Mode = "cat-config"
)

// Report is the outcome of a run or a view. docs/json.md describes its members.
type Report struct {
	Mode     Mode
	Modules  []Module
	Settings []Setting
	Process  []Process
	Exec     []string
	Files    []File
	Findings []check.Finding
	Messages []message.Message
	// Effects are those of --explain.
	Effects []Effect
	// Runs, Images and Troubles are those of --status.
	Runs     []Run
	Images   []Image
	Troubles []Trouble
	// Failed is set if the view itself calls for exit status 1.
	Failed bool

	// settingsBeforeModules counts those of Settings that a dry run has ahead of Modules.
	settingsBeforeModules int
	// faultyImages are those of Images that need action.
	faultyImages []Image
	// awaited has the lines that a live watcher will apply. lostWatcher says why none is alive, if one should be.
	awaited     map[string]bool
	hasWatcher  bool
	lostWatcher string
}

// Module is one step of the module plan.
type Module struct {
	Step *kmod.Step
	// Request is what has asked for it.
	Request kmod.Request
	outcome.Outcome
}

// Setting is one key, and one line that bears on it.
type Setting struct {
	Key string
	// Line is nil if no line is about the key.
	Line *minimal.Setting
	// Live is the kernel's value, if it was read.
	Live *string
	outcome.Outcome
}

// Process is one line of system.conf that is in force.
type Process struct {
	Name   string
	Words  []string
	Origin message.Origin
}

// File is a file to put in an image, or one whose text is shown.
type File struct {
	Path, Kind, Link string
	Text             *string
}

// AddModules records what became of a module plan.
func (r *Report) AddModules(p *kmod.Plan, results []outcome.Outcome) {
	for i, step := range p.Steps {
		r.Modules = append(r.Modules, Module{step, step.Request, results[i]})
	}
	for _, target := range p.Targets {
		if target.Step == nil {
			r.addUnresolved(target)
		}
	}
}

func (r *Report) addUnresolved(t kmod.Target) {
	m := Module{Step: &kmod.Step{Module: cmp.Or(t.Module, t.Request.Name)}, Request: t.Request}
	switch {
	case t.BlacklistedAt.File != "":
		m.Status = outcome.Blacklisted
	case t.LeftBecauseOf != "":
		m.Status = outcome.Held
	default:
		m.Status = outcome.NotFound
	}
	r.Modules = append(r.Modules, m)
}

// AddResult records what became of a write.
func (r *Report) AddResult(result minimal.Result) {
	r.Settings = append(r.Settings, Setting{Key: result.Key, Line: result.Setting, Outcome: result.Outcome})
}

// because returns an outcome whose reason is known only in words, if at all.
func because(status outcome.Status, note string) outcome.Outcome {
	if note == "" {
		return outcome.Outcome{Status: status}
	}
	return outcome.Outcome{Status: status, Err: errors.New(note)}
}

// AddMessage records a message.
func (r *Report) AddMessage(m message.Message) {
	r.Messages = append(r.Messages, m)
}

// IsEmpty reports whether nothing has been recorded.
func (r *Report) IsEmpty() bool {
	return len(r.Modules)+len(r.Settings)+len(r.Messages) == 0
}
