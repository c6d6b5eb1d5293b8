package apply

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// An initramfs applies a copy of the files. If a line has been deleted since the copy was made, its
// key would keep a value that no file asks for. So an early run notes what it changes, and the
// first whole run on the real root puts such keys back.

// affectedKeys returns the other keys that exist now, and that a write to a key may change.
func affectedKeys(sys *minimal.ProcSys, key string) (keys []string) {
	for _, pattern := range catalogue.MayChange(key) {
		for _, other := range glob.Expand(pattern, sys.List) {
			if catalogue.CanChange(key, other) && sys.Exists(other) {
				keys = append(keys, other)
			}
		}
	}
	return syntax.Distinct(keys)
}

// trackChanges makes the writes of one line through write, and notes what they change.
func (k *RecordKeeper) trackChanges(writes []minimal.Write, write func()) {
	if k == nil || len(writes) == 0 || !k.base.IsOwnFile(writes[0].Setting.Origin.File) {
		write()
		return
	}
	var changes [][]record.Line
	for _, w := range writes {
		changes = append(changes, k.valuesBefore(w))
	}
	write()
	for _, lines := range changes {
		for i := range lines {
			lines[i].Kept, _ = k.sys.Read(lines[i].Key)
			lines[i].HasKept = true
		}
		if len(lines) == 0 || lines[0].Kept == lines[0].Before {
			continue
		}
		k.pass.Changed = append(k.pass.Changed, lines...)
		if mode, _ := k.sys.Mode(lines[0].Key); mode&unix.S_IROTH == 0 {
			k.care.IsPrivate = true
		}
	}
}

// valuesBefore returns a line for a write's key, and then one for each that it may change too.
func (k *RecordKeeper) valuesBefore(w minimal.Write) []record.Line {
	before, err := k.sys.Read(w.Key)
	if err != nil && err != unix.EIO { // which is a secret that is not set
		return nil
	}
	lines := []record.Line{{Status: outcome.Applied, Kind: record.KeyChange, Origin: w.Setting.Origin, Text: w.Setting.Standalone(), Key: w.Key, Before: before}}
	for _, key := range affectedKeys(k.sys, w.Key) {
		if before, err := k.sys.Read(key); err == nil {
			lines = append(lines, record.Line{Status: outcome.Applied, Kind: record.SideEffect, Key: key, Before: before})
		}
	}
	return lines
}

// leftOvers returns what a run with a plan is to put back, and the plan that has decided it.
func leftOvers(p *plan.Plan, boot *record.Boot, sys *minimal.ProcSys) (*plan.Plan, []plan.LeftOver) {
	if !p.CanJudgeLeftOvers() || len(boot.Changes()) == 0 {
		return p, nil
	}
	whole := p.WithNetworkOf(boot)
	if !whole.CanJudgeLeftOvers() {
		return p, nil
	}
	return whole, whole.LeftOvers(boot, sys)
}

// writeOf returns a write of any value, on behalf of the line that has made a change.
func writeOf(change plan.LeftOver, key, value string) minimal.Write {
	return minimal.Write{Key: key, Setting: &minimal.Setting{Key: key, Value: value, Origin: change.Origin}}
}

// PutBack gives each key that is left over from the initramfs its earlier value.
func (r *Runner) PutBack(p *plan.Plan) {
	if r.Record == nil {
		return
	}
	whole, changes := leftOvers(p, r.Record.boot, r.Sys)
	if len(changes) == 0 {
		return
	}
	config, _ := whole.Config(minimal.Scope{})
	for _, change := range changes {
		result := r.putBack(config, change)
		key := keypath.ForMessage(change.Key)
		m := message.Message{Level: message.Notice, Origin: change.Origin, Public: key + " is put back, since only the initramfs still has this line"}
		if result.Status == outcome.PutBack {
			if mode, _ := r.Sys.Mode(change.Key); mode&unix.S_IROTH != 0 { // or else its value is for root alone
				m.Text = fmt.Sprintf("%s is put back to %s, since only the initramfs still has this line", key, message.Quote(change.Before))
			}
			r.Record.pass.PutBack = append(r.Record.pass.PutBack, change.RecordedKey)
		} else {
			m.Level = message.Warning
			m.Public = fmt.Sprintf("%s is left over from the initramfs, and cannot be put back (%v): run early-sysctl --refresh=/boot, and reboot", key, result.Err)
		}
		m.Text = cmp.Or(m.Text, m.Public)
		r.Log.Add(m)
		if r.OnResult != nil {
			r.OnResult(result)
		}
	}
}

// putBack undoes one change with its side effects, and reads the key back. Only that shows success: the
// kernel refuses vm.dirty_bytes = 0, for one, and the key gets that value along with vm.dirty_ratio's.
func (r *Runner) putBack(config *minimal.Config, change plan.LeftOver) minimal.Result {
	w := change.Write()
	if !change.CanBePutBack() {
		return minimal.Result{Write: w, Outcome: outcome.Failure(outcome.Refused, errors.New("only a reboot undoes it"))}
	}
	var others []minimal.Write
	for _, key := range affectedKeys(r.Sys, change.Key) {
		if value, isKnown := r.valueAfterPutBack(config, change, key); isKnown {
			others = append(others, writeOf(change, key, value))
		}
	}
	refusal := r.Writer.Apply(w, false).Err
	for _, other := range others {
		r.Writer.Apply(other, false)
	}
	if live, err := r.Sys.Read(change.Key); err != nil || !w.IsSatisfiedBy(live) {
		return minimal.Result{Write: w, Outcome: outcome.Failure(outcome.Refused, cmp.Or(refusal, err, errors.New("the kernel keeps another value")))}
	}
	return w.Ended(outcome.PutBack)
}

// valueAfterPutBack returns the value for a key that a change, or its undoing, may change too.
func (r *Runner) valueAfterPutBack(config *minimal.Config, change plan.LeftOver, key string) (value string, isKnown bool) {
	if config.Sets(key) {
		return config.Winner(key).Value, true
	}
	live, err := r.Sys.Read(key)
	i := slices.IndexFunc(change.SideEffects, func(effect record.Line) bool { return effect.Key == key })
	isSameSetting := path.Base(key) == path.Base(change.Key)
	switch {
	case i >= 0 && live == change.SideEffects[i].Kept:
		return change.SideEffects[i].Before, err == nil
	case isSameSetting && live == change.Kept: // an interface that has come since has started from our value
		return change.Before, true
	}
	isChangedByHand := i >= 0 || isSameSetting
	return live, isChangedByHand && err == nil
}

// noteTakeOver ends the initramfs's claim to a key that a credential sets. No other run can see that line.
func (k *RecordKeeper) noteTakeOver(result minimal.Result) {
	isCredential := k.plan.Credential != "" && result.Setting.Origin.File == k.plan.Credential
	if isCredential && !k.base.IsEarly && slices.ContainsFunc(k.boot.Changes(), func(change record.KernelChange) bool { return change.Key == result.Key }) {
		k.pass.PutBack = append(k.pass.PutBack, result.Key)
	}
}

// linksOf returns the indexes of the interfaces, if a change is to one. udev may rename it before the real root runs.
func linksOf(changes []record.Line) map[string]int32 {
	if !slices.ContainsFunc(changes, func(line record.Line) bool {
		return line.Kind == record.KeyChange && keypath.InterfaceOf(line.Key) != ""
	}) {
		return nil
	}
	links, _ := netlink.All() // without them, the keys go by their names
	indexes := map[string]int32{}
	for _, link := range links {
		indexes[link.Name] = link.Index
	}
	return indexes
}
