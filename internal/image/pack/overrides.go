package pack

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// warnOfOverrides warns of each of our keys that the destination's own systemd-sysctl or
// script would set to another value after us.
func (k *packer) warnOfOverrides(d destination, placed []Entry) error {
	ours, _ := k.plan.FullConfig()
	if ours.Len() == 0 {
		return nil
	}
	visible := visibleFiles{destination: d, added: map[string]Entry{}}
	for _, e := range placed {
		visible.added[e.Path] = e
	}
	theirs, err := visible.settings()
	if err != nil {
		return err
	}

	warn := func(our, their *minimal.Setting) {
		isApplied := our != nil && !our.Exclusion && k.plan.Scope.MayInclude(our)
		if !isApplied || slices.Equal(syntax.Fields(our.Value), syntax.Fields(their.Value)) {
			return
		}
		if _, isAdded := visible.added[their.Origin.File]; isAdded && visible.hasAtOwnPath(our.Origin.File) {
			return // both lines are ours, and the later one is only held back
		}
		k.warn(check.Finding{Message: message.Message{Level: message.Warning, Origin: our.Origin, Text: fmt.Sprintf("%s is set to %s by the image's %s, which its init may apply after early-sysctl: change that line where the image is built",
			keypath.ForMessage(our.Key), message.Quote(their.Value), their.Origin)}}.String())
	}
	for _, their := range theirs.Settings() {
		_, isAdded := visible.added[their.Origin.File]
		switch {
		case their.Exclusion:
		case isAdded:
			warn(ours.Entry(their), their)
		case !their.IsPattern():
			warn(ours.Winner(their.Key), their)
		default:
			for _, our := range ours.Settings() {
				isSameGlob := our == ours.Entry(their)
				globSetsOurKey := !our.IsPattern() && their.Covers(our.Key) && theirs.Winner(our.Key) == their
				if isSameGlob || globSetsOurKey {
					warn(our, their)
				}
			}
		}
	}
	return nil
}

// visibleFiles are the files that a destination's own programs will see.
type visibleFiles struct {
	destination
	added map[string]Entry
}

// hasAtOwnPath reports whether one of our files was added, and not in the private directory.
func (v visibleFiles) hasAtOwnPath(source string) bool {
	_, isAdded := v.added[imagePath(source)]
	return isAdded
}

// settings merges sysctl.d and then /etc/sysctl.conf, as those programs would.
func (v visibleFiles) settings() (*minimal.Config, error) {
	names := v.dropIns()
	for i, name := range names {
		if link := v.added[name]; link.isLink() {
			names[i] = link.Data
		}
	}
	if !slices.ContainsFunc(names, func(name string) bool { return v.resolve(name) == v.resolve(plan.SysctlConf) }) {
		names = append(names, plan.SysctlConf)
	}
	texts, err := v.texts(names)
	config := &minimal.Config{}
	parser := minimal.Parser{Reader: &dropin.Reader{}} // their mistakes are not ours to report
	for _, name := range names {
		text := texts[name]
		if e, isAdded := v.added[name]; isAdded {
			text = e.Data
		} else if e, leadsToAdded := v.added[v.resolve(name)]; leadsToAdded {
			name, text = e.Path, e.Data
		}
		parser.Parse(name, text, config.Add)
	}
	return config, err
}

// dropIns returns the first file of each name in sysctl.d, in order.
func (v visibleFiles) dropIns() []string {
	winners := map[string]string{}
	for _, base := range slices.Backward(dropin.Bases) {
		dir := base + "/" + string(dropin.Sysctl)
		for _, name := range v.list(dir) {
			winners[name] = dir + "/" + name
		}
		for name := range v.added {
			if path.Dir(name) == dir {
				winners[path.Base(name)] = name
			}
		}
	}
	var files []string
	for _, name := range slices.Sorted(maps.Keys(winners)) {
		if strings.HasSuffix(name, ".conf") && name[0] != '.' {
			files = append(files, winners[name])
		}
	}
	return files
}
