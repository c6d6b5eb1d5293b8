package check

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// What early-sysctl needs of a machine. docs/requirements.md says how each was measured.
const (
	oldestKernel catalogue.Version = 3002
	leastMemory                    = 42 << 20
)

var requiredOptions = []struct{ name, without string }{
	{"BINFMT_ELF", "early-sysctl cannot start"},
	{"FUTEX", "early-sysctl cannot start"},
	{"PROC_FS", "no setting can be applied"},
	{"PROC_SYSCTL", "no setting can be applied"},
	{"SYSCTL", "no setting can be applied"}, // its name since Linux 7.3
}

// checkRequirements finds what shows that early-sysctl could not run on the machine.
func (c *checker) checkRequirements() {
	fallsShort := func(file, text string) {
		c.add(finding.Requirement, message.Warning, message.Origin{File: file}, text)
	}
	release := c.Kernel.Release()
	version := catalogue.VersionOf(release)
	if version != 0 && version < oldestKernel {
		fallsShort("/lib/modules/"+release, fmt.Sprintf("early-sysctl cannot start on Linux %s: use %s or later", version, oldestKernel))
	}

	for _, option := range requiredOptions {
		// A kernel that runs us and shows its keys has all that it takes, whatever it calls the options.
		if !c.Kernel.IsRunning() && c.build.Config.Mentions(option.name) && c.build.Config.State(option.name) == kconfig.Off {
			fallsShort(c.build.Config.File, fmt.Sprintf("%s on a kernel without CONFIG_%s: turn that option on", option.without, option.name))
		}
	}

	for _, line := range c.cmdlines {
		given := line.Last("mem")
		reservesLittle := host.Has32BitKernel(c.build.Architecture) // Go's large reservation is for 64-bit addresses
		if size, isSize := syntax.Size(strings.ToUpper(given)); isSize && size < leastMemory && !reservesLittle {
			c.addf(finding.Requirement, message.Warning, line.Origin, "early-sysctl cannot start with mem=%s: give the machine 46 MiB or more", given)
		}
	}
	c.checkMemoryForWatcher()
	startsAsInit := c.Root.Exists(record.FlagsFile) && c.Root.Exists("/init")
	if startsAsInit && host.BuilderOf(c.Root.Exists) == host.UnknownBuilder && !c.Root.HasNode("/dev/null") && !c.Root.HasNode("/dev/console") {
		fallsShort(record.FlagsFile, "the image has neither /dev/null nor /dev/console, so early-sysctl cannot start as init "+
			"on a machine without a console: add /dev/null to the image")
	}
}

// checkMemoryForWatcher finds a commit limit under which a watcher would quit at once.
func (c *checker) checkMemoryForWatcher() {
	const leastCommitLimit = 150 << 20 // for the watcher, the process that starts it, and the others' share
	if !c.Watch || !c.TurnsOnStrictOvercommit() || c.RealRootFollows {
		return
	}
	numberOf := func(key string, usual uint64) uint64 {
		if s := c.winner(key); s != nil {
			n, _ := syntax.FirstNumber(s.Value)
			return n.Magnitude
		}
		return usual
	}
	limit := cmp.Or(numberOf("vm/overcommit_kbytes", 0)<<10, c.knownMemory()/100*numberOf("vm/overcommit_ratio", 50))
	if limit != 0 && limit < leastCommitLimit {
		c.addf(finding.Requirement, message.Warning, c.config.Winner(memory.OvercommitKey).Origin,
			"the watcher will quit at once, because this line limits memory to %d MiB until there is swap, and it needs %d: raise vm.overcommit_ratio, or leave out --watch",
			limit>>20, leastCommitLimit>>20)
	}
}
