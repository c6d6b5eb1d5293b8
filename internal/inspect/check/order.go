package check

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// winner returns the setting in scope that gives a key its value, or nil.
func (c *checker) winner(key string) *minimal.Setting {
	s, done := c.winners[key]
	if !done {
		s = c.config.Winner(key)
		if s != nil && (s.Exclusion || !c.Scope.MayInclude(s)) {
			s = nil
		}
		c.winners[key] = s
	}
	return s
}

// winnerAfter returns a key's winner if that is written after s, or nil.
func (c *checker) winnerAfter(s *minimal.Setting, key string) *minimal.Setting {
	if later := c.winner(key); later != nil && c.config.Position(later) > c.config.Position(s) {
		return later
	}
	return nil
}

func isVendor(file string) bool {
	return strings.HasPrefix(file, "/usr/") || strings.HasPrefix(file, "/lib/")
}

// checkLossToVendor finds an administrator's line that a package's file overrides.
func (c *checker) checkLossToVendor(line *minimal.Setting) {
	winner := c.config.Entry(line)
	if dropin.IsLocal(line.Origin.File) && isVendor(winner.Origin.File) && !winner.Agrees(line) {
		c.addf(finding.LostToVendor, message.Warning, line.Origin, "%s loses to %s, whose file name sorts later: rename this file to sort after %s",
			keypath.ForMessage(line.Key), winner.Origin, path.Base(winner.Origin.File))
	}
}

// checkIdleExclusions finds each "-key" that neither cancels a line nor stops a pattern.
func (c *checker) checkIdleExclusions() {
	if !slices.ContainsFunc(c.settings, func(s *minimal.Setting) bool { return s.Exclusion }) {
		return
	}
	cancels := map[*minimal.Setting]bool{}
	var globs glob.Set[*minimal.Setting]
	for _, line := range c.config.Lines {
		if !line.Exclusion {
			if entry := c.config.Entry(line); entry.Exclusion {
				cancels[entry] = true
			}
			if line.IsPattern() {
				for _, pattern := range line.Patterns() {
					globs.Add(pattern, line)
				}
			}
		}
	}
	for _, s := range c.settings {
		covers := func(line *minimal.Setting) bool { return line.Covers(s.Key) }
		if !s.Exclusion || cancels[s] || c.isMisspelled(s) {
			continue
		}
		if !s.IsPattern() && slices.ContainsFunc(globs.Matching(s.Key), covers) {
			continue
		}
		why := "no glob or earlier line covers the key: correct it, or add = and a value"
		if s.IsPattern() {
			why = "an exclusion is never expanded: name each key on a line of its own"
		}
		c.addf(finding.IdleExclusion, message.Warning, s.Origin, "-%s excludes nothing: %s", keypath.ForMessage(s.Key), why)
	}
}

// checkLaterResets finds a setting that the kernel undoes when a later one is written.
func (c *checker) checkLaterResets() {
	reported := map[*minimal.Setting]bool{}
	for _, reset := range catalogue.Resets() {
		cause := c.winner(reset.Cause)
		if cause == nil || cause.KeepInterfaceKeys {
			continue
		}
		isNeverWritten := cause.Value == c.valueBefore(cause, reset.Cause)
		isHarmlessWhenOff := cause.Value == "0" && reset.NewValue != "="
		if isNeverWritten || isHarmlessWhenOff {
			continue
		}
		leaves := strings.Replace(reset.NewValue, "=", cause.Value, 1)
		for _, s := range c.settings[:slices.Index(c.settings, cause)] {
			if s.Exclusion || s.Key == reset.Cause || s.Value == leaves || reported[s] || !glob.MatchPath(reset.Overwritten, s.Key) {
				continue
			}
			if catalogue.IsSparedByAll(s.Key) {
				continue
			}
			remedy := "move this line after that one"
			if catalogue.Overwrites(s.Key, reset.Cause) {
				remedy = onlyOneHolds
			} else if s.IsRepeatedAfter(cause) {
				remedy = "systemd-sysctl does not write the same line again after that one, so delete this first one"
			}
			reported[s] = true
			c.addReset(s, cause, reset.Cause, remedy)
		}
	}
}

// valueBefore returns what a key that resets others holds when its line has its turn. If that is
// the line's value, it is not written. It is taken to be 0 at boot.
func (c *checker) valueBefore(line *minimal.Setting, key string) string {
	value, position := "0", -1
	for _, reset := range catalogue.Resets() {
		earlier := c.winner(reset.Cause)
		if reset.Overwritten != key || earlier == nil {
			continue
		}
		if at := c.config.Position(earlier); position < at && at < c.config.Position(line) {
			value, position = strings.Replace(reset.NewValue, "=", earlier.Value, 1), at
		}
	}
	return value
}

// checkKeysInTwoUnits finds two lines for one of an interface's neighbour settings, such as retrans_time and retrans_time_ms.
func (c *checker) checkKeysInTwoUnits(s *minimal.Setting) {
	for _, other := range catalogue.MayChange(s.Key) {
		if later := c.winnerAfter(s, other); later != nil {
			c.addReset(s, later, other, onlyOneHolds)
		}
	}
}

// checkAliasedKeys finds two lines that disagree on a value that the kernel shows under two names.
func (c *checker) checkAliasedKeys(s *minimal.Setting) {
	other := catalogue.OtherName(s.Key)
	if other == "" {
		return
	}
	if later := c.winnerAfter(s, other); later != nil && !later.Agrees(s) {
		c.addReset(s, later, other, onlyOneHolds)
	}
}

const onlyOneHolds = "only one of the two can hold, so delete the other"

func (c *checker) addReset(s, cause *minimal.Setting, causeKey, remedy string) {
	c.addf(finding.ResetLater, message.Warning, s.Origin, "%s is reset when %s sets %s: %s",
		keypath.ForMessage(s.Key), cause.Origin, keypath.ForMessage(causeKey), remedy)
}

// checkResetWithLink finds a setting that only a watcher can keep in force.
func (c *checker) checkResetWithLink() {
	if c.Watch {
		return
	}
	const why = " will not last, because the kernel sets it back when the link comes up: run with --watch, or set it after the link is up"
	for _, s := range c.settings {
		if !s.Exclusion && catalogue.IsResetWithLink(s.Key) {
			c.add(finding.ResetLater, message.Warning, s.Origin, keypath.ForMessage(s.Key)+why)
		}
	}
	for _, at := range c.NetworkLines("IPv6MTUBytes") {
		c.add(finding.ResetLater, message.Warning, at, "IPv6MTUBytes="+why)
	}
}

// checkInterfaceEffect finds a line for one interface that is valid, but does not
// decide what the interface does.
func (c *checker) checkInterfaceEffect(s *minimal.Setting) {
	dir, name, leaf := keypath.SplitInterface(s.Key)
	say := func(id, text string) { c.add(id, message.Warning, s.Origin, keypath.ForMessage(s.Key)+text) }
	if s.Interface != "" && !s.Variable && name != s.Interface {
		say(finding.NotConfined, fmt.Sprintf(" affects more than %s, though wicked confines this file to that interface: write $INTERFACE for the name, or move the line to sysctl.d",
			message.Shorten(s.Interface)))
	}
	if keypath.InterfaceOf(s.Key) == "" || s.Glob || c.keyInfo(keypath.WithInterface(s.Key, "lo")).Missing {
		return
	}
	if all := c.winner(dir + "/all/" + leaf); all != nil && dir == "net/ipv4/conf" {
		own, isNumber := syntax.FirstNumber(s.Value)
		shared, isNumberToo := syntax.FirstNumber(all.Value)
		if isNumber && isNumberToo && catalogue.IsOverruled(leaf, own, shared) {
			say(finding.NoEffect, fmt.Sprintf(" has no effect under %s, because the kernel combines it with all.%s = %s: set all to %s, and the other interfaces one by one",
				all.Origin, leaf, all.Value, s.Value))
			return
		}
	}
	if path.Base(dir) == "neigh" {
		c.checkKeysInTwoUnits(s)
	}
	if later := c.winnerAfter(s, dir+"/default/"+leaf); later != nil && later.Value != s.Value {
		if first, follows := c.keyInfo(keypath.WithInterface(s.Key, "lo")).Entry.Follows(); follows && first == s.Value {
			remedy := "move this line after that one"
			if s.IsRepeatedAfter(later) {
				remedy = "delete this first one of the two equal lines"
			}
			say(finding.ResetLater, fmt.Sprintf(" has that value already, so systemd-sysctl does not write it, and it is then changed by %s: %s", later.Origin, remedy))
		}
	}
}

// checkUnreadIPv6Keys finds an IPv6 key that is set for "all" alone, where the kernel never reads it.
func (c *checker) checkUnreadIPv6Keys() {
	const all = "net/ipv6/conf/all/"
	alsoSet := map[string]bool{} // the last component and the value, for "default" or an interface
	for _, s := range c.settings {
		if dir, name, leaf := keypath.SplitInterface(s.Key); s.IsPattern() || dir == "net/ipv6/conf" && name != "all" {
			alsoSet[cmp.Or(leaf, path.Base(s.Key))+"="+s.Value] = true
		}
	}
	for _, s := range c.settings {
		leaf, isForAll := strings.CutPrefix(s.Key, all)
		if !isForAll || s.IsPattern() || s.Exclusion || !catalogue.IgnoresAll(leaf) || alsoSet[leaf+"="+s.Value] || c.keyInfo(s.Key).Missing {
			continue
		}
		if leaf == "accept_ra" && s.Value == "2" && c.Network { // .network files decide that one
			continue
		}
		c.addf(finding.NoEffect, message.Warning, s.Origin, "%s reaches no interface, because each has its own value: write %s, or the name of one interface",
			keypath.ForMessage(s.Key), keypath.ForMessage("net/ipv6/conf/*/"+leaf))
	}
}
