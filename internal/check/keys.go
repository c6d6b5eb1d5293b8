package check

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/diagnose"
	"github.com/early-sysctl/early-sysctl/internal/glob"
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
	if major, minor := version(c.Kernel.Release()); major > 0 && (major < removal.Major || major == removal.Major && minor < removal.Minor) {
		return false
	}
	c.add("removed-key", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+diagnose.DescribeRemoval(removal))
	return true
}

func version(release string) (major, minor int) {
	first, rest, _ := strings.Cut(release, ".")
	major, _ = strconv.Atoi(first)
	minor, _ = strconv.Atoi(rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))])
	return major, minor
}

// key holds a setting against the kernel's keys.
func (c *checker) key(s *minimal.Setting) {
	switch key := c.Kernel.Key(s.Key); {
	case s.Optional || c.comesLater(s):
	case s.IsPattern():
		c.pattern(s)
	case key.Mode != 0:
		if why := diagnose.WhyUnwritable(key.Mode); why != "" {
			c.add("read-only", diag.Error, s.Origin, minimal.Shown(s.Key)+" cannot be set, as "+why)
		}
	case !key.Missing:
	case minimal.InterfaceOf(s.Key) == "" || c.Kernel.HasInterface(minimal.InterfaceOf(s.Key)) || c.Kernel.Key(forInterface(s.Key, "lo")).Missing:
		c.unknown(s, " does not exist")
	case s.Interface != minimal.InterfaceOf(s.Key): // ifsysctl-NAME waits for NAME by itself
		c.add("no-interface", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+diagnose.DescribeMissingInterface(minimal.InterfaceOf(s.Key)))
	}
}

// comesLater reports whether a setting's key is yet to come with its module.
func (c *checker) comesLater(s *minimal.Setting) bool {
	return slices.ContainsFunc(plan.Needs(s), func(need known.Need) bool { return !need.ForValue() && !c.Kernel.Provides(need) })
}

func (c *checker) allKeys() []string {
	if c.keys == nil {
		c.keys = c.Kernel.Keys()
	}
	return c.keys
}

// pattern finds one that no interface could make match.
func (c *checker) pattern(s *minimal.Setting) {
	for _, pattern := range s.Patterns() {
		pattern = forInterface(pattern, "*")
		if strings.Contains(pattern, "..") || c.allKeys() == nil || slices.ContainsFunc(c.allKeys(), func(key string) bool { return glob.MatchPath(pattern, key) }) {
			return
		}
	}
	c.unknown(s, " matches no key")
}

// forInterface gives the same key of another interface.
func forInterface(key, name string) string {
	if dir, _, rest := minimal.SplitInterface(key); rest != "" {
		return dir + "/" + name + "/" + rest
	}
	return key
}

// unknown is an error where a near key shows it to be a slip. Otherwise the key
// may be another kernel's.
func (c *checker) unknown(s *minimal.Setting, what string) {
	near, isSlip := c.nearest(forInterface(s.Key, "lo"))
	if _, name, rest := minimal.SplitInterface(s.Key); rest != "" {
		near = forInterface(near, name)
	}
	level, advice := diag.Warning, "delete the line, or start it with - if other kernels have the key"
	switch {
	case isSlip:
		level, advice = diag.Error, "did you mean "+minimal.Shown(near)+"?"
	case near != "":
		advice = "the nearest is " + minimal.Shown(near) + "; otherwise " + advice
	}
	c.add("unknown-key", level, s.Origin, minimal.Shown(s.Key)+what+": "+advice)
}

// nearest gives the real key that is fewest edits away, or has the same last
// component, or "" if none is close.
func (c *checker) nearest(key string) (near string, isSlip bool) {
	const longestKey, slip = 200, 2
	if len(key) > longestKey {
		return "", false
	}
	best := len(key)/3 + 1
	for _, candidate := range c.allKeys() {
		d := conf.Distance(key, candidate, best)
		if path.Base(candidate) == path.Base(key) {
			d = min(d, slip+1)
		}
		if d < best {
			near, best = candidate, d
		}
	}
	return near, near != "" && best <= slip
}
