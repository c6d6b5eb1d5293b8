package memory

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// OvercommitKey turns on strict accounting when it is 2.
const OvercommitKey = "vm/overcommit_memory"

// CanStarveGoRuntime reports whether a value that the kernel would take could keep a Go
// process from getting memory or threads, which its runtime does not survive.
func CanStarveGoRuntime(key, value string) bool {
	if !strings.HasPrefix(key, "vm/") && !strings.HasPrefix(key, "kernel/") {
		return false
	}
	number, isNumber := syntax.FirstNumber(value)
	if !isNumber || number.Negative {
		return false
	}
	n := number.Magnitude
	const plenty = 200 // the number of mappings or threads that is surely enough
	switch key {
	case OvercommitKey:
		return n == 2
	case "vm/overcommit_ratio", "vm/overcommit_kbytes":
		return IsStrict()
	case "vm/max_map_count":
		return n < plenty
	case "kernel/threads-max":
		return n >= 20 && n < threadCount()+plenty
	case "kernel/pid_max": // the kernel never reuses a PID under 300
		return n > 300 && n < 300+plenty
	}
	return false
}

// threadCount returns how many threads there are, from a line such as "0.1 0.1 0.1 1/57 90".
func threadCount() uint64 {
	_, rest, _ := strings.Cut(rootfs.ReadValue("/proc/loadavg"), "/")
	word, _ := syntax.CutField(rest)
	n, _ := strconv.ParseUint(word, 10, 32)
	return n
}

// LeavesRoomForExec reports whether there would still be enough memory to exec the
// next program after such a key is written. That can be worked out only for strict
// overcommit.
func LeavesRoomForExec(key string) bool {
	const enough = 16 << 20 // for Go's heap to grow, and for the next program to load
	return key == OvercommitKey && Uncommitted() > enough
}
