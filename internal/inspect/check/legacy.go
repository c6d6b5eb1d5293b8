package check

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// checkUnreadLists finds the entries of older lists that nothing would load.
func (c *checker) checkUnreadLists() {
	isRead := map[string]bool{}
	for _, request := range c.UnreadLegacyEntries() {
		file := request.Origin.File
		if _, isKnown := isRead[file]; !isKnown {
			isRead[file] = c.initReads(file)
		}
		needsNothing := request.Options == "" && c.isBuiltInModule(syntax.Underscored(request.Name))
		if isRead[file] || needsNothing {
			continue
		}
		what := fmt.Sprintf("module %s is not loaded", message.Shorten(request.Name))
		if loaded, options := c.modules.Covers(request); loaded && options {
			continue
		} else if loaded {
			what = fmt.Sprintf("module %s does not get its options", message.Shorten(request.Name))
		}
		c.addf(finding.LegacyList, message.Warning, request.Origin,
			"%s, because this list is not read: use --legacy-modules, or move the entry to modules-load.d and modprobe.d", what)
	}
}

// initReads reports whether the image's own init system reads a module list.
func (c *checker) initReads(list string) bool {
	var services []string // those that are known to read it
	switch list {
	case kmod.EtcModules:
		services = []string{"kmod", "modutils.sh"}
	case kmod.OpenRCLists:
		services = []string{"modules"}
	default:
		list = kmod.OpenWrtDir
		if c.Root.HasProgram("kmodloader") {
			return true
		}
	}
	return slices.ContainsFunc(c.bootScripts(), func(script string) bool {
		return slices.Contains(services, path.Base(script)) || c.scriptReads(script, list)
	})
}

// bootScripts returns the scripts that the image's init runs. Where there are
// runlevels, a script counts only if one of them has it.
func (c *checker) bootScripts() []string {
	reader := &dropin.Reader{Root: c.Root}
	enabled, hasRunlevels := map[string]bool{"rcS": true}, false
	dirs := []string{"/etc/rcS.d", "/etc/rc2.d", "/etc/rc3.d", "/etc/rc5.d"}
	for _, level := range reader.List("/etc/runlevels") {
		dirs = append(dirs, "/etc/runlevels/"+level)
	}
	for _, dir := range dirs {
		hasRunlevels = hasRunlevels || c.Root.Exists(dir)
		for _, name := range reader.List(dir) {
			if name[0] == 'S' { // as in S05kmod
				name = strings.TrimLeft(name[1:], "0123456789")
			}
			enabled[name] = true
		}
	}

	scripts := []string{"/init", "/etc/rc.local", "/etc/inittab"}
	// systemd has a unit in place of such a script, and never runs it.
	if c.bootsWithSystemd() {
		return scripts
	}
	for _, name := range reader.List("/etc/init.d") {
		script := "/etc/init.d/" + name
		isStarted := enabled[name] || !hasRunlevels
		if isStarted && !dropin.IsBackup(name) && c.Root.HasProgram(script) {
			scripts = append(scripts, script)
		}
	}
	return scripts
}

// scriptReads reports whether a script names a list, outside its comments, or has us read them all.
func (c *checker) scriptReads(script, list string) (reads bool) {
	text := c.Root.Value(script)
	if strings.Contains(text, "\x00") { // a program
		return false
	}
	for line := range strings.SplitSeq(text, "\n") {
		if strings.HasPrefix(syntax.Trim(line), "#") {
			continue
		}
		for _, rest := range strings.Split(line, list)[1:] {
			isLongerName := rest != "" && strings.Contains("-._", rest[:1])
			reads = reads || !isLongerName
		}
		reads = reads || strings.Contains(line, "--legacy-modules")
	}
	return reads
}
