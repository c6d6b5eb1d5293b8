package systemconf

import (
	"errors"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// maxIndex is the highest CPU number that any kernel is built for.
const maxIndex = 8191

// parseIndexes reads numbers and ranges into a bit mask of the kernel's layout.
func parseIndexes(value string) ([]uint, bool) {
	var mask []uint
	for _, word := range syntax.Fields(strings.ReplaceAll(value, ",", " ")) {
		from, to, isRange := strings.Cut(word, "-")
		if !isRange {
			to = from
		}
		low, errLow := strconv.ParseUint(from, 10, 16)
		high, errHigh := strconv.ParseUint(to, 10, 16)
		if errLow != nil || errHigh != nil || low > high || high > maxIndex {
			return nil, false
		}
		for i := low; i <= high; i++ {
			for int(i/bits.UintSize) >= len(mask) {
				mask = append(mask, 0)
			}
			mask[i/bits.UintSize] |= 1 << (i % bits.UintSize)
		}
	}
	return mask, mask != nil
}

func applyAffinity(m *Settings, s *Setting) error {
	mask, _ := parseIndexes(m.Value(s.Name))
	_, _, errno := unix.RawSyscall(unix.SYS_SCHED_SETAFFINITY, 0, uintptr(len(mask)*bits.UintSize/8), uintptr(unsafe.Pointer(&mask[0])))
	return explain(errno, "none of these CPUs is there to use")
}

// explain turns an errno into an error, with a better text for EINVAL.
func explain(errno unix.Errno, invalid string) error {
	switch errno {
	case 0:
		return nil
	case unix.EINVAL:
		return errors.New(invalid)
	}
	return errno
}

func parseNodes(value string) ([]uint, bool) {
	if slices.Contains(syntax.Fields(value), "all") {
		value = "0," + rootfs.ReadValue("/sys/devices/system/node/possible")
	}
	return parseIndexes(value)
}

// parsePolicy returns the kernel's MPOL_ number.
func parsePolicy(value string) (int, bool) {
	mode := slices.Index([]string{"default", "preferred", "bind", "interleave", "local"}, value)
	return mode, mode >= 0
}

func needsNodes(policy string) bool {
	return policy == "bind" || policy == "interleave"
}

func applyPolicy(m *Settings, s *Setting) error {
	policy := m.Value(s.Name)
	mode, _ := parsePolicy(policy)
	mask, ok := parseNodes(m.Value("NUMAMask"))
	if !ok || policy == "default" || policy == "local" {
		mask = []uint{0}
	}
	// The kernel reads one bit fewer than it is told.
	_, _, errno := unix.RawSyscall(unix.SYS_SET_MEMPOLICY, uintptr(mode), uintptr(unsafe.Pointer(&mask[0])), uintptr(len(mask)*bits.UintSize+1))
	return explain(errno, "none of the nodes in NUMAMask= is there to use")
}

func parseSlack(value string) (uintptr, bool) {
	nanoseconds, ok := syntax.Span(value, 1)
	return uintptr(nanoseconds), ok && uint64(uintptr(nanoseconds)) == nanoseconds
}

func applySlack(m *Settings, s *Setting) error {
	slack, _ := parseSlack(m.Value(s.Name))
	return unix.Prctl(unix.PR_SET_TIMERSLACK, slack, 0, 0, 0)
}

func parseOOMScore(value string) (int, bool) {
	score, err := strconv.Atoi(value)
	return score, err == nil && -1000 <= score && score <= 1000
}

func applyOOMScore(m *Settings, s *Setting) error {
	score, _ := parseOOMScore(m.Value(s.Name))
	return rootfs.WriteValue("/proc/self/oom_score_adj", strconv.Itoa(score))
}
