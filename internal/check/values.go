package check

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/diagnose"
	"github.com/early-sysctl/early-sysctl/internal/kernel"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// value finds one that the kernel will refuse, or take for another.
func (c *checker) value(s *minimal.Setting, name string, key kernel.Key) {
	if m := diagnose.ValueMistake(s); m.ID != "" && !m.Tolerated { // it has a finding
		return
	}
	line := minimal.Shown(name) + " = " + diag.Shorten(s.Value)
	if lock, ok := known.LockOf(name); ok && key.Value != nil && *key.Value == lock {
		c.add("locked", diag.Warning, s.Origin, line+" is refused now: "+diagnose.DescribeLock(lock))
		return
	}
	v := key.Entry.Judge(s.Value)
	if v.Outlook <= catalogue.OutOfRange && c.partners(s, name, v.Outlook == catalogue.OutOfRange) {
		return
	}
	switch text := v.Cause + ": " + v.Advice; {
	case v.Outlook == catalogue.Taken:
	case v.Outlook == catalogue.Misread:
		c.add("misread-value", diag.Warning, s.Origin, line+" is taken as something else, as "+text)
	case v.Outlook == catalogue.Refused && !s.Optional:
		c.add("bad-value", diag.Error, s.Origin, line+" is refused, as "+text)
	case v.Outlook == catalogue.Refused:
		c.add("bad-value", diag.Warning, s.Origin, line+" is refused, as "+text)
	case !s.Optional:
		c.add("bad-value", diag.Warning, s.Origin, line+" may be refused, as "+text)
	}
}

// partners holds a key against one that bounds it. outside is whether the value is
// out of the range that it has at boot. It reports whether there is no more to say.
func (c *checker) partners(s *minimal.Setting, name string, outside bool) bool {
	for _, partner := range known.PartnersOf(name) {
		other := c.winner(partner.Key)
		switch line := minimal.Shown(name) + " = " + diag.Shorten(s.Value); {
		case other == nil && outside:
			c.add("bad-value", diag.Warning, s.Origin, line+" may be refused, as "+minimal.Shown(partner.Key)+" bounds it: set that one first, or "+
				c.Kernel.Key(name).Entry.Judge(s.Value).Advice)
			return true
		case other == nil:
		case diagnose.Crosses(s.Value, partner, other.Value):
			if c.place(other) < c.place(s) || outside {
				c.add("bad-value", diag.Warning, s.Origin, line+" is refused, as "+diagnose.DescribeCrossing(partner, other.Value)+
					" at "+other.Origin.String()+": change one of the two")
			}
			return true
		case outside && c.place(other) > c.place(s):
			c.add("wrong-order", diag.Warning, s.Origin, line+" is refused until "+other.Origin.String()+" has set "+minimal.Shown(partner.Key)+
				", and only early-sysctl tries again: swap the two lines")
			return true
		case outside:
			return true
		}
	}
	return false
}

// locks finds a line that is overridden in vain, wherever it is applied before
// the line that overrides it is at hand.
func (c *checker) locks(line *minimal.Setting) {
	lock, ok := known.LockOf(line.Key)
	if winner := c.config.Entry(line); ok && line.Value == lock && !winner.Exclusion && winner.Value != lock && !slices.Contains(c.locked, winner) {
		c.locked = append(c.locked, winner)
		c.add("locked", diag.Warning, winner.Origin, minimal.Shown(line.Key)+" cannot be changed again once "+line.Origin.String()+" has made it "+lock+
			", as an initramfs without this file would: delete or mask that line")
	}
}
