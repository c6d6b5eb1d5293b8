// Package memory tells how much memory there is to spare, and keeps this
// process from being charged for what the Go runtime only reserves.
package memory

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// meminfoField returns a size in a file such as /proc/meminfo, in bytes.
func meminfoField(text, name string) (bytes int64, found bool) {
	_, rest, _ := strings.Cut(text, "\n"+name+":")
	number, _ := syntax.CutField(rest)
	kB, err := strconv.ParseUint(number, 10, 53)
	return int64(kB) << 10, err == nil
}

// Available returns how many bytes can be allocated before the kernel kills something.
// Without /proc there is no known limit.
func Available() int64 {
	info := rootfs.ReadValue("/proc/meminfo")
	free, known := meminfoField(info, "MemAvailable")
	if !known {
		return math.MaxInt64
	}
	swap, _ := meminfoField(info, "SwapFree")
	return free + swap
}

// Total returns the bytes of memory that the kernel manages, or 0.
func Total() int64 {
	total, _ := meminfoField("\n"+rootfs.ReadValue("/proc/meminfo"), "MemTotal")
	return total
}

// IsStrict reports whether the kernel refuses to commit more than its limit.
func IsStrict() bool {
	return rootfs.ReadValue("/proc/sys/vm/overcommit_memory") == "2"
}

// Uncommitted returns the bytes that strict accounting leaves, or would leave.
func Uncommitted() int64 {
	info := rootfs.ReadValue("/proc/meminfo")
	limit, _ := meminfoField(info, "CommitLimit")
	used, _ := meminfoField(info, "Committed_AS")
	return limit - used
}

// WhyNotStay says why this process would starve others if it stayed, or returns nil. It
// may take an eighth of what is left.
func WhyNotStay() error {
	const share, kiB = 8, 1 << 10
	status := rootfs.ReadValue("/proc/self/status")
	resident, _ := meminfoField(status, "RssAnon")
	data, _ := meminfoField(status, "VmData")
	if available := Available(); resident >= available/share {
		return fmt.Errorf("it takes %d KiB of memory, and only %d KiB are available: give the machine more memory, or leave out --watch", resident/kiB, available/kiB)
	}
	if IsStrict() && data-unreserved >= Uncommitted()/share {
		return fmt.Errorf("it commits %d KiB of memory, and vm.overcommit_memory = 2 leaves only %d KiB: raise vm.overcommit_ratio, or leave out --watch",
			(data-unreserved)/kiB, Uncommitted()/kiB)
	}
	return nil
}
