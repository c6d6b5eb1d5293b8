// Package diagnose says why a line does not do what it was meant to, and what to
// do about it. It serves the run's messages and the findings of --check alike.
package diagnose

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Report logs what became of a write and, if it failed, why.
func Report(sys *minimal.ProcSys, r minimal.Result, strict bool, log *diag.Log) {
	level := r.Level(strict)
	if level == diag.Debug && minimal.Denied(r.Err) && !r.Setting.Optional {
		// A write-only or locked key is lost to root as well, so that must not pass in silence.
		if mode, _ := sys.Mode(r.Key); mode&0o444 == 0 || r.Step != minimal.Opening && whyLocked(sys, r.Key) != "" {
			level = diag.Notice
		}
	}
	log.AddCapped(level, r.Setting.Origin, func() string { return describe(sys, r) })
}

func describe(sys *minimal.ProcSys, r minimal.Result) string {
	key, value := minimal.Shown(r.Key), diag.Quote(r.Setting.Value)
	switch {
	case r.Outcome == minimal.Written:
		return key + " is set to " + value
	case r.Outcome == minimal.Unchanged:
		return key + " is already " + value
	case r.Outcome == minimal.Deferred:
		return key + " is set to " + value + " once the next program has started, as it would leave too little room to start it"
	case r.Outcome == minimal.Held:
		return key + " is held back in the initrd: " + r.Err.Error()
	case r.Outcome == minimal.NoMatch || r.Step == minimal.Opening && r.Err == unix.ENOENT:
		return key + " does not exist: " + whyMissing(sys, r.Write)
	case r.Step == minimal.Writing && whyLocked(sys, r.Key) != "":
		return key + ": the kernel refused " + value + ": " + whyLocked(sys, r.Key)
	case r.Step == minimal.Opening || minimal.Denied(r.Err):
		return key + ": " + whyClosed(sys, r)
	case r.Step == minimal.Verifying:
		advice := "write the value as the kernel shows it"
		if m := ValueMistake(r.Setting); m.ID != "" {
			advice = m.Advice
		}
		return key + ": the kernel took " + value + ", but " + r.Err.Error() + ": " + advice
	}
	return key + ": the kernel refused " + value + ": " + whyRefused(sys, r)
}

func entryOf(key string) catalogue.Entry {
	release, _, _ := conf.Uname()
	return catalogue.Look(key, catalogue.VersionOf(release))
}

func whyMissing(sys *minimal.ProcSys, w minimal.Write) string {
	if m := KeyMistake(w.Setting); m.ID != "" {
		return m.Cause + ": " + m.Advice
	}
	if removal, ok := RemovalOf(w.Key); ok {
		return DescribeRemoval(removal)
	}
	if glob.Is(w.Key) && w.Setting.Glob {
		return "--prefix narrowed the glob to this, which matches no key: check the spelling, or start the line with -"
	}
	if why := WhyNoIPv6(w.Key, conf.ReadCmdline()); why != "" {
		return why
	}
	if provider, ok := known.ProviderOf(w.Key); ok && !sys.Exists(provider.Witness) {
		return "add " + provider.Module + " to modules-load.d"
	}
	if name := minimal.InterfaceOf(w.Key); name != "" && !sys.HasInterface(name) {
		return DescribeMissingInterface(name)
	}
	if entry := entryOf(w.Key); entry.Exists() && entry.Module != "" && !sys.Exists(w.Key[:strings.LastIndexByte(w.Key, '/')]) {
		return "add " + entry.Module + " to modules-load.d"
	}
	return "check the spelling; a leading - marks a key that only some kernels have"
}

// WhyNoIPv6 explains a key of IPv6 if the kernel command line turns that off, or gives "".
func WhyNoIPv6(key string, cmdline conf.Cmdline) string {
	if values := cmdline.Values("ipv6.disable"); !minimal.Under(key, "net/ipv6") || values == nil || values[len(values)-1] == "0" {
		return ""
	}
	return "ipv6.disable=1 is on the kernel command line: delete the line, or start it with -"
}

// DescribeMissingInterface gives the cause and the advice for such a key.
func DescribeMissingInterface(name string) string {
	return "there is no interface " + diag.Shorten(name) + " now: if it comes later, apply its keys with --interface or --watch"
}

// RemovalOf finds a key among those that Linux has dropped.
func RemovalOf(key string) (known.Removal, bool) {
	for _, removal := range known.Removals {
		if glob.MatchPath(removal.Pattern, key) {
			return removal, true
		}
	}
	return known.Removal{}, false
}

// DescribeRemoval gives the cause and the advice for such a key.
func DescribeRemoval(r known.Removal) string {
	return "it was removed in Linux " + strconv.Itoa(r.Major) + "." + strconv.Itoa(r.Minor) + ": " + r.Advice
}

// DescribeLock gives the cause and the advice for a key that has its last value.
func DescribeLock(value string) string {
	return "once it is " + value + ", it cannot be changed until the next boot: find what sets it so, perhaps in the initramfs"
}

func whyLocked(sys *minimal.ProcSys, key string) string {
	if lock, ok := known.LockOf(key); ok {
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
		return "it is write-only, which systemd-sysctl and globs never write: name it on a line of its own, and run early-sysctl under its own name"
	}
	return ""
}

func whyClosed(sys *minimal.ProcSys, r minimal.Result) string {
	if mode, ok := sys.Mode(r.Key); ok && WhyUnwritable(mode) != "" {
		return WhyUnwritable(mode)
	}
	if m := KeyMistake(r.Setting); m.ID != "" {
		return m.Cause + ": " + m.Advice
	}
	switch {
	case r.Err == unix.EROFS:
		return "/proc/sys is mounted read-only here: set the key on the host"
	case minimal.Denied(r.Err):
		return r.Err.Error() + ": it takes root, outside any container"
	}
	return r.Err.Error() + ": check the key"
}

func whyRefused(sys *minimal.ProcSys, r minimal.Result) string {
	value, mistake := r.Setting.Value, ValueMistake(r.Setting)
	if mistake.ID != "" && !mistake.Tolerated {
		return mistake.Advice
	}
	if choice, ok := known.ChoiceOf(r.Key); ok && r.Err == unix.ENOENT && choice.Modules(value) != nil {
		return "check the name, and add " + diag.Shorten(strings.Join(choice.Modules(value), " and ")) + " to modules-load.d"
	}
	for _, partner := range known.PartnersOf(r.Key) {
		if theirs, _ := sys.Read(partner.Key); Crosses(value, partner, theirs) {
			return DescribeCrossing(partner, theirs) + ": set that one first"
		}
	}
	live, _ := sys.Read(r.Key)
	entry := entryOf(r.Key).Like(live)
	switch verdict := entry.Judge(value); {
	case verdict.Outlook > catalogue.Misread:
		return verdict.Advice
	case mistake.ID != "":
		return mistake.Advice
	case r.Err != unix.EINVAL:
		return r.Err.Error()
	case entry.Wants() != "":
		return "it takes only some values: " + entry.Wants() + ", as the kernel's documentation has them"
	}
	return "check the key's type and range"
}

// firstNumber reads the number that a value starts with.
func firstNumber(value string) (int64, bool) {
	word, _ := conf.CutField(value)
	n, err := strconv.ParseInt(word, 0, 64)
	return n, err == nil
}

// Crosses reports whether a value is on the wrong side of its partner's. A
// negative one stands for no limit.
func Crosses(value string, partner known.Partner, theirs string) bool {
	a, isNumber := firstNumber(value)
	b, isToo := firstNumber(theirs)
	return isNumber && isToo && a >= 0 && b >= 0 && a != b && a > b == partner.IsHigher
}

// DescribeCrossing gives the cause for such a value.
func DescribeCrossing(partner known.Partner, theirs string) string {
	side := "under "
	if partner.IsHigher {
		side = "over "
	}
	first, _ := conf.CutField(theirs)
	return "it may not be " + side + minimal.Shown(partner.Key) + ", which is " + diag.Shorten(first)
}

// Altered says so if the kernel has kept other numbers than were written, or gives "".
func Altered(key, value, kept string) string {
	asked, has := conf.Fields(value), conf.Fields(kept)
	for i := range min(len(asked), len(has)) {
		base := 10 // whoever writes 010 means ten
		if strings.HasPrefix(conf.Lower(asked[i]), "0x") {
			base = 0
		}
		a, errA := strconv.ParseInt(asked[i], base, 64)
		if b, errB := strconv.ParseInt(has[i], 10, 64); errA == nil && errB == nil && a != b {
			return minimal.Shown(key) + ": the kernel took " + diag.Quote(value) + ", but keeps " + diag.Quote(strings.Join(has, " "))
		}
	}
	return ""
}
