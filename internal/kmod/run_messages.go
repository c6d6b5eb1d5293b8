package kmod

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// String returns the step as modprobe --show-depends does.
func (s *Step) String() string {
	line := s.Action.String() + " "
	switch s.Action {
	case Insmod:
		line += string(s.Tree.Root) + s.File
	case Install:
		line += s.Command
	default:
		return line + s.Module
	}
	if s.Options != "" {
		line += " " + s.Options
	}
	return line
}

// LostFile says so if the index names a file that the tree lacks, or returns "".
func (s *Step) LostFile() string {
	if s.File == "" || s.Tree.Root.Exists(s.File) {
		return ""
	}
	return s.File + " is in the index but missing: add it, or run depmod again"
}

// Unresolved returns the message for a target that has nothing to load.
func (p *Plan) Unresolved(t Target) (m message.Message, ok bool) {
	m = message.Message{Level: message.Warning, Origin: t.Request.Origin}
	name := message.Shorten(t.Request.Name)
	if t.Step != nil && t.Step.Action != Missing {
		return m, false
	}
	succession, hasSuccessor := p.SuccessionOf(t.Request.Name)
	switch {
	case t.BlacklistedAt.File != "":
		m.Level = message.Info
		m.Text = fmt.Sprintf("module %s is not loaded: it is blacklisted at %s", t.shownName(), t.BlacklistedAt)
		m.Public = m.Text
		return m, true
	case t.LeftBecauseOf != "":
		m.Level = message.Notice
		m.Text = fmt.Sprintf("module %s is left for the real root to load: %s asks for more modules while it probes, and the device would be lost without them",
			t.shownName(), t.LeftBecauseOf)
	case t.Malformed:
		m.Level = message.Error
		m.Text = message.Quote(name) + " is not a valid module name: balance its brackets"
	case Mistake(t.Request.Name) != "":
		m.Text = fmt.Sprintf("module %s was not found: %s", message.Quote(name), Mistake(t.Request.Name))
	case hasSuccessor:
		m.Text = fmt.Sprintf("module %s was not found: %s", name, succession.Describe())
	case p.Release == UnknownRelease && len(Releases(p.Reader.Root)) > 0:
		m.Text = fmt.Sprintf("module %s was not looked for: choose %s with --kernel", name, strings.Join(Releases(p.Reader.Root), " or "))
	case p.Release == UnknownRelease:
		m.Text = fmt.Sprintf("module %s was not found: the root has no module tree: add one with depmod's indexes or name one with --kernel, unless the module is built in", name)
	case len(p.Trees) == 0 && len(Releases(p.Reader.Root)) > 0:
		m.Text = fmt.Sprintf("module %s was not found: %s", name, p.WhyNoTree())
	case len(p.Trees) == 0:
		m.Text = fmt.Sprintf("module %s was not found: there is no module tree for %s: add one with depmod's indexes, unless the module is built in", name, p.Release)
	default:
		m.Text = fmt.Sprintf("module %s was not found in %s: check the name, or add the module and run depmod", t.shownName(), p.Trees[len(p.Trees)-1].Dir)
	}
	if Mistake(t.Request.Name) == "" { // otherwise the name may have options in it
		m.Public = m.Text
	}
	if t.LeftBecauseOf == "" && !t.Malformed {
		m.Err = unix.ENOENT
	}
	if t.Request.Inferred || t.Request.ForDevice {
		m.Level = message.Debug
	}
	return m, true
}

// SuccessionOf finds the module that has replaced another in the plan's kernel.
func (p *Plan) SuccessionOf(name string) (catalogue.Succession, bool) {
	version := catalogue.VersionOf(p.Release)
	succession, ok := catalogue.SuccessionOf(syntax.Underscored(name), version)
	return succession, ok && (version != 0 || p.Lookup(succession.New) != nil)
}

// WhyNoTree describes a root that has no module tree for the kernel.
func (p *Plan) WhyNoTree() string {
	text := "there is no module tree for " + p.Release
	if others := Releases(p.Reader.Root); len(others) > 0 {
		text += ", only for " + strings.Join(others, " and ")
	}
	return text + ": install this kernel's modules"
}

// Problems returns what is wrong with the plan before anything is loaded.
func (p *Plan) Problems() []message.Message {
	problems := slices.Clone(p.Reader.Problems)
	for _, target := range p.Targets {
		if m, unresolved := p.Unresolved(target); unresolved {
			problems = append(problems, m)
		}
	}
	return problems
}

func (t Target) shownName() string {
	if name, _ := normalize(t.Request.Name); t.Module != "" && t.Module != name {
		if t.Request.ForDevice { // the message starts with the device's path
			return t.Module
		}
		return message.Shorten(fmt.Sprintf("%s (for %s)", t.Module, t.Request.Name))
	}
	return message.Shorten(t.Request.Name)
}

// Messages says what became of each request, in the order of the requests.
func (p *Plan) Messages(results []outcome.Outcome) []message.Message {
	var messages []message.Message
	reported := map[*Step]bool{}
	for _, t := range p.Targets {
		if t.Step == nil || t.Step.Action == Missing || !reported[t.Step] {
			messages = append(messages, p.MessageOf(t, results))
			reported[t.Step] = t.Step != nil && t.Step.Action != Missing
		}
	}
	for i, step := range p.Steps {
		if results[i].Status == outcome.Failed && !reported[step] {
			messages = append(messages, message.Message{Level: message.Debug, Origin: step.Request.Origin,
				Text: fmt.Sprintf("dependency %s was not loaded: %v", step.Module, results[i].Err), Public: fmt.Sprintf("dependency %s was not loaded", step.Module), QuotesModprobeD: true})
		}
	}
	return messages
}

// MessageOf says what became of one target.
func (p *Plan) MessageOf(t Target, results []outcome.Outcome) message.Message {
	m, unresolved := p.Unresolved(t)
	if unresolved {
		return m
	}
	result := t.ResultIn(results)
	m.Level, m.Text = p.describe(t, results)
	m.Public, m.Err = m.Text, result.Err
	if !result.Status.IsApplied() && t.Step.usesRules() {
		m.Public, m.QuotesModprobeD = fmt.Sprintf("module %s was not loaded: see why with early-sysctl --status", t.shownName()), true
	}
	return m
}

// usesRules reports whether a step, or one that it needs, has options or an install command.
func (s *Step) usesRules() bool {
	required, _ := withDependencies([]*Step{s}, false)
	return slices.ContainsFunc(required, func(step *Step) bool { return step.Options != "" || step.Command != "" })
}

// ResultIn returns the result of a target's step, or else that of the step whose failure has stopped it.
func (t Target) ResultIn(results []outcome.Outcome) outcome.Outcome {
	if t.Step == nil {
		return outcome.Outcome{}
	}
	if result := results[t.Step.position-1]; result.Status != outcome.Skipped {
		return result
	}
	return results[cmp.Or(firstFailure(t.Step, results), t.Step).position-1]
}

func (p *Plan) describe(t Target, results []outcome.Outcome) (message.Level, string) {
	text := "module " + t.shownName()
	switch results[t.Step.position-1].Status {
	case outcome.Loaded:
		return message.Info, text + " is loaded"
	case outcome.Present:
		return message.Debug, text + " is already there"
	case outcome.Replaced:
		return message.Info, fmt.Sprintf("%s is not loaded: the install command %s at %s ran in its place", text, message.Quote(t.Step.Command), t.Step.CommandOrigin)
	}
	failedStep := firstFailure(t.Step, results)
	text += " was not loaded: "
	err := results[failedStep.position-1].Err
	if failedStep != t.Step && err != ErrNoModules {
		text += fmt.Sprintf("it needs %s: ", failedStep.Module)
	}
	level, why := p.failureLevel(failedStep, err)
	return level, text + why
}

// firstFailure returns the step whose failure kept another from loading.
func firstFailure(step *Step, results []outcome.Outcome) (first *Step) {
	required, _ := withDependencies([]*Step{step}, false)
	for _, s := range required {
		if results[s.position-1].Status == outcome.Failed && (first == nil || s.position < first.position) {
			first = s
		}
	}
	return first
}

// failureLevel holds the failure rules. Only message.Error fails the run. One list serves
// many machines, so a module or a device that this one lacks is no failure.
func (p *Plan) failureLevel(step *Step, err error) (message.Level, string) {
	const seeLog = "see the kernel log"
	mayBeAboutOptions := err == unix.EINVAL || err == unix.ERANGE
	switch {
	case err == ErrNoFile && step.File != "":
		return message.Warning, step.File + " is missing: add it, or run depmod again"
	case err == ErrNoFile:
		return message.Warning, "it is not in the module tree: add it and run depmod"
	case err == unix.ENOENT && step.Options != "":
		return message.Warning, fmt.Sprintf("the kernel lacks what its options %s name, or else a symbol: %s", message.Quote(step.Options), seeLog)
	case err == unix.ENOENT:
		return message.Warning, "it needs a symbol or an algorithm that the kernel lacks: " + seeLog
	case err == unix.ENODEV && step.Request.ForDevice:
		return message.Debug, "it does not serve this device"
	case err == unix.ENODEV:
		return message.Notice, "this machine has no such device"
	case err == ErrNoModules:
		return message.Notice, err.Error()
	case err == unix.EPERM && slices.Contains(p.rules.denied, step.Module):
		return message.Info, "module_blacklist= on the kernel command line forbids it"
	case err == unix.EPERM:
		return message.Error, "not permitted: run as root, and check kernel.modules_disabled and kernel lockdown"
	case err == unix.ENOEXEC:
		return message.Error, "it is damaged, or built for another kernel: " + seeLog
	case err == unix.EKEYREJECTED || err == unix.ENOKEY || err == unix.EBADMSG:
		return message.Error, "the kernel does not accept its signature: " + seeLog
	case mayBeAboutOptions && step.Options != "":
		return message.Error, fmt.Sprintf("%v: check its options %s, and %s", err, message.Quote(step.Options), seeLog)
	}
	if _, isFromKernel := err.(unix.Errno); isFromKernel && step.Request.ForDevice {
		// Several drivers may match one device, and all but one then decline it.
		return message.Notice, err.Error()
	}
	return message.Error, err.Error()
}
