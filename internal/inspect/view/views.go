package view

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// AddPlannedSteps records the modules that a run would load after the settings so far, and the settings of system.conf.
func (r *Report) AddPlannedSteps(p *plan.Plan, modules *kmod.Plan, log *message.Log) {
	r.settingsBeforeModules = len(r.Settings)
	log.AddAllCapped(modules.Problems())
	for _, step := range modules.Steps {
		r.Modules = append(r.Modules, Module{Step: step, Request: step.Request, Outcome: because(outcome.Planned, "")})
	}
	if p.SystemSettings != nil {
		for _, s := range p.SystemSettings.List {
			for _, words := range s.Lines {
				r.Process = append(r.Process, Process{s.Name, words, s.Origin})
			}
		}
	}
}

// Check records the findings about the files that some options select. Errors fail, and with --strict so do warnings.
// problems are those that the caller has found. isImageRebuilt is as in plan.Sources.
func (r *Report) Check(o options.Options, problems []message.Message, isImageRebuilt func(record.Run) bool, log *message.Log) {
	sets, skipped := job.SortOperands(o)
	for _, s := range skipped {
		r.Findings = append(r.Findings, check.Finding(s))
	}
	var unknowns []string
	for _, set := range sets {
		sources, kernels, done := job.ForCheck(set, log)
		sources.IsImageRebuilt = isImageRebuilt
		result := check.Run(sources, kernels, problems)
		done()
		r.Findings = append(r.Findings, result.Findings...)
		unknowns = append(unknowns, result.Unknowns...)
	}
	check.SortByPlace(r.Findings)
	if unknowns != nil {
		log.Say(message.Notice, strings.Join(syntax.Distinct(unknowns), "; "))
	}
	for _, f := range r.Findings {
		r.Failed = r.Failed || f.Fails(o.Strict)
	}
}

// ListFiles records what an image needs. A link is followed by what it leads to, unless
// that is /dev/null or does not exist.
func (r *Report) ListFiles(p *plan.Plan, log *message.Log) {
	modules, _ := needed.Modules(p)
	needed.AddWeakDependencies(modules)
	_, problems := p.FullConfig()
	moduleFiles, more := needed.ModuleFiles(p, modules)
	log.Add(append(problems, more...)...)
	seen := map[string]bool{rootfs.DevNull: true}
	for _, f := range append(needed.ConfigFiles(p, modules), moduleFiles...) {
		if f.Step != nil && f.Step.LostFile() != "" {
			log.Add(message.Message{Level: message.Warning, Origin: f.Step.Request.Origin, Text: f.Step.LostFile()})
		}
		chain := append(f.Root.LinkChain(f.Path), "")
		for i, name := range chain[:len(chain)-1] {
			switch link := chain[i+1]; {
			case seen[name], link == "" && !f.Root.Exists(name):
			case strings.Contains(name, "\n"): // in a list of lines, it would be read as two other files
				log.Add(message.Message{Level: message.Error, Origin: message.Origin{File: name}, Text: "not listed: the name has a newline: rename it"})
			default:
				r.Files = append(r.Files, File{Path: name, Kind: string(f.Kind), Link: link})
			}
			seen[name] = true
		}
	}
	log.AddAllCapped(modules.Problems())
}

// CatConfig records the text of each file that won its name, in the order read.
// With brief, comments and empty lines are left out.
func (r *Report) CatConfig(p *plan.Plan, brief bool, log *message.Log) {
	reader := &dropin.Reader{Root: p.Root}
	for _, f := range p.FilesSeen() {
		if f.Outside || f.State == dropin.Shadowed || f.State == dropin.Ignored { // a credential may be secret
			continue
		}
		text := reader.Read(f.Format, f.Path)
		if brief {
			var lines strings.Builder
			lines.Grow(len(text) + 1)
			p.Parser(reader).Lines(f.Path, text, func(_ message.Origin, line string) { lines.WriteString(line + "\n") })
			text = lines.String()
		}
		r.Files = append(r.Files, File{Path: f.Path, Kind: string(needed.Config), Text: &text})
	}
	log.Add(reader.Problems...)
}
