package check

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/keypath"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// removed finds a key that Linux has dropped, unless the kernel is older.
func (c *checker) removed(s *minimal.Setting) bool {
	removal, ok := advice.RemovalOf(s.Key)
	if !ok || s.Optional || c.Kernel.Key(s.Key).Mode != 0 {
		return false
	}
	if version := catalogue.VersionOf(c.Kernel.Release()); version == 0 || int(version) >= 1000*removal.Major+removal.Minor {
		c.add("removed-key", message.Warning, s.Origin, keypath.ForMessage(s.Key)+" does not exist: "+advice.DescribeRemoval(removal))
	}
	return true
}

// key checks a setting against the kernel's keys.
func (c *checker) key(s *minimal.Setting) {
	if why := advice.WhyNoIPv6(s.Key, c.Kernel.Cmdline()); why != "" {
		if !s.Optional {
			c.add("unknown-key", message.Warning, s.Origin, keypath.ForMessage(s.Key)+" does not exist: "+why)
		}
		return
	}
	if s.IsPattern() {
		if !c.unloadedModule(s, "") {
			c.pattern(s)
		}
		return
	}
	name := keypath.InterfaceOf(s.Key)
	key := c.Kernel.Key(s.Key)
	if key.Missing && name != "" && !c.Kernel.HasInterface(name) {
		key = c.Kernel.Key(keypath.WithInterface(s.Key, "lo"))
		if !key.Missing && !s.Optional && s.Interface != name { // ifsysctl-NAME is only read when NAME exists
			c.add("no-interface", message.Warning, s.Origin, keypath.ForMessage(s.Key)+" does not exist: "+advice.DescribeMissingInterface(name))
		}
		key.Value = nil
	}
	switch {
	case c.unloadedModule(s, key.Entry.Module) && !key.Entry.Exists():
	case !key.Missing:
		c.checkExistingKey(s, s.Key, key)
	case key.Entry.Exists() && (key.Entry.Module != "" || c.comesLater(s)):
		c.checkExistingKey(s, s.Key, plan.KeyInfo{Mode: key.Entry.Mode(), Entry: key.Entry})
	case s.Optional || !catalogue.Included && c.comesLater(s):
	case key.Entry.Exists():
		c.add("unknown-key", message.Warning, s.Origin, keypath.ForMessage(s.Key)+" does not exist: this kernel is built without it: "+deleteOrMarkOptional)
	case key.Entry.OnlyInVersions != "":
		c.add("unknown-key", message.Warning, s.Origin, keypath.ForMessage(s.Key)+" is only known in Linux "+key.Entry.OnlyInVersions+": "+deleteOrMarkOptional)
	default:
		c.unknown(s, " does not exist", key.IsFromKernel && !c.comesLater(s))
	}
}

const deleteOrMarkOptional = "delete the line, or start it with - if other kernels have the key"

// checkExistingKey checks a setting against a key that exists.
func (c *checker) checkExistingKey(s *minimal.Setting, name string, key plan.KeyInfo) {
	why := advice.WhyUnwritable(key.Mode)
	if c.WritesTriggers(s) && minimal.IsWriteOnlyMode(key.Mode) {
		why = ""
	}
	fixed, isFixed := key.Entry.Fixed()
	switch {
	case key.Value != nil && (*key.Value == s.Value || why == "" && minimal.SameFields(*key.Value, s.Value)):
	case key.Mode == 0 || why == "":
		c.value(s, name, key)
	case s.Optional || key.Value == nil && isFixed && fixed == s.Value:
	case key.IsFromKernel || isFixed || key.Mode&0o444 == 0 || key.Mode&unix.S_IFDIR != 0:
		c.add("read-only", message.Error, s.Origin, keypath.ForMessage(name)+" cannot be set: "+why)
	default: // the key may have that value already, and then no write is tried
		c.add("read-only", message.Warning, s.Origin, keypath.ForMessage(name)+" cannot be set: "+why)
	}
}

// pattern checks a setting against the keys that it would match on any interface.
func (c *checker) pattern(s *minimal.Setting) {
	matched, before := false, len(c.findings)
	for _, pattern := range s.Patterns() {
		matched = matched || strings.Contains(pattern, "..")
		if len(pattern) > longestKey {
			continue
		}
		widened, own := c.forAnyInterface(pattern)
		for _, name := range glob.Expand(widened, c.keyIndex().list) {
			if len(c.findings) > before || !c.keyIndex().has[name] {
				continue
			}
			matched = true
			key := c.Kernel.Key(name)
			key.Value = nil
			if !key.Missing && (keypath.InterfaceOf(name) != "" || s.Covers(name)) {
				if own != "" && keypath.InterfaceOf(name) != "" {
					name = keypath.WithInterface(name, own)
				}
				key.IsFromKernel = false // some of its keys may have the value
				c.checkExistingKey(s, name, key)
			}
		}
	}
	if !matched && !s.Optional && len(c.keyIndex().has) > 0 && (catalogue.Included || !c.comesLater(s)) {
		c.unknown(s, " matches no key", c.Kernel.Key(s.Key).IsFromKernel && !c.comesLater(s))
	}
}

// forAnyInterface puts a * where a pattern has an interface, and returns what stood there.
func (c *checker) forAnyInterface(pattern string) (widened, own string) {
	parts := strings.SplitN(pattern, "/", 5)
	if len(parts) == 5 && slices.ContainsFunc(glob.Expand(strings.Join(parts[:3], "/"), c.keyIndex().list), func(dir string) bool {
		return keypath.InterfaceOf(dir+"/lo") != ""
	}) {
		own, parts[3] = parts[3], "*"
	}
	return strings.Join(parts, "/"), own
}

// comesLater reports whether a setting's key will only appear when its module is
// loaded.
func (c *checker) comesLater(s *minimal.Setting) bool {
	return slices.ContainsFunc(plan.Needs(s), func(need catalogue.Need) bool { return !need.ForValue() && !c.Kernel.Provides(need) })
}

// unknown reports a key that does not exist. It is an error only if the running kernel
// lacks it and it looks like a typo. Otherwise it may be meant for another kernel.
func (c *checker) unknown(s *minimal.Setting, what string, certain bool) {
	key := s.Key
	_, name, rest := keypath.SplitInterface(key)
	own := rest != "" && keypath.InterfaceOf(key) != ""
	if own {
		key = keypath.WithInterface(key, "lo")
	}
	near, isTypo := c.keyIndex().nearest(key)
	if own {
		near = keypath.WithInterface(near, name)
	}
	if !certain && !s.IsPattern() {
		what = " is not a known key"
	}
	level, remedy := message.Warning, deleteOrMarkOptional
	switch {
	case isTypo && certain:
		level = message.Error
		remedy = "did you mean " + keypath.ForMessage(near) + "?"
	case isTypo:
		remedy = "did you mean " + keypath.ForMessage(near) + "?"
	case near != "":
		remedy = "the nearest is " + keypath.ForMessage(near) + "; otherwise " + remedy
	}
	c.add("unknown-key", level, s.Origin, keypath.ForMessage(s.Key)+what+": "+remedy)
}
