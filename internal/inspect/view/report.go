// Package view shows a plan, or a run's results, as text or JSON. Each view
// fills the same Report, and none writes to the kernel or to a file.
package view

import (
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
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
	// Runs and Images are those of --status.
	Runs   []Run
	Images []Image
	// Failed is set if the view itself calls for exit status 1.
	Failed bool
	// hasInstallRule has the listed names that a comparison has passed over for that reason.
	hasInstallRule map[string]bool
}

// Module is one step of the module plan.
type Module struct {
	Step *kmod.Step
	// Request is what has asked for it.
	Request kmod.Request
	Status  string
	Err     error
}

// Setting is one key, and one line that bears on it.
type Setting struct {
	Key string
	// Line is nil if no line is about the key.
	Line   *minimal.Setting
	Status string
	// Live is the kernel's value, if it was read.
	Live *string
	// Note is the reason for the status.
	Note string
	Err  error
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
func (r *Report) AddModules(p *kmod.Plan, results []kmod.Result) {
	for i, step := range p.Steps {
		r.Modules = append(r.Modules, Module{step, step.Request, results[i].Outcome.String(), results[i].Err})
	}
	for _, target := range p.Targets {
		if target.Step == nil {
			r.addUnresolved(target)
		}
	}
}

func (r *Report) addUnresolved(t kmod.Target) {
	m := Module{Step: &kmod.Step{Module: t.Module}, Request: t.Request, Status: "not-found"}
	if t.Module == "" {
		m.Step.Module = t.Request.Name
	}
	if t.BlacklistedAt.File != "" {
		m.Status = "blacklisted"
	} else if t.LeftBecauseOf != "" {
		m.Status = "held"
	}
	r.Modules = append(r.Modules, m)
}

// AddResult records what became of a write.
func (r *Report) AddResult(result minimal.Result) {
	s := Setting{Key: result.Key, Line: result.Setting, Status: result.Outcome.String(), Err: result.Err}
	if result.Err != nil {
		s.Note = result.Err.Error()
	}
	r.Settings = append(r.Settings, s)
}

// AddMessage records a message.
func (r *Report) AddMessage(m message.Message) {
	r.Messages = append(r.Messages, m)
}

// IsEmpty reports whether nothing has been recorded.
func (r *Report) IsEmpty() bool {
	return len(r.Modules)+len(r.Settings)+len(r.Messages) == 0
}
