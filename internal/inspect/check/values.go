package check

import (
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
		c.add(finding.Locked, message.Warning, s.Origin, line+" is refused now: "+advice.DescribeLock(lock))
		return
	}
	v := key.Entry.Predict(s.Value)
	if v.Outcome <= catalogue.OutOfRange && c.checkPartners(s, name, v.Outcome == catalogue.OutOfRange) {
		return
	}
	text := v.Cause + ": " + v.Advice
	switch {
	case v.Outcome == catalogue.Accepted:
	case v.Outcome == catalogue.Misread:
		c.add(finding.MisreadValue, message.Warning, s.Origin, line+" will be misread: "+text)
	case v.Outcome == catalogue.Refused && !s.Optional:
		c.add(finding.BadValue, message.Error, s.Origin, line+" will be refused: "+text)
	case v.Outcome == catalogue.Refused:
		c.add(finding.BadValue, message.Warning, s.Origin, line+" will be refused: "+text)
	case !s.Optional:
		c.add(finding.BadValue, message.Warning, s.Origin, line+" may be refused: "+text)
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
			c.add(finding.BadValue, message.Warning, s.Origin, line+" may be refused: "+keypath.ForMessage(partner.Key)+" bounds it: set that one first, or "+
				c.keyInfo(name).Entry.Predict(s.Value).Advice)
			return true
		case other == nil:
		case partner.IsCrossedBy(s.Value, other.Value):
			if c.config.Position(other) < c.config.Position(s) || outside {
				c.add(finding.BadValue, message.Warning, s.Origin, line+" will be refused: "+advice.DescribeCrossing(partner, other.Value)+
					" at "+other.Origin.String()+": change one of the two")
			}
			return true
		case outside && c.config.Position(other) > c.config.Position(s):
			c.add(finding.WrongOrder, message.Warning, s.Origin, line+" is refused until "+other.Origin.String()+" has set "+keypath.ForMessage(partner.Key)+
				", and only early-sysctl tries again: swap the two lines")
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
		c.add(finding.Locked, message.Warning, winner.Origin, keypath.ForMessage(line.Key)+" cannot be changed again once "+line.Origin.String()+" has made it "+lock+
			", which happens in an initramfs that lacks this file: delete or mask that line")
	}
}
