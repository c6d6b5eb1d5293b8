package plan

import (
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// HoldBackOf finds the reason that a value could do harm in an initramfs with
// this plan's files. It does not ask whether this is one.
func (p *Plan) HoldBackOf(key, value string) (catalogue.HoldBack, bool) {
	row, found := catalogue.HoldBackOf(key, value)
	if !found || !row.Values.MissingProgram {
		return row, found
	}
	row.Reason = fmt.Sprintf("%s is not in the image, so %s", message.Quote(value), row.Reason)
	return row, value[0] != '/' || !p.Root.HasProgram(value)
}

// HoldBackResult returns the result for a write that must wait for the real root.
func (p *Plan) HoldBackResult(w minimal.Write) (result minimal.Result, held bool) {
	if !p.BeyondSystemd() || !p.Initrd {
		return minimal.Result{}, false
	}
	row, found := p.HoldBackOf(w.Key, w.Setting.Value)
	canDoHarm := row.InAnyInitrd || p.RealRootFollows
	if !found || !canDoHarm {
		return minimal.Result{}, false
	}
	result = w.Ended(outcome.Held)
	result.Err = fmt.Errorf("%s: the real root has to set this key", row.Reason)
	return result, true
}

// HoldBacksFor returns the rows for a line's keys, whatever its value.
func HoldBacksFor(line *minimal.Setting) (rows []catalogue.HoldBack) {
	for _, row := range catalogue.HoldBacks {
		if line.Covers(row.Key) {
			rows = append(rows, row)
		}
	}
	return rows
}

// TurnsOnStrictOvercommit reports whether the files set vm.overcommit_memory=2,
// be it now or, where it is held back, from the real root.
func (p *Plan) TurnsOnStrictOvercommit() bool {
	winner := p.base.Winner(memory.OvercommitKey)
	return winner != nil && memory.CanStarveGoRuntime(memory.OvercommitKey, winner.Value)
}
