package plan

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// UdevRules is the name of the file with which udev runs early-sysctl, wherever that is.
const UdevRules = "udev/rules.d/99-early-sysctl.rules"

const (
	systemdRules = "udev/rules.d/99-systemd.rules"
	mdevRules    = "/etc/mdev.conf"
)

// AppliesLateInterfaces reports whether an interface that comes later will get its keys:
// from the watcher, or because udev or mdev runs early-sysctl for it.
func (p *Plan) AppliesLateInterfaces() bool {
	if p.Watch {
		return true
	}
	if p.hotplugRules == nil {
		p.hotplugRules = new(p.udevRules(UdevRules) + "\n" + p.Root.Value(mdevRules))
	}
	return p.BeyondSystemd() && hasRule(*p.hotplugRules, "early-sysctl", "--interface=")
}

// AppliesLater is AppliesLateInterfaces for one line. udev and mdev know nothing of the operands of this run.
func (p *Plan) AppliesLater(line *minimal.Setting) bool {
	isInSystemsFiles := !p.HasOperands() || isInSysctlD(line) || line.Origin.File == SysctlConf
	if !isInSystemsFiles {
		return p.Watch
	}
	return p.AppliesLateInterfaces()
}

func isInSysctlD(line *minimal.Setting) bool {
	return path.Base(path.Dir(line.Origin.File)) == string(dropin.Sysctl)
}

// HotplugWillApply reports whether the running system's udev or mdev will apply a line of its own files, once
// the line's interface or else its module comes. udev may run systemd-sysctl for that.
func (p *Plan) HotplugWillApply(line *minimal.Setting) bool {
	var ours, systemds string
	if p.Root.Exists("/run/udev/control") {
		ours, systemds = p.udevRules(UdevRules), p.udevRules(systemdRules)
	}
	if keypath.InterfaceOf(line.Key) == "" {
		return hasRule(ours, "early-sysctl", "--keys-of=")
	}
	if isInSysctlD(line) && hasRule(systemds, "systemd-sysctl", "--prefix=") {
		return true
	}
	return hasRule(ours+"\n"+p.Root.Value(mdevRules), "early-sysctl", "--interface=")
}

// udevRules returns the text of a file of rules, if udev is installed.
func (p *Plan) udevRules(name string) string {
	for _, base := range dropin.Bases {
		if file := base + "/" + name; p.Root.HasNode(file) { // the first one counts, and may be a mask
			if !p.Root.HasProgram("udevadm") && !p.Root.HasProgram("udevd") {
				return ""
			}
			return p.Root.Value(file)
		}
	}
	return ""
}

func hasRule(rules, program, option string) bool {
	return slices.ContainsFunc(strings.Split(rules, "\n"), func(line string) bool {
		return !strings.HasPrefix(line, "#") && strings.Contains(line, program) && strings.Contains(line, option)
	})
}
