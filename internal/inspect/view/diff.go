package view

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// errNotCompared is the cause of a message about something that may or may not be as configured.
var errNotCompared = errors.New("it is not compared")

// comparison finds where the kernel is not as a plan says.
type comparison struct {
	plan *plan.Plan
	sys  *minimal.ProcSys
	boot *record.Boot
	log  *message.Log
	// counts selects the writes.
	counts func(minimal.Write) bool

	config   *minimal.Config
	modules  []Module
	settings []Setting
	// unverifiable are the keys and modules of which the kernel shows nothing. A key has the error of reading it, if there was one.
	unverifiableKeys    []Setting
	unverifiableModules []Module
	// isRight has the keys that have their value.
	isRight map[string]bool
}

// Diff records the keys, modules and options that are not as configured.
func (r *Report) Diff(p *plan.Plan, sys *minimal.ProcSys, log *message.Log) {
	c := &comparison{plan: p, sys: sys, boot: record.ReadBoot(), log: log, counts: func(minimal.Write) bool { return true }}
	log.Add(p.OutOfDate(c.boot)...)
	c.compare()
	for _, row := range c.unverifiableKeys {
		c.sayIfUnreadable(row)
	}
	r.Modules = slices.DeleteFunc(c.modules, c.isModuleExcused)
	r.Settings = slices.DeleteFunc(c.settings, c.isKeyExcused)
	r.Failed = len(r.Modules)+len(r.Settings) > 0
}

func (c *comparison) compare() {
	c.isRight = map[string]bool{}
	isRunningKernelsTree := kmod.Release(c.plan.Kernel.Tree()) == c.plan.Kernel.Release()
	if c.plan.ReadsModuleLists() && isRunningKernelsTree {
		c.compareModules()
	}
	var problems []message.Message
	c.config, problems = c.plan.Config(c.plan.Scope)
	c.log.Add(problems...)
	writes, leftOut := c.config.FinalWrites(c.sys, c.plan.Scope)
	if leftOut != nil {
		c.log.Add(message.Message{Level: message.Error, Origin: leftOut.Origin, Err: errNotCompared,
			Text: "the lines from here on are not compared, because the globs have matched 1,000,000 times: choose fewer keys with --prefix"})
	}
	for _, w := range writes {
		if _, isHeld := c.plan.HoldBackResult(w); !isHeld && c.counts(w) {
			c.compareKey(c.plan.WithExtraRules(w))
		}
	}
}

func (c *comparison) compareKey(w minimal.Write) {
	row := Setting{Key: w.Key, Line: w.Setting}
	live, err := c.sys.Read(w.Key)
	kept, isRespelled := c.boot.Kept(record.Setting, w.Key, w.Setting.Value)
	isAsTheKernelMadeIt := w.BeyondSystemd && isRespelled && live == kept
	mayBeMissing := w.Setting.Optional || w.Presence != minimal.Required
	switch {
	case err == nil && (w.IsSatisfiedBy(live) || isAsTheKernelMadeIt || setsOnlyTheStartOf(w, live)):
		c.isRight[w.Key] = true
	case err == nil, err == unix.EIO: // which is how the kernel says that a stable_secret is not set
		row.Status, row.Live = outcome.Differs, &live
		c.settings = append(c.settings, row)
	case err == unix.ENOENT && mayBeMissing:
	case err == unix.ENOENT:
		row.Status = outcome.Missing
		c.settings = append(c.settings, row)
	case w.BeyondSystemd && c.sys.IsWriteOnly(w.Key):
		c.unverifiableKeys = append(c.unverifiableKeys, row)
	default:
		row.Err = err
		c.unverifiableKeys = append(c.unverifiableKeys, row)
	}
}

// setsOnlyTheStartOf reports whether a line has the first of a key's numbers, and leaves the others to whoever sets them.
func setsOnlyTheStartOf(w minimal.Write, live string) bool {
	numbers, count := syntax.KernelWords(live), len(syntax.KernelWords(w.Setting.Value))
	isShorter := 0 < count && count < len(numbers)
	return w.BeyondSystemd && isShorter && catalogue.TakesNumbers(w.Key, len(numbers)) && w.IsSatisfiedBy(strings.Join(numbers[:count], " "))
}

func (c *comparison) sayIfUnreadable(row Setting) {
	if row.Err != nil && !c.isKeyExcused(row) {
		c.log.Add(message.Message{Level: message.Notice, Origin: row.Line.Origin, Err: errNotCompared,
			Text: fmt.Sprintf("%s is not compared, because it cannot be read: %v", keypath.ForMessage(row.Key), row.Err)})
	}
}

// isKeyExcused looks at each line that gives the key its value, since equal lines are merged into the first.
func (c *comparison) isKeyExcused(row Setting) bool {
	reader := c.plan.NewReader()
	return len(reader.Excuses) > 0 && slices.ContainsFunc(c.config.Lines, func(line *minimal.Setting) bool {
		givesTheValue := line.IsPattern() == row.Line.IsPattern() && line.Agrees(row.Line) && line.Covers(row.Key)
		return givesTheValue && reader.IsExcused(line.Origin, finding.Changed)
	})
}

func (c *comparison) isModuleExcused(row Module) bool {
	return c.plan.NewReader().IsExcused(row.Request.Origin, finding.Changed)
}

func (c *comparison) compareModules() {
	modules := c.plan.ModulesThatShouldBeLoaded()
	defer modules.Close()
	c.log.Add(modules.Reader.Problems...)
	if len(modules.Targets) > 0 && !rootfs.System.Exists("/sys/module") && !rootfs.System.Exists("/proc/modules") {
		c.log.Add(message.Message{Level: message.Notice, Err: errNotCompared,
			Text: "the modules are not compared, because the kernel does not list them: mount sysfs on /sys"})
		return
	}
	// Of an alias's modules, one is enough.
	isServed := map[string]bool{}
	for _, t := range modules.Targets {
		isLeftOut := t.BlacklistedAt.File != "" || t.LeftBecauseOf != ""
		isBuiltIn := t.Step != nil && t.Step.Action == kmod.Builtin
		if isLeftOut || isBuiltIn || kmod.IsPresent(cmp.Or(t.Module, t.Request.Name)) {
			isServed[t.Request.Name] = true
		}
	}
	for _, t := range modules.Targets {
		isOnlyAGuess := t.Request.Inferred && t.Step == nil
		if !isServed[t.Request.Name] && !isOnlyAGuess {
			isServed[t.Request.Name] = true // so that it is listed once
			c.addAbsentModule(modules, t)
		}
	}
	for _, step := range slices.Concat(modules.Steps, modules.LoadedWithOptions()) {
		c.compareOptions(modules, step)
	}
}

func (c *comparison) addAbsentModule(modules *kmod.Plan, t kmod.Target) {
	row := Module{Step: cmp.Or(t.Step, &kmod.Step{Module: t.Request.Name}), Request: t.Request}
	row.Outcome = because(outcome.NotLoaded, fmt.Sprintf("module %s is not loaded", message.Shorten(t.Request.Name)))
	if m, isUnresolved := modules.Unresolved(t); isUnresolved {
		row.Outcome = because(outcome.Missing, m.Text)
	}
	if row.Step.Action == kmod.Install { // the command need not load anything
		c.unverifiableModules = append(c.unverifiableModules, row)
	} else {
		c.modules = append(c.modules, row)
	}
}

func (c *comparison) compareOptions(modules *kmod.Plan, step *kmod.Step) {
	for _, d := range modules.OptionDifferences(step) {
		if kept, isRespelled := c.boot.Kept(record.Option, step.Module+"."+d.Name, d.Value); isRespelled && kept == d.Live {
			continue
		}
		note := fmt.Sprintf("module %s has %s, not %s", step.Module, message.Shorten(d.Name+"="+d.Live), message.Shorten(d.Word))
		c.modules = append(c.modules, Module{step, kmod.Request{Origin: d.Origin}, because(outcome.Differs, note)})
	}
}
