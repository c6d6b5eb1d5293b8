package plan

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// LeftOver is a key that this boot's initramfs has changed, that no line sets now, and that still has the value that it was given.
type LeftOver struct {
	// KernelChange has the key by today's name of its interface. Before is what it would be without the line.
	record.KernelChange
	RecordedKey string
}

// LeftOvers returns those keys, with the last change first. p must have the system's whole configuration.
func (p *Plan) LeftOvers(boot *record.Boot, sys *minimal.ProcSys) (left []LeftOver) {
	changes := boot.Changes()
	if len(changes) == 0 {
		return nil
	}
	config, _ := p.Config(minimal.Scope{})
	names := interfaceNames()
	// stillSet has the keys of the later changes that today's lines would make too.
	var stillSet []string
	place := map[string]int{}
	for _, change := range slices.Backward(changes) {
		if change.Kind != record.KeyChange {
			continue
		}
		recordedKey := change.Key
		if change.LinkIndex != 0 {
			change.Key = keypath.WithInterface(change.Key, names[change.LinkIndex]) // which cannot be read if the interface has gone
		}
		if config.Sets(recordedKey) || config.Sets(change.Key) || isSetByOtherName(config, sys, change) {
			if keypath.InterfaceOf(change.Key) == "" {
				stillSet = append(stillSet, change.Key)
			}
			continue
		}
		if slices.ContainsFunc(stillSet, func(later string) bool { return catalogue.Overwrites(later, change.Key) }) {
			continue
		}
		if inherited, follows := configuredDefault(config, change.Key); follows {
			change.Before = inherited
		}
		// A key that two lines have changed goes back to what it was before the first.
		if i, isListed := place[change.Key]; isListed {
			left[i].Before = change.Before
		} else if live, err := sys.Read(change.Key); err == nil && live == change.Kept {
			place[change.Key] = len(left)
			left = append(left, LeftOver{change, recordedKey})
		}
	}
	return slices.DeleteFunc(left, func(l LeftOver) bool { return l.Write().IsSatisfiedBy(l.Kept) })
}

// Write returns the write that would put the key back.
func (l LeftOver) Write() minimal.Write {
	return minimal.Write{Key: l.Key, Setting: &minimal.Setting{Key: l.Key, Value: l.Before, Origin: l.Origin}, BeyondSystemd: true}
}

// CanBePutBack is false if the key is locked now, or had no value that could be written.
func (l LeftOver) CanBePutBack() bool {
	lock, isOneWay := catalogue.LockOf(l.Key)
	isLocked := isOneWay && lock == l.Kept
	return !isLocked && !catalogue.IsUnsetSecret(l.Key, l.Before)
}

func interfaceNames() map[int32]string {
	links, _ := netlink.All() // a kernel that cannot list them has recorded no index either
	names := map[int32]string{}
	for _, link := range links {
		names[link.Index] = link.Name
	}
	return names
}

// configuredDefault returns the value that an interface's IPv4 key would have taken from default, had it never been written.
func configuredDefault(config *minimal.Config, key string) (value string, follows bool) {
	def := keypath.WithInterface(key, "default")
	if def == key || !keypath.Under(key, "net/ipv4") || !config.Sets(def) {
		return "", false
	}
	return config.Winner(def).Value, true
}

// isSetByOtherName reports whether a line sets a key that goes hand in hand with a change's, as
// all.forwarding does with ip_forward, and so decides all that the change has touched.
func isSetByOtherName(config *minimal.Config, sys *minimal.ProcSys, change record.KernelChange) bool {
	for _, pattern := range catalogue.MayChange(change.Key) {
		for _, other := range glob.Expand(pattern, sys.List) {
			isUndecided := func(effect record.Line) bool {
				return effect.Kept != effect.Before && !config.Sets(effect.Key) && !catalogue.CanChange(other, effect.Key)
			}
			isMutual := catalogue.CanChange(change.Key, other) && catalogue.CanChange(other, change.Key)
			if isMutual && config.Sets(other) && !slices.ContainsFunc(change.SideEffects, isUndecided) {
				return true
			}
		}
	}
	return false
}

// CanJudgeLeftOvers reports whether a key that this plan does not set is surely set by no file of the real root.
func (p *Plan) CanJudgeLeftOvers() bool {
	isWhole := p.IsMainJob() && p.Scope.IsAll() && !p.NoEtc && p.Root == ""
	hasUnreadFile := slices.ContainsFunc(p.reader.Problems, func(m message.Message) bool { return m.Err != nil })
	return isWhole && !p.Initrd && !hasUnreadFile
}

// WithNetworkOf returns the plan, with the .network files if any run of the boot has applied those.
func (p *Plan) WithNetworkOf(boot *record.Boot) *Plan {
	if p.Network || !slices.ContainsFunc(boot.Runs, func(run record.Run) bool { return run.Network }) {
		return p
	}
	sources := p.Sources
	sources.Network = true
	wider, _ := Read(sources, p.Kernel)
	return wider
}
