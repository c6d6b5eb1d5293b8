package kmod

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// String gives the step as modprobe --show-depends does.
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

// LostFile says so if the index names a file that the tree lacks, or gives "".
func (s *Step) LostFile() string {
	if s.File == "" || s.Tree.Root.Exists(s.File) {
		return ""
	}
	return s.File + " is in the index but missing: add it, or run depmod again"
}

// Unresolved gives the message for a target that has nothing to load.
func (p *Plan) Unresolved(t Target) (m diag.Message, ok bool) {
	m = diag.Message{Level: diag.Warning, Origin: t.Request.Origin}
	name := diag.Shorten(t.Request.Name)
	switch {
	case t.Step != nil && t.Step.Action != Missing:
		return m, false
	case t.BlacklistedAt.File != "":
		m.Level, m.Text = diag.Info, "module "+t.shownName()+" is not loaded: it is blacklisted at "+t.BlacklistedAt.String()
		return m, true
	case t.LeftBecauseOf != "":
		m.Level = diag.Notice
		m.Text = "module " + t.shownName() + " is left for the real root to load: " + t.LeftBecauseOf +
			" asks for more modules while it probes, and the device would be lost without them"
	case t.Malformed:
		m.Level, m.Text = diag.Error, diag.Quote(name)+" is no module name: balance its brackets"
	case Mistake(t.Request.Name) != "":
		m.Text = "module " + diag.Quote(name) + " was not found: " + Mistake(t.Request.Name)
	case p.Release == UnknownRelease && len(Releases(p.Reader.Root)) > 0:
		m.Text = "module " + name + " was not looked for: choose " + strings.Join(Releases(p.Reader.Root), " or ") + " with --kernel"
	case p.Release == UnknownRelease:
		m.Text = "module " + name + " was not found: there is no module tree in the image: add one with depmod's indexes, unless the module is built in"
	case len(p.Trees) == 0:
		m.Text = "module " + name + " was not found: there is no module tree for " + p.Release +
			": add one with depmod's indexes, unless the module is built in"
	default:
		m.Text = "module " + t.shownName() + " was not found in " + p.Trees[len(p.Trees)-1].Dir + ": check the name, or add the module and run depmod"
	}
	if t.Request.Inferred {
		m.Level = diag.Debug
	}
	return m, true
}

// Problems gives what is wrong with the plan before anything is loaded.
func (p *Plan) Problems() []diag.Message {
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
		return diag.Shorten(t.Module + " (for " + t.Request.Name + ")")
	}
	return diag.Shorten(t.Request.Name)
}

// Messages says what became of each request, in the order of the requests.
func (p *Plan) Messages(results []Result) []diag.Message {
	var messages []diag.Message
	told := map[*Step]bool{}
	for _, t := range p.Targets {
		m, unresolved := p.Unresolved(t)
		if !unresolved {
			if told[t.Step] {
				continue
			}
			told[t.Step] = true
			m.Level, m.Text = p.describe(t, results)
		}
		messages = append(messages, m)
	}
	for i, step := range p.Steps {
		if results[i].Outcome == Failed && !told[step] {
			messages = append(messages, diag.Message{Level: diag.Debug, Origin: step.Request.Origin,
				Text: "dependency " + step.Module + " was not loaded: " + results[i].Err.Error()})
		}
	}
	return messages
}

func (p *Plan) describe(t Target, results []Result) (diag.Level, string) {
	text := "module " + t.shownName()
	switch results[t.Step.place-1].Outcome {
	case Loaded:
		return diag.Info, text + " is loaded"
	case Present:
		return diag.Debug, text + " is already there"
	case Replaced:
		return diag.Info, text + " is not loaded: the install command " + diag.Quote(t.Step.Command) + " at " + t.Step.CommandOrigin.String() + " ran in its place"
	}
	culprit := firstFailure(t.Step, results)
	text += " was not loaded: "
	err := results[culprit.place-1].Err
	if culprit != t.Step && err != errNoModules {
		text += "it needs " + culprit.Module + ": "
	}
	level, why := p.judge(culprit, err)
	return level, text + why
}

// firstFailure gives the step whose failure kept another from loading.
func firstFailure(step *Step, results []Result) (first *Step) {
	required, _ := reach([]*Step{step}, false)
	for _, s := range required {
		if results[s.place-1].Outcome == Failed && (first == nil || s.place < first.place) {
			first = s
		}
	}
	return first
}

// judge holds the failure rules. Only diag.Error fails the run. One list serves
// many machines, so a module or a device that this one lacks is no failure.
func (p *Plan) judge(step *Step, err error) (diag.Level, string) {
	const seeLog = "see the kernel log"
	switch {
	case err == errNoFile && step.File != "":
		return diag.Warning, step.File + " is missing: add it, or run depmod again"
	case err == errNoFile:
		return diag.Warning, "it is not in the module tree: add it and run depmod"
	case err == unix.ENOENT:
		return diag.Warning, "it needs a symbol or an algorithm that the kernel lacks: " + seeLog
	case err == unix.ENODEV:
		return diag.Notice, "this machine has no such device"
	case err == errNoModules:
		return diag.Notice, err.Error()
	case err == unix.EPERM && slices.Contains(p.rules.denied, step.Module):
		return diag.Info, "module_blacklist= on the kernel command line forbids it"
	case err == unix.EPERM:
		return diag.Error, "not permitted: it takes root, with no kernel.modules_disabled or lockdown in the way"
	case err == unix.ENOEXEC:
		return diag.Error, "it is damaged, or built for another kernel: " + seeLog
	case err == unix.EKEYREJECTED || err == unix.ENOKEY || err == unix.EBADMSG:
		return diag.Error, "the kernel does not accept its signature: " + seeLog
	case (err == unix.EINVAL || err == unix.ERANGE) && step.Options != "":
		return diag.Error, err.Error() + ": check its options " + diag.Quote(step.Options) + ", and " + seeLog
	}
	return diag.Error, err.Error()
}
