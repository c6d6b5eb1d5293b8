package check

import (
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// checkValue finds a value that the kernel will refuse, or read as another.
func (c *checker) checkValue(s *minimal.Setting, name string, key plan.KeyInfo) {
	if m := advice.ValueMistake(s); m.ID != "" && !m.KernelAccepts { // checkSpelling has reported it
		return
	}
	line := keypath.ForMessage(name) + " = " + message.Shorten(s.Value)
	if lock, ok := catalogue.LockOf(name); ok && key.Value != nil && *key.Value == lock {
		c.addf(finding.Locked, message.Warning, s.Origin, "%s is refused now: %s", line, advice.DescribeLock(lock))
		return
	}
	v := key.Entry.Predict(s.Value)
	if v.Outcome <= catalogue.OutOfRange && c.checkPartners(s, name, v.Outcome == catalogue.OutOfRange) {
		return
	}
	text := fmt.Sprintf("%s: %s", v.Cause, v.Advice)
	switch {
	case v.Outcome == catalogue.Accepted:
	case v.Outcome == catalogue.Misread:
		c.addf(finding.MisreadValue, message.Warning, s.Origin, "%s will be misread: %s", line, text)
	case v.Outcome == catalogue.Refused && !s.Optional:
		c.addf(finding.BadValue, message.Error, s.Origin, "%s will be refused: %s", line, text)
	case v.Outcome == catalogue.Refused:
		c.addf(finding.BadValue, message.Warning, s.Origin, "%s will be refused: %s", line, text)
	case !s.Optional:
		c.addf(finding.BadValue, message.Warning, s.Origin, "%s may be refused: %s", line, text)
	}
}

// checkPartners checks a key against those that bound it. outside says whether the value is
// out of the range that the key has at boot. It returns true if no other check of the
// value is needed.
func (c *checker) checkPartners(s *minimal.Setting, name string, outside bool) bool {
	for _, partner := range catalogue.PartnersOf(name) {
		other := c.winner(partner.Key)
		line := keypath.ForMessage(name) + " = " + message.Shorten(s.Value)
		switch {
		case other == nil && outside:
			c.addf(finding.BadValue, message.Warning, s.Origin, "%s may be refused: %s bounds it: set that one first, or %s",
				line, keypath.ForMessage(partner.Key), c.keyInfo(name).Entry.Predict(s.Value).Advice)
			return true
		case other == nil:
		case partner.IsCrossedBy(s.Value, other.Value):
			if c.config.Position(other) < c.config.Position(s) || outside {
				c.addf(finding.BadValue, message.Warning, s.Origin, "%s will be refused: %s at %s: change one of the two",
					line, advice.DescribeCrossing(partner, other.Value), other.Origin)
			}
			return true
		case outside && c.config.Position(other) > c.config.Position(s):
			c.addf(finding.WrongOrder, message.Warning, s.Origin, "%s is refused until %s has set %s, and only early-sysctl tries again: swap the two lines",
				line, other.Origin, keypath.ForMessage(partner.Key))
			return true
		case outside:
			return true
		}
	}
	return false
}

// checkOneWayKey finds a line that overrides a value which cannot be changed again. An
// initramfs that has only the first line would make the second fail.
func (c *checker) checkOneWayKey(line *minimal.Setting) {
	lock, ok := catalogue.LockOf(line.Key)
	if winner := c.config.Entry(line); ok && line.Value == lock && !winner.Exclusion && winner.Value != lock && !slices.Contains(c.locked, winner) {
		c.locked = append(c.locked, winner)
		c.addf(finding.Locked, message.Warning, winner.Origin,
			"%s cannot be changed again once %s has made it %s, which happens in an initramfs that lacks this file: delete or mask that line",
			keypath.ForMessage(line.Key), line.Origin, lock)
	}
}
