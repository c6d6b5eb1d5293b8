// Package advice says why a line does not do what it was meant to, and what to do
// about it. The messages of a run and the findings of --check both use it.
package advice

import (
	"cmp"
	"fmt"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Report logs what became of a write and, if it failed, why.
func Report(sys *minimal.ProcSys, r minimal.Result, strict bool, log *message.Log) {
	level := r.Level(strict)
	if level == message.Debug && minimal.IsPermissionError(r.Err) && !r.Setting.Optional && isBeyondRoot(sys, r) {
		level = message.Notice // a lack of permission is normally quiet
	}
	log.AddCapped(level, r.Setting.Origin, func() message.Message {
		return message.Message{Text: Describe(sys, r), Public: describeInPublic(sys, r), Err: r.Err}
	})
	if r.Status == outcome.Written && r.Kept != "" && isAltered(r.Key, r.Setting.Value, r.Kept) {
		log.AddCapped(message.Notice, r.Setting.Origin, func() message.Message {
			return message.Message{Text: DescribeKept(r), Public: keypath.ForMessage(r.Key) + ": the kernel keeps another value"}
		})
	}
}

// DescribeKept says what the kernel has made of a value.
func DescribeKept(r minimal.Result) string {
	kept := strings.Join(syntax.Fields(r.Kept), " ")
	return fmt.Sprintf("%s: the kernel took %s, but keeps %s", keypath.ForMessage(r.Key), message.Quote(r.Setting.Value), message.Quote(kept))
}

// isBeyondRoot reports whether even root could not have made a write: the key is write-only or locked.
func isBeyondRoot(sys *minimal.ProcSys, r minimal.Result) bool {
	mode, _ := sys.Mode(r.Key)
	isLocked := r.Cause == outcome.Refused && whyLocked(sys, r.Key) != ""
	return mode&0o444 == 0 || isLocked
}

// describeInPublic is Describe without the line's value, or advice that is made from it.
func describeInPublic(sys *minimal.ProcSys, r minimal.Result) string {
	key := keypath.ForMessage(r.Key)
	switch {
	case strings.ContainsAny(key, " \t"): // it may hold a value
		return "the key has a space"
	case r.Cause == outcome.NoSuchKey || r.Cause == outcome.NotOpened:
		return Describe(sys, r)
	case r.Cause == outcome.Refused:
		return fmt.Sprintf("%s: the kernel refused the value: %s", key, cmp.Or(whyLocked(sys, r.Key), ValueMistake(r.Setting).Advice, "see why with early-sysctl --status"))
	}
	return fmt.Sprintf("%s: %s", key, r.Status)
}

// Describe says what became of a write and, if it failed, why.
func Describe(sys *minimal.ProcSys, r minimal.Result) string {
	key, value := keypath.ForMessage(r.Key), message.Quote(r.Setting.Value)
	if strings.ContainsAny(key, " \t") {
		key = message.Quote(key)
	}
	switch {
	case r.Status == outcome.Written:
		return fmt.Sprintf("%s is set to %s", key, value)
	case r.Status == outcome.Planned:
		return fmt.Sprintf("%s would be set to %s", key, value)
	case r.Status == outcome.Unchanged:
		return fmt.Sprintf("%s is already %s", key, value)
	case r.Status == outcome.Deferred:
		return fmt.Sprintf("%s is set to %s once the next program has started, because it would leave too little memory to start it", key, value)
	case r.Status == outcome.Pending:
		return fmt.Sprintf("%s is pending: it will be set when %s", key, describeArrival(r.Key))
	case r.Status == outcome.Overwritten:
		return fmt.Sprintf("%s ends as %s, not %s, because %v: delete one of the two, or keep this line only after that one", key, message.Quote(r.Kept), value, r.Err)
	case r.Status == outcome.Held:
		return fmt.Sprintf("%s is held back in the initrd: %v", key, r.Err)
	case r.Status == outcome.NoMatch || r.Cause == outcome.NoSuchKey:
		return fmt.Sprintf("%s does not exist: %s", key, whyMissing(sys, r.Write))
	case r.Cause == outcome.Refused && whyLocked(sys, r.Key) != "":
		return fmt.Sprintf("%s: the kernel refused %s: %s", key, value, whyLocked(sys, r.Key))
	case r.Cause == outcome.NotOpened || minimal.IsPermissionError(r.Err):
		return fmt.Sprintf("%s: %s", key, whyNotOpened(sys, r))
	case r.Cause == outcome.NotKept:
		remedy := "write the value as the kernel shows it"
		if m := ValueMistake(r.Setting); m.ID != "" {
			remedy = m.Advice
		}
		return fmt.Sprintf("%s: the kernel took %s, but %v: %s", key, value, r.Err, remedy)
	}
	return fmt.Sprintf("%s: the kernel refused %s: %s", key, value, whyRefused(sys, r))
}

func describeArrival(key string) string {
	if name := keypath.InterfaceOf(key); name != "" {
		return message.Shorten(name) + " appears"
	}
	return fmt.Sprintf("the module %s is loaded", catalogue.ModuleOf(key))
}

// LacksOnlyModule reports whether a key would exist if its module were loaded. A misspelled one would not.
func LacksOnlyModule(sys *minimal.ProcSys, key, value string) bool {
	if catalogue.ModuleOf(key) == "" || keypath.InterfaceOf(key) != "" {
		return false
	}
	provider, _ := catalogue.ProviderOf(key)
	isModuleThere := sys.Exists(cmp.Or(provider.IndicatorKey, path.Dir(key)))
	mayBeAKey := catalogue.IsEmpty() || hintFor(key, value, "").module != ""
	return !isModuleThere && mayBeAKey
}

func whyMissing(sys *minimal.ProcSys, w minimal.Write) string {
	if m := KeyMistake(w.Setting); m.ID != "" {
		return fmt.Sprintf("%s: %s", m.Cause, m.Advice)
	}
	if removal, ok := RemovalOf(w.Key); ok {
		return DescribeRemoval(removal)
	}
	if why := cmp.Or(WhyNotInProcSys(w.Key), WhyNotMounted(w.Key)); why != "" {
		return why
	}
	if glob.Is(w.Key) && w.Setting.Glob {
		return "--prefix narrowed the glob to this, which matches no key: check the spelling, or start the line with -"
	}
	running := catalogue.Machine{Cmdline: host.ReadCmdline(), HasKey: sys.Exists}
	if why := running.WhyAbsent(w.Key); why != "" {
		return why
	}
	if provider, ok := catalogue.ProviderOf(w.Key); ok && !sys.Exists(provider.IndicatorKey) {
		return fmt.Sprintf("add %s to modules-load.d", provider.Module)
	}
	name := keypath.InterfaceOf(w.Key)
	if name != "" && !sys.HasInterface(name) {
		return DescribeMissingInterface(name)
	}
	if name != "" && keypath.Under(w.Key, "net/ipv6") && !sys.Exists(path.Dir(w.Key)) && sys.Exists("net/ipv6") {
		return message.Shorten(name) + " has no IPv6, perhaps because its MTU is under 1280"
	}
	// The catalogue comes last, since parsing it takes longer than a whole small run.
	if catalogue.ModuleOf(w.Key) != "" && !sys.Exists(path.Dir(w.Key)) {
		if module := hintFor(w.Key, w.Setting.Value, "").module; module != "" {
			return fmt.Sprintf("add %s to modules-load.d", module)
		}
	}
	return "check the spelling; a leading - marks a key that only some kernels have"
}

// DescribeMissingInterface returns the cause and the advice for a key whose interface
// does not exist.
func DescribeMissingInterface(name string) string {
	return fmt.Sprintf("there is no interface %s now: if it comes later, apply its keys with --interface or --watch", message.Shorten(name))
}

// RemovalOf finds a key among those that Linux has dropped.
func RemovalOf(key string) (catalogue.Removal, bool) {
	for _, removal := range catalogue.Removals {
		if glob.MatchPath(removal.Pattern, key) {
			return removal, true
		}
	}
	return catalogue.Removal{}, false
}

// DescribeRemoval returns the cause and the advice for a key that Linux has removed.
func DescribeRemoval(r catalogue.Removal) string {
	return fmt.Sprintf("it was removed in Linux %s: %s", r.Since, r.Advice)
}

// DescribeLock returns the cause and the advice for a key that can no longer be
// changed.
func DescribeLock(value string) string {
	return fmt.Sprintf("once it is %s, it cannot be changed until the next boot: find what sets it so, perhaps in the initramfs", value)
}

func whyLocked(sys *minimal.ProcSys, key string) string {
	if lock, ok := catalogue.LockOf(key); ok {
		if live, _ := sys.Read(key); live == lock {
			return DescribeLock(lock)
		}
	}
	return ""
}

// WhyUnwritable says why nobody can set a key of that mode, or "" if root can.
func WhyUnwritable(mode uint32) string {
	switch {
	case mode&unix.S_IFMT == unix.S_IFDIR:
		return "it is a directory: name a key inside it"
	case mode&0o222 == 0:
		return "it is read-only: delete the line"
	case mode&0o444 == 0:
		return "it is write-only, and neither a glob nor systemd-sysctl writes such a key: name it on a line of its own, for early-sysctl"
	}
	return ""
}

func whyNotOpened(sys *minimal.ProcSys, r minimal.Result) string {
	if mode, ok := sys.Mode(r.Key); ok && WhyUnwritable(mode) != "" {
		return WhyUnwritable(mode)
	}
	if m := KeyMistake(r.Setting); m.ID != "" {
		return fmt.Sprintf("%s: %s", m.Cause, m.Advice)
	}
	switch {
	case r.Err == unix.EROFS:
		return "/proc/sys is mounted read-only here: set the key on the host"
	case r.Err == unix.EMFILE:
		return fmt.Sprintf("%v: raise the limit on open files", r.Err)
	case minimal.IsPermissionError(r.Err):
		return fmt.Sprintf("%v: run as root, outside any container", r.Err)
	}
	return fmt.Sprintf("%v: check the key", r.Err)
}

func whyRefused(sys *minimal.ProcSys, r minimal.Result) string {
	value, mistake := r.Setting.Value, ValueMistake(r.Setting)
	if mistake.ID != "" && !mistake.KernelAccepts {
		return mistake.Advice
	}
	if choice, ok := catalogue.ChoiceOf(r.Key); ok && r.Err == unix.ENOENT && choice.Modules(value) != nil {
		return fmt.Sprintf("check the name, and add %s to modules-load.d", message.Shorten(strings.Join(choice.Modules(value), " and ")))
	}
	for _, partner := range catalogue.PartnersOf(r.Key) {
		if partnerValue, _ := sys.Read(partner.Key); partner.IsCrossedBy(value, partnerValue) {
			return DescribeCrossing(partner, partnerValue) + ": set that one first"
		}
	}
	live, _ := sys.Read(r.Key)
	known := hintFor(r.Key, value, live)
	switch {
	case known.forRefusal != "":
		return known.forRefusal
	case mistake.ID != "":
		return mistake.Advice
	case r.Err != unix.EINVAL:
		return r.Err.Error()
	case keypath.InterfaceOf(r.Key) != "" && path.Base(r.Key) == "mtu":
		return "it must not be over the link's own MTU: raise that one first"
	case known.expectation != "":
		return "the key takes only some values, which the kernel's documentation lists: " + known.expectation
	}
	return "check the key's type and range"
}

// DescribeCrossing returns the cause for a value that is beyond its partner key's.
func DescribeCrossing(partner catalogue.Partner, partnerValue string) string {
	side := "under "
	if partner.IsHigher {
		side = "over "
	}
	first, _ := syntax.CutField(partnerValue)
	return fmt.Sprintf("it must not be %s%s, which is %s", side, keypath.ForMessage(partner.Key), message.Shorten(first))
}

// FallsShort reports whether the kernel has kept only a part of a value: it has dropped text,
// or has given less than a number asks for. Any other difference is its spelling or its rounding.
func FallsShort(r minimal.Result) bool {
	const longestTick = 10 // in milliseconds, the smallest unit of a key that is kept in ticks
	if !r.HasKept {
		return false
	}
	written, isNumber := syntax.ParseNumber(r.Setting.Value)
	kept, isNumberToo := syntax.ParseNumber(r.Kept)
	if isNumber && isNumberToo && !catalogue.TakesAnyText(r.Key) {
		return !written.Negative && !kept.Negative && kept.Magnitude+longestTick < written.Magnitude
	}
	return dropsText(r.Key, r.Setting.Value, r.Kept)
}

func dropsText(key, value, kept string) bool {
	if catalogue.TakesAnyText(key) {
		return kept != value
	}
	value, _ = cutComment(value, false)
	return len(syntax.Fields(kept)) < len(syntax.Fields(value)) && minimal.IsNumbers(kept) // a unit, say, or a group of digits
}

// isAltered reports whether the kernel has kept other numbers than were written, or has dropped text.
func isAltered(key, value, kept string) bool {
	if dropsText(key, value, kept) {
		return true
	}
	value, _ = cutComment(value, false)
	written, live := syntax.Fields(value), syntax.Fields(kept)
	for i := range min(len(written), len(live)) {
		intended, isNumber := syntax.ParseNumber(withoutLeadingZeros(written[i]))
		actual, isNumberToo := syntax.ParseNumber(withoutLeadingZeros(live[i]))
		if isNumber && isNumberToo && intended != actual {
			return true
		}
	}
	return false
}

// withoutLeadingZeros turns 010 into 10. The kernel reads it as octal, but people mean ten.
func withoutLeadingZeros(word string) string {
	digits, isNegative := strings.CutPrefix(word, "-")
	for len(digits) > 1 && digits[0] == '0' && '0' <= digits[1] && digits[1] <= '9' {
		digits = digits[1:]
	}
	if isNegative {
		return "-" + digits
	}
	return digits
}
