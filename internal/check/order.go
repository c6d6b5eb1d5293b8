package check

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func isVendor(file string) bool {
	return strings.HasPrefix(file, "/usr/") || strings.HasPrefix(file, "/lib/")
}

// lostToVendor finds an administrator's line that a package's file overrides.
func (c *checker) lostToVendor(line *minimal.Setting) {
	winner := c.config.Entry(line)
	if conf.IsLocal(line.Origin.File) && isVendor(winner.Origin.File) && !winner.Agrees(line) {
		c.add("lost-to-vendor", diag.Warning, line.Origin, minimal.Shown(line.Key)+" loses to "+winner.Origin.String()+
			", whose file name sorts later: rename this file to sort after "+path.Base(winner.Origin.File))
	}
}

// idleExclusion finds a "-key" that neither cancels a line nor stops a pattern.
func (c *checker) idleExclusion(s *minimal.Setting) {
	for i := range c.config.Lines {
		line := &c.config.Lines[i]
		stopped := !s.IsPattern() && line.IsPattern() && line.Covers(s.Key)
		if !line.Exclusion && (stopped || c.config.Entry(line) == s) {
			return
		}
	}
	why := "no glob or earlier line covers the key: correct it, or add = and a value"
	if s.IsPattern() {
		why = "an exclusion is never expanded: name each key on a line of its own"
	}
	c.add("idle-exclusion", diag.Warning, s.Origin, "-"+minimal.Shown(s.Key)+" excludes nothing, as "+why)
}

// resets finds a setting that the kernel undoes when a later one is written.
func (c *checker) resets() {
	for _, reset := range known.Resets {
		cause := c.config.Winner(reset.Cause)
		place := slices.Index(c.settings, cause)
		if place < 0 || cause.Exclusion || cause.Sparing || cause.Value == "0" {
			continue
		}
		for _, s := range c.settings[:place] {
			if !s.Exclusion && s.Key != reset.Cause && s.Value != reset.Leaves && glob.MatchPath(reset.Victim, s.Key) {
				c.add("reset-later", diag.Warning, s.Origin, minimal.Shown(s.Key)+" is reset when "+cause.Origin.String()+
					" sets "+minimal.Shown(reset.Cause)+": move this line after that one")
			}
		}
	}
}
