package systemconf

import (
	"errors"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
)

const (
	limitPrefix = "DefaultLimit"
	unlimited   = ^uint64(0)
)

// limit is one resource limit, and how its amounts are written.
type limit struct {
	name     string
	resource int
	amount   func(string) (uint64, bool)
}

// limits has the memory limits last, since they also apply to this process until it
// execs.
var limits = [...]limit{
	{"CPU", unix.RLIMIT_CPU, seconds}, {"FSIZE", unix.RLIMIT_FSIZE, syntax.Size}, {"STACK", unix.RLIMIT_STACK, syntax.Size},
	{"CORE", unix.RLIMIT_CORE, syntax.Size}, {"RSS", unix.RLIMIT_RSS, syntax.Size}, {"NOFILE", unix.RLIMIT_NOFILE, count},
	{"NPROC", unix.RLIMIT_NPROC, count}, {"MEMLOCK", unix.RLIMIT_MEMLOCK, syntax.Size}, {"LOCKS", unix.RLIMIT_LOCKS, count},
	{"SIGPENDING", unix.RLIMIT_SIGPENDING, count}, {"MSGQUEUE", unix.RLIMIT_MSGQUEUE, syntax.Size},
	{"NICE", unix.RLIMIT_NICE, niceness}, {"RTPRIO", unix.RLIMIT_RTPRIO, count}, {"RTTIME", unix.RLIMIT_RTTIME, microseconds},
	{"DATA", unix.RLIMIT_DATA, syntax.Size}, {"AS", unix.RLIMIT_AS, syntax.Size},
}

func limitRules() []rule {
	var all []rule
	for i := range limits {
		l := &limits[i]
		read := singleValue(l.parse, "write an amount, infinity, or soft:hard with soft no higher than hard")
		all = append(all, rule{limitPrefix + l.name, false, read, l.apply})
	}
	return all
}

func count(s string) (uint64, bool) {
	n, err := strconv.ParseUint(s, 10, 64)
	return n, err == nil
}

// seconds rounds up, so that a short span does not become no time at all.
func seconds(s string) (uint64, bool) {
	nanoseconds, ok := syntax.Span(s, 1e9)
	return nanoseconds/1e9 + min(nanoseconds%1e9, 1), ok
}

func microseconds(s string) (uint64, bool) {
	nanoseconds, ok := syntax.Span(s, 1e3)
	return nanoseconds / 1e3, ok
}

// niceness takes a nice level if it has a sign, else the kernel's own 0 to 40.
func niceness(s string) (uint64, bool) {
	n, err := strconv.Atoi(s)
	if err == nil && (s[0] == '+' || s[0] == '-') {
		return uint64(20 - n), -20 <= n && n <= 19
	}
	return uint64(n), err == nil && n <= 40
}

func (l *limit) parse(value string) (unix.Rlimit, bool) {
	amount := func(s string) (uint64, bool) {
		s = syntax.Trim(s)
		if s == "infinity" {
			return unlimited, true
		}
		return l.amount(s)
	}
	softText, hardText, both := strings.Cut(value, ":")
	if !both {
		hardText = softText
	}
	soft, softOK := amount(softText)
	hard, hardOK := amount(hardText)
	return unix.Rlimit{Cur: soft, Max: hard}, softOK && hardOK && soft <= hard
}

func (l *limit) apply(m *Settings, s *Setting) error {
	remedy, _ := l.parse(m.Value(s.Name))
	var note error
	if l.resource == unix.RLIMIT_NOFILE {
		if most, ok := count(rootfs.ReadValue("/proc/sys/fs/nr_open")); ok && remedy.Max > most {
			if remedy.Max != unlimited {
				note = errors.New("it is cut to " + strconv.FormatUint(most, 10) + ": raise fs.nr_open in sysctl.d")
			}
			remedy = unix.Rlimit{Cur: min(remedy.Cur, most), Max: most}
		}
	}
	if err := unix.Prlimit(0, l.resource, &remedy, nil); err != nil {
		return err
	}
	return note
}
