package minimal

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Result is a write and what became of it.
type Result struct {
	Write
	outcome.Outcome
	// Kept is the value after the write. HasKept is set if that is not what was written.
	Kept    string
	HasKept bool
	// OverwrittenBy is the key of the later write, if that is the outcome.
	OverwrittenBy string
}

// WithValue returns a write of another value to the same key.
func (w Write) WithValue(value string) Write {
	line := *w.Setting
	line.Value = value
	w.Setting, w.KnownAs = &line, ""
	return w
}

// Ended returns the result of a write that has not failed.
func (w Write) Ended(status outcome.Status) Result {
	return Result{Write: w, Outcome: outcome.Outcome{Status: status}}
}

// Apply performs one write. With verify it reads the value back, and restores
// the old one if they differ.
func (p *ProcSys) Apply(w Write, verify bool) Result {
	hasNothingToRead := verify && w.AllowWriteOnly && p.IsWriteOnly(w.Key)
	if !verify || hasNothingToRead {
		return p.write(w)
	}
	old, oldErr := p.Read(w.Key)
	if oldErr == nil && w.IsSatisfiedBy(old) && !w.EvenIfSet {
		return w.Ended(outcome.Unchanged)
	}
	r := p.write(w)
	if r.Status == outcome.Written {
		if err := p.verify(w); err != nil {
			r.Outcome = outcome.Failure(outcome.NotKept, err)
		}
	}
	// The kernel may have taken part of a list before refusing the rest, so the old
	// value is restored after a refusal too.
	mayHaveChanged := r.Cause == outcome.Refused || r.Cause == outcome.NotKept
	if mayHaveChanged && oldErr == nil {
		if err := p.set(w.WithValue(old)).Err; err != nil {
			r.Err = fmt.Errorf("%v, and %s could not be restored (%v)", r.Err, message.Quote(old), err)
		}
	}
	return r
}

// write is set, less the failures that do not matter.
func (p *ProcSys) write(w Write) Result {
	r := p.set(w)
	if r.Status != outcome.Failed {
		return r
	}
	leadsNowhere := r.Cause != outcome.Refused && (rootfs.IsNotFound(r.Err) || r.Err == unix.ENAMETOOLONG)
	if w.Presence == Possible && leadsNowhere {
		return w.Ended(outcome.NoMatch)
	}
	if now, err := p.Read(w.Key); err == nil && now == w.Setting.Value {
		return w.Ended(outcome.Unchanged)
	}
	return r
}

func (p *ProcSys) verify(w Write) error {
	now, err := p.Read(w.Key)
	if err != nil {
		return fmt.Errorf("it cannot be read back (%w)", err)
	}
	if !w.IsSatisfiedBy(now) {
		return fmt.Errorf("it reads back as %s", message.Quote(now))
	}
	return nil
}

// changesNothing reports whether a write can be left out, given all that a read of the key returns.
// A key that returns nothing at all, not even a newline, only starts an action.
func (w Write) changesNothing(content string) bool {
	live := strings.TrimSuffix(content, "\n")
	switch {
	case content == "" || w.EvenIfSet:
		return false
	case live == w.Setting.Value:
		return true
	case !w.BeyondSystemd || catalogue.TakesAnyText(w.Key):
		return false
	case w.KnownAs != "" && live == w.KnownAs:
		return true
	case keypath.IsForAllInterfaces(w.Key) && syntax.SameNumbers(live, w.Setting.Value): // how it is spelled must not decide what it overwrites
		return true
	}
	// Other white space is no separator to the kernel, which would refuse the value.
	return SameFields(live, w.Setting.Value) && len(syntax.KernelWords(w.Setting.Value)) == len(syntax.KernelWords(live))
}

// IsSatisfiedBy reports whether a key's live value is the one that the write asks for.
func (w Write) IsSatisfiedBy(live string) bool {
	if SameFields(live, w.Setting.Value) {
		return true
	}
	// The kernel prints a number with no leading zero, so a value that has one is a mask or text.
	isDecimal := !slices.ContainsFunc(syntax.KernelWords(live), func(word string) bool { return len(word) > 1 && word[0] == '0' })
	return w.BeyondSystemd && isDecimal && !catalogue.TakesAnyText(w.Key) && syntax.SameNumbers(live, w.Setting.Value)
}

// SameFields compares two values field by field: the kernel prints "1 2" with a tab.
func SameFields(a, b string) bool {
	return a == b || slices.Equal(syntax.Fields(a), syntax.Fields(b))
}

// Level holds the failure rules. Only message.Error fails the run.
//
// One configuration serves many kernels, so a missing key is only a warning.
// Containers make /proc/sys read-only on purpose, so a lack of permission is only a
// debug message. With strict, both are errors. A line that starts with "-" never
// fails.
func (r Result) Level(strict bool) message.Level {
	switch {
	case r.Status == outcome.Held:
		return message.Notice
	case r.Status == outcome.Deferred:
		return message.Info
	case r.Setting.Optional:
		return message.Debug
	case r.Status == outcome.Pending:
		return message.Info
	case r.Status == outcome.Overwritten && strict:
		return message.Error
	case r.Status == outcome.Overwritten:
		return message.Warning
	case r.Status != outcome.Failed:
		return message.Debug
	case r.Err == unix.ENOENT && (!strict || r.Presence == Expected):
		return message.Warning
	case IsPermissionError(r.Err) && !strict:
		return message.Debug
	}
	return message.Error
}

// IsPermissionError reports whether an error is a lack of permission.
func IsPermissionError(err error) bool {
	return err == unix.EPERM || err == unix.EACCES || err == unix.EROFS
}
