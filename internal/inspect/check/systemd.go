package check

import (
	"path"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// bootsWithSystemd reports whether the root's init is systemd. A root with no init at all may start it by its path.
func (c *checker) bootsWithSystemd() bool {
	if c.Root.HasNode("/sbin/init") {
		chain := c.Root.LinkChain("/sbin/init")
		return path.Base(chain[len(chain)-1]) == "systemd"
	}
	for _, dir := range []string{"/usr/lib/systemd/", "/lib/systemd/"} {
		if c.Root.HasNode(dir+"systemd") || c.Root.HasNode(dir+"systemd-sysctl") {
			return true
		}
	}
	return false
}

// checkFilesThatSystemdSkips finds a file whose lines lie idle on this root until we are turned on.
// Each gets one finding, at its first line that no file of sysctl.d repeats.
func (c *checker) checkFilesThatSystemdSkips() {
	if !c.bootsWithSystemd() {
		return
	}
	withoutUs := &minimal.Config{}
	for _, line := range c.lines() {
		if !line.AfterSysctlD {
			withoutUs.Add(*line)
		}
	}
	isReported := map[string]bool{}
	for _, s := range c.settings {
		file := s.Origin.File
		isReadByWicked := file != plan.SysctlConf && c.Root.HasProgram("wicked")
		if !s.AfterSysctlD || isReported[file] || isReadByWicked || c.modules.Reader.IsExcused(s.Origin, finding.Revived) {
			continue
		}
		if same := withoutUs.Entry(s); same == nil || !hasSameValue(same, s) {
			isReported[file] = true
			c.add(finding.Revived, message.Warning, s.Origin,
				"this system's systemd does not read this file, so early-sysctl brings its lines to life: move those that you want to /etc/sysctl.d, and delete the others")
		}
	}
}
