// Package check finds the mistakes in a plan before a boot does. It writes
// nothing, and for an image it never looks at the running kernel.
package check

import (
	"cmp"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/effect"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

type checker struct {
	*plan.Plan
	config   *minimal.Config
	settings []*minimal.Setting
	modules  *kmod.Plan
	findings []Finding
	// hasFinding has the lines that have one, be it left out by --ignore or a comment.
	hasFinding map[message.Origin]bool
	// matchesOf has the keys of each setting that has been checked against them.
	matchesOf map[*minimal.Setting][]match
	winners   map[string]*minimal.Setting
	locked    []*minimal.Setting
	counts    [message.Debug]int
	listed    map[string]bool
	// hasRules is set if modprobe.d has a line to check.
	hasRules, hasBuiltinList bool
	// mayLackDecompressor is set if only the kernel could decompress a module, and may not.
	mayLackDecompressor bool
	build               catalogue.Kernel
	// cmdlines are the kernel command lines that the boot may have.
	cmdlines []Cmdline
	machine  catalogue.Machine
	model    *effect.Model
	// findInImage is nil unless the check is for packing.
	findInImage FindProgram
	// hasUncheckedModule is set if a listed module could not be looked for.
	hasUncheckedModule bool

	// These are made on first use.
	index          *keyIndex
	keyInfos       map[string]plan.KeyInfo
	names          []string
	strayFiles     map[string]string
	systemModules  *kmod.Plan
	parameters     map[string]*ko.Parameters
	typesOfBuiltIn map[string]map[string]string
	// matchCount counts the keys that the globs have matched.
	matchCount int
	// typoSearches counts the searches among the modules' names, which are slow.
	typoSearches int
}

// Result has the findings, in order of file and line, and what a check has learnt of the kernel.
type Result struct {
	Findings []Finding
	Unknowns []string // what could not be checked
	Build    catalogue.Kernel
	// Modprobe is the program that the kernel runs when it wants a module.
	Modprobe string
	// Cmdlines are the kernel command lines that the boot may have.
	Cmdlines []Cmdline

	checker *checker
}

// RunForPacking is Run for a caller that has planned the modules already, for one kernel. The plan must have kept its lines.
func RunForPacking(p *plan.Plan, planned *kmod.Plan, problems []message.Message, findInImage FindProgram) Result {
	c := newChecker(p, planned)
	c.findInImage = findInImage
	c.run(problems)
	return c.result()
}

// CheckMore returns the findings about modules that have been planned since RunForPacking, such as drivers.
func (r Result) CheckMore(steps []*kmod.Step) []Finding {
	c := r.checker
	c.findings = nil
	c.checkSignatures(steps)
	c.checkInstallCommands(steps)
	return c.findings
}

func newChecker(p *plan.Plan, planned *kmod.Plan) *checker {
	c := &checker{
		Plan:       p,
		modules:    new(*planned), // a plan remembers the aliases that it looks up, and ours are not the caller's
		winners:    map[string]*minimal.Setting{},
		parameters: map[string]*ko.Parameters{},
		keyInfos:   map[string]plan.KeyInfo{},
		listed:     map[string]bool{},
		hasFinding: map[message.Origin]bool{},
		matchesOf:  map[*minimal.Setting][]match{},
	}
	for _, request := range p.Listed {
		c.listed[syntax.Underscored(request.Name)] = true
	}
	c.hasBuiltinList = c.modules.HasBuiltinList()
	c.build = c.findBuild()
	return c
}

// run makes every check. problems are those of reading the plan.
func (c *checker) run(problems []message.Message) {
	var more []message.Message
	c.config, more = c.FullConfig()
	c.settings = slices.DeleteFunc(c.config.Settings(), func(s *minimal.Setting) bool { return !c.Scope.MayInclude(s) })
	c.cmdlines = c.findCmdlines()
	c.machine = c.findMachine()
	c.checkSettings()
	c.checkListedModules()
	c.checkModuleFiles()
	c.checkSignatures(c.modules.Steps)
	c.checkCompressedModules()
	c.checkInstallCommands(c.modules.Steps)
	problems = append(problems, more...)
	if !c.HasOperands() || c.RuleFiles != nil {
		c.checkBlacklistedDependencies()
		c.checkRules()
		problems = append(problems, c.modules.Reader.Problems...)
	}
	if !c.HasOperands() {
		c.checkTheRest()
	}
	c.checkExcuses()
	for _, m := range c.outOfDate() {
		c.addMessage(finding.StaleImage, m)
	}
	for _, m := range problems {
		if m.Level <= message.Warning {
			c.addMessage(finding.Input, m)
		}
	}
	if len(c.settings) == 0 && c.config.Len() > 0 {
		c.add(finding.Input, message.Warning, c.wholeRoot(),
			"no setting was checked, because --prefix, --interface or --keys-of leaves them all out: check its spelling")
	}
}

func (c *checker) outOfDate() []message.Message {
	if !c.Kernel.IsRunning() {
		return nil
	}
	return c.OutOfDate(record.ReadBoot())
}

func (c *checker) checkSettings() {
	for _, line := range c.lines() {
		if c.Scope.MayInclude(line) {
			c.checkSpelling(line)
			c.checkLoss(line)
			c.checkOneWayKey(line)
		}
	}
	for _, s := range c.settings {
		// One cause is enough: a misspelled key is also an unknown one.
		if s.Exclusion || c.isMisspelled(s) || c.checkRemovedKey(s) {
			continue
		}
		c.checkKey(s)
		c.checkCaveats(s)
		c.checkInterfaceLine(s)
		c.checkAliasedKeys(s)
	}
	c.checkIdleExclusions()
	c.checkLaterResets()
	c.checkHeldBack()
	c.checkCorePattern()
	c.checkModprobeUnderStrictOvercommit()
	c.checkResetWithLink()
	c.checkEffects()
}

// isAboutThisMachine reports whether the files will be applied on this hardware, if perhaps under another kernel.
func (c *checker) isAboutThisMachine() bool {
	return c.RootDir == "" && !c.IsForOtherMachine && !strings.Contains(c.KernelName, "/")
}

// hasProgram is true of any program if the machine's files are not here to look at.
func (c *checker) hasProgram(name string) bool {
	return c.IsForOtherMachine || c.Root.HasProgram(name)
}

// wholeRoot is the place of a finding that is about no single file.
func (c *checker) wholeRoot() message.Origin {
	return message.Origin{File: cmp.Or(string(c.Root), "/")}
}

func (c *checker) result() Result {
	c.pointAtCmdlineFile()
	SortByPlace(c.findings)
	return Result{c.findings, c.describeUnknowns(), c.build, c.modprobePath(), c.cmdlines, c}
}

// checkTheRest checks what no operand could name.
func (c *checker) checkTheRest() {
	c.checkRequirements()
	c.checkCmdlineSettings()
	c.checkCmdlineOptions()
	c.checkFilesThatSystemdSkips()
	c.checkUnreadLists()
	c.checkIgnoredFiles()
}

// lines returns the lines as they were written. The winners are always among them.
func (c *checker) lines() []*minimal.Setting {
	lines := slices.Clip(c.config.Lines)
	if !c.config.HasUnkeptLines {
		return lines
	}
	isKept := map[message.Origin]bool{}
	for _, line := range lines {
		isKept[line.Origin] = true
	}
	for _, s := range c.settings {
		if !isKept[s.Origin] {
			lines = append(lines, s)
		}
	}
	return lines
}

func (c *checker) keyInfo(key string) plan.KeyInfo {
	info, isKept := c.keyInfos[key]
	if !isKept {
		info = c.Kernel.Key(key, c.build)
	}
	if !isKept && c.index != nil && c.index.has[key] { // each glob may ask for all of these
		c.keyInfos[key] = info
	}
	return info
}

// isMisspelled reports whether a key has a typing mistake. A key that the running kernel
// has is never misspelled.
func (c *checker) isMisspelled(s *minimal.Setting) bool {
	if advice.KeyMistake(s).ID == "" {
		return false
	}
	return s.IsPattern() || !c.keyInfo(s.Key).IsFromKernel || c.keyInfo(s.Key).Value == nil
}

func (c *checker) checkSpelling(line *minimal.Setting) {
	m, level := advice.ValueMistake(line), message.Error
	if c.isMisspelled(line) {
		m = advice.KeyMistake(line)
	}
	if m.KernelAccepts {
		level = message.Warning
	}
	if m.ID != "" {
		c.addf(m.ID, level, line.Origin, "%s: %s", m.Cause, m.Advice)
	}
}
