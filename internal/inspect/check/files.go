package check

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/finding"
)

func (c *checker) checkThatThereIsInput() {
	if c.HasOperands() || c.hasInput() {
		return
	}
	why := "there is no configuration file: give --root the directory that has etc/sysctl.d or etc/modules-load.d"
	if c.NoEtc {
		why = "--no-etc leaves out /etc, and there is no other configuration file"
	}
	c.addf(finding.Input, message.Warning, c.wholeRoot(), "nothing was checked, because %s", why)
}

// hasInput reports whether any configuration was read.
func (c *checker) hasInput() bool {
	isRead := func(f dropin.File) bool { return f.State != dropin.Ignored && f.State != dropin.Shadowed }
	hasSetting := func(line Cmdline) bool { return strings.Contains(string(line.Cmdline), "sysctl") }
	return len(c.Lines)+len(c.Listed)+c.counts[message.Error] > 0 ||
		slices.ContainsFunc(append(c.FilesSeen(), c.modules.Reader.Files...), isRead) ||
		slices.ContainsFunc(c.cmdlines, hasSetting)
}

func (c *checker) checkIgnoredFiles() {
	for _, f := range append(c.FilesSeen(), c.modules.Reader.Files...) {
		name, suffix := path.Base(f.Path), ".conf"
		if f.Format == dropin.Network && !strings.HasSuffix(path.Dir(f.Path), ".d") {
			suffix = ".network"
			if !strings.Contains(strings.ToLower(name), suffix) || strings.HasSuffix(name, ".d") {
				continue // .link, .netdev and drop-in directories belong there
			}
		}
		if f.State == dropin.Ignored && !dropin.IsAside(name) {
			c.add(finding.IgnoredFile, message.Warning, message.Origin{File: f.Path}, dropin.WhyIgnored(suffix))
		}
	}
}
