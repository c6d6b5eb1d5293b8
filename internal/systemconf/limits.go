package systemconf

import (
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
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

var limits = []limit{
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
	wanted, _ := l.parse(m.Value(s.Name))
	var note error
	if l.resource == unix.RLIMIT_NOFILE {
		if most, ok := count(rootfs.ReadValue("/proc/sys/fs/nr_open")); ok && wanted.Max > most {
			if wanted.Max != unlimited {
				note = fmt.Errorf("it is cut to %d: raise fs.nr_open in sysctl.d", most)
			}
			wanted = unix.Rlimit{Cur: min(wanted.Cur, most), Max: most}
		}
	}
	if l.couldEndThisProcess() {
		return m.setAtExec(l.resource, wanted)
	}
	if err := unix.Prlimit(0, l.resource, &wanted, nil); err != nil {
		return err
	}
	return note
}

// couldEndThisProcess is true of the limits that Go's runtime, or one of our messages, could run into.
func (l *limit) couldEndThisProcess() bool {
	return l.resource == unix.RLIMIT_AS || l.resource == unix.RLIMIT_DATA || l.resource == unix.RLIMIT_NPROC || l.resource == unix.RLIMIT_FSIZE
}

// setAtExec leaves a limit for the moment of the exec, when a refusal could no longer be
// reported. Only the raising of a hard limit can be refused, so that is done now.
func (m *Settings) setAtExec(resource int, wanted unix.Rlimit) error {
	var now unix.Rlimit
	err := unix.Prlimit(0, resource, nil, &now)
	if err == nil && wanted.Max > now.Max {
		err = unix.Prlimit(0, resource, &unix.Rlimit{Cur: now.Cur, Max: wanted.Max}, nil)
	}
	if err == nil {
		m.limitsAtExec = append(m.limitsAtExec, rawcall.Limit{Resource: resource, Value: wanted})
	}
	return err
}
