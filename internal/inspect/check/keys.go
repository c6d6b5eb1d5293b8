package check

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// checkRemovedKey finds a key that Linux has dropped, unless the kernel is older.
func (c *checker) checkRemovedKey(s *minimal.Setting) bool {
	removal, ok := advice.RemovalOf(s.Key)
	if !ok || s.Optional || c.keyInfo(s.Key).Mode != 0 {
		return false
	}
	if version := c.build.Version; version == 0 || version >= removal.Since {
		c.addf(finding.RemovedKey, message.Warning, s.Origin, "%s does not exist: %s", keypath.ForMessage(s.Key), advice.DescribeRemoval(removal))
	}
	return true
}

// checkKey checks a setting against the kernel's keys.
func (c *checker) checkKey(s *minimal.Setting) {
	if c.checkAbsentKey(s) {
		return
	}
	if why := advice.WhyNotMounted(s.Key); why != "" && c.keyInfo(s.Key).Missing {
		if !s.Optional && !dropin.IsVendors(s.Origin.File) {
			c.addf(finding.UnknownKey, message.Notice, s.Origin, "%s may not be there yet: %s", keypath.ForMessage(s.Key), why)
		}
		return
	}
	if s.IsPattern() && c.matchCount > minimal.MaxMatches {
		return
	}
	matches := c.matches(s)
	c.matchesOf[s] = slices.DeleteFunc(slices.Clone(matches), func(m match) bool { return !strings.HasPrefix(m.key, "net/") })
	if s.IsPattern() {
		c.countMatches(s, len(matches))
	}
	if c.checkCompiledOut(s, matches) {
		return
	}
	if s.IsPattern() {
		if !c.checkNeededModules(s, "") {
			c.checkPattern(s, matches)
		}
		return
	}
	name := keypath.InterfaceOf(s.Key)
	key := c.keyInfo(s.Key)
	if key.Missing && name != "" && !c.Kernel.HasInterface(name) {
		key = c.keyInfo(keypath.WithInterface(s.Key, "lo"))
		if !key.Missing && !s.Optional && s.Interface != name && !c.AppliesLateInterfaces() { // ifsysctl-NAME is only read when NAME exists
			c.addf(finding.NoInterface, message.Warning, s.Origin, "%s does not exist: %s", keypath.ForMessage(s.Key), advice.DescribeMissingInterface(name))
		}
		key.Value = nil
	}
	comesWithModule := key.Entry.Module != "" || c.comesLater(s)
	switch isInCatalogue := key.Entry.Exists(); {
	case c.checkNeededModules(s, key.Entry.Module) && !isInCatalogue:
	case !key.Missing:
		c.checkExistingKey(s, s.Key, key)
	case isInCatalogue && comesWithModule:
		c.checkExistingKey(s, s.Key, plan.KeyInfo{Mode: key.Entry.Mode(), Entry: key.Entry})
	case s.Optional || !c.canTellMissingKey(s):
	case isInCatalogue:
		c.addf(finding.UnknownKey, message.Warning, s.Origin, "%s does not exist: this kernel is built without it: %s",
			keypath.ForMessage(s.Key), removalAdvice(s))
	case key.Entry.OnlyInVersions != "":
		c.addf(finding.UnknownKey, message.Warning, s.Origin, "%s does not exist: %s: %s",
			keypath.ForMessage(s.Key), key.Entry.OnlyInVersions, removalAdvice(s))
	default:
		c.reportUnknownKey(s, "does not exist", key.IsFromKernel && !c.comesLater(s))
	}
}

func removalAdvice(s *minimal.Setting) string {
	if s.OnCmdline {
		return "delete it from the kernel command line"
	}
	return "delete the line, or start it with - if other kernels have the key"
}

// checkCompiledOut finds a key that the kernel's architecture or configuration rules out.
// A glob counts if that holds for all the keys that it could match.
func (c *checker) checkCompiledOut(s *minimal.Setting, matches []match) bool {
	var lack catalogue.Lack
	var onlyInVersions string
	for _, m := range matches {
		info := c.keyInfo(m.key)
		lack, onlyInVersions = info.Entry.Lacks, info.Entry.OnlyInVersions
		if !info.Missing || lack.Option == "" {
			return false
		}
	}
	what := keypath.ForMessage(s.Key) + " does not exist"
	switch {
	case lack.Option == "":
		return false
	case s.Optional || dropin.IsVendors(s.Origin.File): // a vendor's file serves all kernels
	case lack.Architecture != "":
		c.addf(finding.CompiledOut, message.Warning, s.Origin, "%s: it needs %s, which a kernel for %s does not have: %s",
			what, lack.Option, lack.Architecture, removalAdvice(s))
	case onlyInVersions != "": // the option alone would not bring it
		c.addf(finding.CompiledOut, message.Warning, s.Origin, "%s: it needs %s, and %s: %s", what, lack.Option, onlyInVersions, removalAdvice(s))
	case strings.HasPrefix(lack.Option, "CONFIG_HAVE_"):
		c.addf(finding.CompiledOut, message.Warning, s.Origin, "%s: it needs %s, which follows from the architecture's options: %s",
			what, lack.Option, removalAdvice(s))
	default:
		c.addf(finding.CompiledOut, message.Warning, s.Origin, "%s: the kernel is built without %s: turn that option on, or delete the line", what, lack.Option)
	}
	return true
}

// checkExistingKey checks a setting against a key that exists.
func (c *checker) checkExistingKey(s *minimal.Setting, name string, key plan.KeyInfo) {
	why := advice.WhyUnwritable(key.Mode)
	if c.WritesTriggers(s) && minimal.IsWriteOnlyMode(key.Mode) {
		why = ""
	}
	fixed, isFixed := key.Entry.Fixed()
	hasSameText := key.Value != nil && *key.Value == s.Value
	hasSameFields := key.Value != nil && minimal.SameFields(*key.Value, s.Value)
	startsWithIt := key.Value == nil && isFixed && fixed == s.Value
	switch {
	case hasSameText, hasSameFields && why == "":
	case key.Mode == 0 || why == "":
		c.checkValue(s, name, key)
	case s.Optional || startsWithIt:
	case key.IsFromKernel || isFixed || key.Mode&0o444 == 0 || key.Mode&unix.S_IFDIR != 0:
		c.addf(finding.ReadOnly, message.Error, s.Origin, "%s cannot be set: %s", keypath.ForMessage(name), why)
	default: // the key may have that value already, and then no write is tried
		c.addf(finding.ReadOnly, message.Warning, s.Origin, "%s cannot be set: %s", keypath.ForMessage(name), why)
	}
}

// canTellMissingKey is false for a key that a module may yet bring, unless the catalogue would know it.
func (c *checker) canTellMissingKey(s *minimal.Setting) bool {
	return !catalogue.IsEmpty() || !c.comesLater(s)
}

// comesLater reports whether a setting's key will only appear when its module is
// loaded.
func (c *checker) comesLater(s *minimal.Setting) bool {
	return slices.ContainsFunc(plan.Needs(s), func(need catalogue.Need) bool { return !need.ForValue() && !c.Kernel.Provides(need) })
}

// reportUnknownKey reports a key that does not exist. It is an error if it looks like a typo and the running
// kernel lacks it, or if no real key could be so much like another. Otherwise it may be meant for another kernel.
func (c *checker) reportUnknownKey(s *minimal.Setting, what string, certain bool) {
	if why := advice.WhyNotInProcSys(s.Key); why != "" {
		c.addf(finding.UnknownKey, message.Warning, s.Origin, "%s does not exist: %s", keypath.ForMessage(s.Key), why)
		return
	}
	if !certain && !s.IsPattern() {
		what = "is not a known key"
	}
	near, isTypo := c.keyIndex().nearest(keypath.WithInterface(s.Key, "lo"))
	if info := c.keyInfo(near); info.Missing && !info.Entry.Exists() {
		near = ""
	}
	if name := keypath.InterfaceOf(s.Key); name != "" {
		near = keypath.WithInterface(near, name)
	}
	level, remedy := message.Warning, removalAdvice(s)
	switch {
	case near == "":
	case !isTypo:
		remedy = fmt.Sprintf("the nearest is %s; otherwise %s", keypath.ForMessage(near), remedy)
	case certain || syntax.LikenessOf(s.Key, near) >= syntax.SureSlip:
		level = message.Error
		fallthrough
	default:
		remedy = fmt.Sprintf("did you mean %s?", keypath.ForMessage(near))
	}
	c.addf(finding.UnknownKey, level, s.Origin, "%s %s: %s", keypath.ForMessage(s.Key), what, remedy)
}
