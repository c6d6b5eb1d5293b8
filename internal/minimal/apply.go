package minimal

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
)

// Outcome is what became of a write.
type Outcome uint8

// The outcomes.
const (
	Written Outcome = iota
	Unchanged
	Failed
	NoMatch     // a pattern's candidate does not exist
	Held        // kept back, because it could stop the boot
	Deferred    // left until the next program has started
	Pending     // its interface has not come yet, and will get it then
	Overwritten // a later write has changed it
	Planned     // a dry run has not made it
)

func (o Outcome) String() string {
	return [...]string{"written", "unchanged", "failed", "no-match", "held", "deferred", "pending", "overwritten", "planned"}[o]
}

// Result is a write and what became of it.
type Result struct {
	Write
	Outcome Outcome
	Step    Step
	Err     error
	// Kept is the value after the write, if that is not what was written.
	Kept string
	// OverwrittenBy is the key of the later write, if that is the outcome.
	OverwrittenBy string
}

// Apply performs one write. With verify it reads the value back, and restores
// the old one if they differ.
func (p *ProcSys) Apply(w Write, verify bool) Result {
	r := Result{Write: w}
	value := w.Setting.Value
	if verify && w.AllowWriteOnly && p.IsWriteOnly(w.Key) {
		verify = false // there is nothing to read back
	}
	var old string
	var oldErr error
	if verify {
		old, oldErr = p.Read(w.Key)
		if oldErr == nil && w.IsSatisfiedBy(old) && !w.EvenIfSet {
			r.Outcome = Unchanged
			return r
		}
	}

	r = p.set(w, value)
	switch {
	case r.Outcome == Unchanged:
	case r.Err == nil && verify:
		r.Err = p.verify(w)
		if r.Err != nil {
			r.Outcome, r.Step = Failed, Verifying
		}
	case r.Err == nil:
	case w.Presence == Possible && r.Step == Opening && (rootfs.IsNotFound(r.Err) || r.Err == unix.ENAMETOOLONG):
		r.Outcome, r.Err = NoMatch, nil
	default:
		r.Outcome = Failed
		if now, err := p.Read(w.Key); err == nil && now == value {
			r.Outcome, r.Err = Unchanged, nil
		}
	}
	// The kernel may have taken part of a list before refusing the rest, so the old
	// value is restored after any failure.
	if verify && r.Outcome == Failed && r.Step != Opening && oldErr == nil {
		if err := p.set(w, old).Err; err != nil {
			r.Err = errors.New(r.Err.Error() + ", and " + message.Quote(old) + " could not be restored (" + err.Error() + ")")
		}
	}
	return r
}

func (p *ProcSys) verify(w Write) error {
	now, err := p.Read(w.Key)
	if err != nil {
		return errors.New("it cannot be read back (" + err.Error() + ")")
	}
	if !w.IsSatisfiedBy(now) {
		return errors.New("it reads back as " + message.Quote(now))
	}
	return nil
}

// IsSatisfiedBy reports whether a key's live value is the one that the write asks for.
func (w Write) IsSatisfiedBy(live string) bool {
	if SameFields(live, w.Setting.Value) {
		return true
	}
	// The kernel prints a number with no leading zero, so a value that has one is a mask or text.
	isDecimal := !slices.ContainsFunc(syntax.KernelWords(live), func(word string) bool { return len(word) > 1 && word[0] == '0' })
	return w.CompareNumbers && isDecimal && !catalogue.TakesAnyText(w.Key) && syntax.SameNumbers(live, w.Setting.Value)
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
	case r.Outcome == Held:
		return message.Warning
	case r.Outcome == Deferred:
		return message.Info
	case r.Setting.Optional:
		return message.Debug
	case r.Outcome == Pending:
		return message.Info
	case r.Outcome == Overwritten && strict:
		return message.Error
	case r.Outcome == Overwritten:
		return message.Warning
	case r.Outcome != Failed:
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
