package check

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/diagnose"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/kernel"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// removed finds a key that Linux has dropped, unless the kernel is older.
func (c *checker) removed(s *minimal.Setting) bool {
	removal, ok := diagnose.RemovalOf(s.Key)
	if !ok || s.Optional || c.Kernel.Key(s.Key).Mode != 0 {
		return false
	}
	if version := catalogue.VersionOf(c.Kernel.Release()); version == 0 || int(version) >= 1000*removal.Major+removal.Minor {
		c.add("removed-key", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+diagnose.DescribeRemoval(removal))
	}
	return true
}

// key holds a setting against the kernel's keys.
func (c *checker) key(s *minimal.Setting) {
	if why := diagnose.WhyNoIPv6(s.Key, c.Kernel.Cmdline()); why != "" {
		if !s.Optional {
			c.add("unknown-key", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+why)
		}
		return
	}
	if s.IsPattern() {
		if !c.unloadedModule(s, "") {
			c.pattern(s)
		}
		return
	}
	name := minimal.InterfaceOf(s.Key)
	key := c.Kernel.Key(s.Key)
	if key.Missing && name != "" && !c.Kernel.HasInterface(name) {
		if key = c.Kernel.Key(forInterface(s.Key, "lo")); !key.Missing && !s.Optional && s.Interface != name { // ifsysctl-NAME waits for NAME by itself
			c.add("no-interface", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+diagnose.DescribeMissingInterface(name))
		}
		key.Value = nil
	}
	switch {
	case c.unloadedModule(s, key.Entry.Module) && !key.Entry.Exists():
	case !key.Missing:
		c.use(s, s.Key, key)
	case key.Entry.Exists() && (key.Entry.Module != "" || c.comesLater(s)):
		c.use(s, s.Key, kernel.Key{Mode: key.Entry.Mode(), Entry: key.Entry})
	case s.Optional || !catalogue.Included && c.comesLater(s):
	case key.Entry.Exists():
		c.add("unknown-key", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: this kernel is built without it: "+orDash)
	case key.Entry.Others != "":
		c.add("unknown-key", diag.Warning, s.Origin, minimal.Shown(s.Key)+" is only known in Linux "+key.Entry.Others+": "+orDash)
	default:
		c.unknown(s, " does not exist", key.Certain && !c.comesLater(s))
	}
}

const orDash = "delete the line, or start it with - if other kernels have the key"

// use holds a setting against one key that is there.
func (c *checker) use(s *minimal.Setting, name string, key kernel.Key) {
	why := diagnose.WhyUnwritable(key.Mode)
	if c.WritesTriggers(s) && minimal.IsWriteOnlyMode(key.Mode) {
		why = ""
	}
	fixed, isFixed := key.Entry.Fixed()
	switch {
	case key.Value != nil && (*key.Value == s.Value || why == "" && minimal.SameFields(*key.Value, s.Value)):
	case key.Mode == 0 || why == "":
		c.value(s, name, key)
	case s.Optional || key.Value == nil && isFixed && fixed == s.Value:
	case key.Certain || isFixed || key.Mode&0o444 == 0 || key.Mode&unix.S_IFDIR != 0:
		c.add("read-only", diag.Error, s.Origin, minimal.Shown(name)+" cannot be set, as "+why)
	default: // it may have that value
		c.add("read-only", diag.Warning, s.Origin, minimal.Shown(name)+" cannot be set, as "+why)
	}
}

// pattern holds a setting against the keys that it matches, whichever interfaces come.
func (c *checker) pattern(s *minimal.Setting) {
	matched, before := false, len(c.findings)
	for _, pattern := range s.Patterns() {
		if matched = matched || strings.Contains(pattern, ".."); len(pattern) > longestKey {
			continue
		}
		widened, own := c.forAnyInterface(pattern)
		for _, name := range glob.Expand(widened, c.known().list) {
			if len(c.findings) > before || !c.known().has[name] {
				continue
			}
			matched = true
			key := c.Kernel.Key(name)
			if key.Value = nil; !key.Missing && (minimal.InterfaceOf(name) != "" || s.Covers(name)) {
				if own != "" && minimal.InterfaceOf(name) != "" {
					name = forInterface(name, own)
				}
				key.Certain = false // some of its keys may have the value
				c.use(s, name, key)
			}
		}
	}
	if !matched && !s.Optional && len(c.known().has) > 0 && (catalogue.Included || !c.comesLater(s)) {
		c.unknown(s, " matches no key", c.Kernel.Key(s.Key).Certain && !c.comesLater(s))
	}
}

// forAnyInterface puts a * where a pattern has an interface, and gives what stood there.
func (c *checker) forAnyInterface(pattern string) (widened, own string) {
	parts := strings.SplitN(pattern, "/", 5)
	if len(parts) == 5 && slices.ContainsFunc(glob.Expand(strings.Join(parts[:3], "/"), c.known().list), func(dir string) bool {
		return minimal.InterfaceOf(dir+"/lo") != ""
	}) {
		own, parts[3] = parts[3], "*"
	}
	return strings.Join(parts, "/"), own
}

// comesLater reports whether a setting's key is yet to come with its module.
func (c *checker) comesLater(s *minimal.Setting) bool {
	return slices.ContainsFunc(plan.Needs(s), func(need known.Need) bool { return !need.ForValue() && !c.Kernel.Provides(need) })
}

// forInterface gives the same key of another interface.
func forInterface(key, name string) string {
	if dir, _, rest := minimal.SplitInterface(key); rest != "" {
		return dir + "/" + name + "/" + rest
	}
	return key
}

// unknown is an error where the kernel is certain and a near key shows it to be a
// slip. Otherwise the key may be another kernel's.
func (c *checker) unknown(s *minimal.Setting, what string, certain bool) {
	key := s.Key
	_, name, rest := minimal.SplitInterface(key)
	own := rest != "" && minimal.InterfaceOf(key) != ""
	if own {
		key = forInterface(key, "lo")
	}
	near, isSlip := c.known().nearest(key)
	if own {
		near = forInterface(near, name)
	}
	if !certain && !s.IsPattern() {
		what = " is no known key"
	}
	level, advice := diag.Warning, orDash
	switch {
	case isSlip && certain:
		level, advice = diag.Error, "did you mean "+minimal.Shown(near)+"?"
	case isSlip:
		advice = "did you mean " + minimal.Shown(near) + "?"
	case near != "":
		advice = "the nearest is " + minimal.Shown(near) + "; otherwise " + advice
	}
	c.add("unknown-key", level, s.Origin, minimal.Shown(s.Key)+what+": "+advice)
}
