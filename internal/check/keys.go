package check

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// removed finds a key that Linux has dropped, unless the kernel is older.
func (c *checker) removed(s *minimal.Setting) bool {
	removal, ok := minimal.RemovalOf(s.Key)
	if !ok || s.Optional || c.Sys != nil && c.Sys.Exists(s.Key) {
		return false
	}
	// Of an image without modules, the kernel is unknown.
	if !c.Image || c.Kernel != "" || len(c.modules.Trees) > 0 {
		if major, minor := version(c.modules.Release); major > 0 && (major < removal.Major || major == removal.Major && minor < removal.Minor) {
			return false
		}
	}
	c.add("removed-key", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+minimal.DescribeRemoval(removal))
	return true
}

func version(release string) (major, minor int) {
	first, rest, _ := strings.Cut(release, ".")
	major, _ = strconv.Atoi(first)
	minor, _ = strconv.Atoi(rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))])
	return major, minor
}

// liveKey holds a setting against the running kernel's keys.
func (c *checker) liveKey(s *minimal.Setting) {
	if s.IsPattern() {
		c.livePattern(s)
		return
	}
	if mode, exists := c.Sys.Mode(s.Key); exists {
		if why := minimal.WhyUnwritable(mode); why != "" && !s.Optional {
			c.add("read-only", diag.Error, s.Origin, minimal.Shown(s.Key)+" cannot be set, as "+why)
		}
		return
	}
	if _, comesLater := c.Sys.MissingModule(s.Key); comesLater || s.Optional {
		return
	}
	if name, absent := c.Sys.MissingInterface(s.Key); absent && c.Sys.Exists(forInterface(s.Key, "lo")) {
		if s.Interface != name { // ifsysctl-NAME waits for NAME by itself
			c.add("no-interface", diag.Warning, s.Origin, minimal.Shown(s.Key)+" does not exist: "+minimal.DescribeMissingInterface(name))
		}
		return
	}
	c.unknown(s, " does not exist")
}

// livePattern finds a pattern that no interface could make match.
func (c *checker) livePattern(s *minimal.Setting) {
	for _, pattern := range s.Patterns() {
		_, comesLater := c.Sys.MissingModule(pattern)
		if comesLater || s.Optional || strings.Contains(pattern, "..") ||
			slices.ContainsFunc(glob.Expand(forInterface(pattern, "*"), c.Sys.List), c.Sys.Exists) {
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
	if c.liveKeys == nil {
		c.collectKeys("")
	}
	best := len(key)/3 + 1
	for _, candidate := range c.liveKeys {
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

// collectKeys lists all keys, with lo standing for every interface.
func (c *checker) collectKeys(dir string) {
	for _, name := range c.Sys.List(dir) {
		key := path.Join(dir, name)
		switch _, owner, _ := minimal.SplitInterface(key); {
		case owner != "" && owner != "lo":
		case len(c.Sys.List(key)) > 0:
			c.collectKeys(key)
		default:
			c.liveKeys = append(c.liveKeys, key)
		}
	}
}
