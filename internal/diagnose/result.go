// Package diagnose says why a line does not do what it was meant to, and what to
// do about it. It serves the run's messages and the findings of --check alike.
package diagnose

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Report logs what became of a write and, if it failed, why.
func Report(sys *minimal.ProcSys, r minimal.Result, strict bool, log *diag.Log) {
	level := r.Level(strict)
	if level == diag.Debug && r.Err == unix.EACCES && !r.Setting.Optional {
		// A write-only key is lost to root as well, so that must not pass in silence.
		if mode, _ := sys.Mode(r.Key); mode&0o444 == 0 {
			level = diag.Notice
		}
	}
	if level <= log.Level || level == diag.Error {
		log.Add(diag.Message{Level: level, Origin: r.Setting.Origin, Text: describe(sys, r)})
	}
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
	case r.Step == minimal.Opening || minimal.Denied(r.Err):
		return key + ": " + whyClosed(sys, r)
	case r.Step == minimal.Verifying:
		return key + ": the kernel took " + value + ", but " + r.Err.Error() + ": " +
			adviceOn(r.Setting, "write the value as the kernel shows it")
	}
	return key + ": the kernel refused " + value + whyRefused(r)
}

func adviceOn(s *minimal.Setting, otherwise string) string {
	if m := ValueMistake(s); m.ID != "" {
		return m.Advice
	}
	return otherwise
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
	if module, ok := MissingModule(sys, w.Key); ok {
		return "add " + module + " to modules-load.d"
	}
	if name, ok := MissingInterface(sys, w.Key); ok {
		return DescribeMissingInterface(name)
	}
	return "check the spelling; a leading - marks a key that only some kernels have"
}

// MissingModule names the module that would bring a key, if it is not loaded.
func MissingModule(sys *minimal.ProcSys, key string) (string, bool) {
	provider, ok := known.ProviderOf(key)
	return provider.Module, ok && !sys.Exists(provider.Witness)
}

// MissingInterface names the interface that a key belongs to, if there is none.
func MissingInterface(sys *minimal.ProcSys, key string) (string, bool) {
	dir, name, _ := minimal.SplitInterface(key)
	return name, minimal.InterfaceOf(key) != "" && !sys.Exists(dir+"/"+name)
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

// WhyUnwritable says why nobody can set a key of that mode, or "" if root can.
func WhyUnwritable(mode uint32) string {
	switch {
	case mode&unix.S_IFMT == unix.S_IFDIR:
		return "it is a directory: name a key inside it"
	case mode&0o222 == 0:
		return "it is read-only: delete the line"
	case mode&0o444 == 0:
		return "it is a write-only trigger, which sysctl.d cannot set: write to it from a script"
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

func whyRefused(r minimal.Result) string {
	if m := ValueMistake(r.Setting); m.ID != "" {
		return ": " + m.Advice
	}
	if choice, ok := known.ChoiceOf(r.Key); ok && r.Err == unix.ENOENT {
		if modules := choice.Modules(r.Setting.Value); modules != nil {
			return ": check the name, and add " + diag.Shorten(strings.Join(modules, " and ")) + " to modules-load.d"
		}
	}
	if r.Err == unix.EINVAL {
		return ": check the key's type and range"
	}
	return ": " + r.Err.Error()
}
