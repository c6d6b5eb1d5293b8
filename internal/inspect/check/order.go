package check

import (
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

// hasSameValue is Agrees, with any spelling of the same numbers.
func hasSameValue(a, b *minimal.Setting) bool {
	return a.Exclusion == b.Exclusion && (minimal.SameFields(a.Value, b.Value) || syntax.SameNumbers(a.Value, b.Value))
}

// checkLoss finds a line that a later one for the same key overrides.
func (c *checker) checkLoss(line *minimal.Setting) {
	if winner := c.config.Entry(line); !hasSameValue(winner, line) {
		c.reportLoss(line, winner)
	}
}

func (c *checker) reportLoss(line, winner *minimal.Setting) {
	key := keypath.ForMessage(line.Key)
	switch {
	case dropin.IsVendors(line.Origin.File):
	case dropin.IsVendors(winner.Origin.File) && dropin.IsLocal(line.Origin.File):
		c.addf(finding.LostToVendor, message.Warning, line.Origin, "%s loses to %s, whose file name sorts later: rename this file to sort after %s",
			key, winner.Origin, path.Base(winner.Origin.File))
	case winner.Exclusion || line.Exclusion: // one is there to cancel the other
	case winner.Origin.File == line.Origin.File:
		c.addf(finding.Overridden, message.Warning, line.Origin, "%s = %s loses to %s on line %d: delete one of the two",
			key, message.Shorten(line.Value), message.Shorten(winner.Value), winner.Origin.Line)
	default:
		c.addf(finding.Overridden, message.Notice, line.Origin, "%s = %s loses to %s, which is read later: delete one of the two, unless that is meant",
			key, message.Shorten(line.Value), winner.Origin)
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

// checkInterfaceLine finds a line for one interface that reaches others, or that a later line undoes.
func (c *checker) checkInterfaceLine(s *minimal.Setting) {
	dir, name, leaf := keypath.SplitInterface(s.Key)
	say := func(id, text string) { c.add(id, message.Warning, s.Origin, keypath.ForMessage(s.Key)+text) }
	if s.Interface != "" && !s.Variable && name != s.Interface {
		say(finding.NotConfined, fmt.Sprintf(" affects more than %s, though wicked confines this file to that interface: write $INTERFACE for the name, or move the line to sysctl.d",
			message.Shorten(s.Interface)))
	}
	if keypath.InterfaceOf(s.Key) == "" || s.Glob || c.keyInfo(keypath.WithInterface(s.Key, "lo")).Missing {
		return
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
