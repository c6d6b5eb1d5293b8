// Package memory tells how much memory there is to spare, and keeps this
// process from being charged for what the Go runtime only reserves.
package memory

import (
	"math"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
)

// field gives a size in a file such as /proc/meminfo, in bytes.
func field(text, name string) (bytes int64, found bool) {
	_, rest, _ := strings.Cut(text, "\n"+name+":")
	number, _ := conf.CutField(rest)
	kB, err := strconv.ParseInt(number, 10, 64)
	return kB << 10, err == nil
}

// Available gives the bytes that can be had before the kernel kills something.
// Without /proc there is no known limit.
func Available() int64 {
	info := conf.ReadValue("/proc/meminfo")
	free, known := field(info, "MemAvailable")
	if !known {
		return math.MaxInt64
	}
	swap, _ := field(info, "SwapFree")
	return free + swap
}

// IsStrict reports whether the kernel refuses to commit more than its limit.
func IsStrict() bool {
	return conf.ReadValue("/proc/sys/vm/overcommit_memory") == "2"
}

// Uncommitted gives the bytes that strict accounting leaves, or would leave.
func Uncommitted() int64 {
	info := conf.ReadValue("/proc/meminfo")
	limit, _ := field(info, "CommitLimit")
	used, _ := field(info, "Committed_AS")
	return limit - used
}

// Affordable reports whether this process can stay without starving others: it
// may take an eighth of what is left.
func Affordable() bool {
	const share = 8
	status := conf.ReadValue("/proc/self/status")
	resident, _ := field(status, "RssAnon")
	data, _ := field(status, "VmData")
	return resident < Available()/share && (!IsStrict() || data-shed < Uncommitted()/share)
}
