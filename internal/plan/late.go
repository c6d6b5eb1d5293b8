package plan

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// UdevRules is the name of the file with which udev runs early-sysctl, wherever that is.
const UdevRules = "udev/rules.d/99-early-sysctl.rules"

// AppliesLateInterfaces reports whether an interface that comes later will get its keys:
// from the watcher, or because udev or mdev runs early-sysctl for it.
func (p *Plan) AppliesLateInterfaces() bool {
	if p.hasHotplugRule == nil {
		p.hasHotplugRule = new(p.BeyondSystemd() && p.findHotplugRule())
	}
	return p.Watch || *p.hasHotplugRule
}

// AppliesLater is AppliesLateInterfaces for one line. udev and mdev know nothing of the operands of this run.
func (p *Plan) AppliesLater(line *minimal.Setting) bool {
	isInSystemsFiles := !p.HasOperands() || strings.Contains(line.Origin.File, "/"+string(dropin.Sysctl)+"/") || line.Origin.File == SysctlConf
	if !isInSystemsFiles {
		return p.Watch
	}
	return p.AppliesLateInterfaces()
}

func (p *Plan) findHotplugRule() bool {
	runsUs := func(file string) bool {
		return slices.ContainsFunc(strings.Split(p.Root.Value(file), "\n"), func(line string) bool {
			return !strings.HasPrefix(line, "#") && strings.Contains(line, "early-sysctl") && strings.Contains(line, "--interface=")
		})
	}
	for _, base := range dropin.Bases {
		if file := base + "/" + UdevRules; p.Root.HasNode(file) { // the first one counts, and may be a mask
			return runsUs(file) && (p.Root.HasProgram("udevadm") || p.Root.HasProgram("udevd"))
		}
	}
	return runsUs("/etc/mdev.conf")
}
