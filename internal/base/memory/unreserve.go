package memory

import (
	"encoding/binary"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Range is a part of this process's address space.
type Range struct {
	Start, End uintptr
}

// CommittedMappings lists the mappings that count under strict accounting: the private,
// writable ones.
func CommittedMappings() []Range {
	var ranges []Range
	for line := range strings.SplitSeq(rootfs.ReadValue("/proc/self/maps"), "\n") {
		span, rest, _ := strings.Cut(line, " ")
		from, to, _ := strings.Cut(span, "-")
		start, _ := strconv.ParseUint(from, 16, 64)
		end, _ := strconv.ParseUint(to, 16, 64)
		if strings.HasPrefix(rest, "rw-p") {
			ranges = append(ranges, Range{uintptr(start), uintptr(end)})
		}
	}
	return ranges
}

// unreserved is how many bytes UnreserveRuntimeTables has removed from the kernel's
// commit count.
var unreserved int64

// UnreserveRuntimeTables stops two tables of 32 MiB from counting against the commit
// limit: Go's index of heap arenas, and a buffer of the crypto packages. Almost none
// of their pages is ever used, so it maps the unused ones again with MAP_NORESERVE.
// That works only before vm.overcommit_memory=2 is set.
//
// A mistake here would corrupt the runtime, so only a watcher that is to stay under
// strict overcommit calls it.
func UnreserveRuntimeTables() {
	if unreserved > 0 || IsStrict() {
		return
	}
	pagemap, err := unix.Open("/proc/self/pagemap", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(pagemap)
	unreserveWith(pagemap)
}

func unreserveWith(pagemap int) {
	const table, largestTable = 32 << 20, 40 << 20 // the kernel merges a table's mapping with its neighbours
	ranges := CommittedMappings()
	heap := uintptr(unsafe.Pointer(unsafe.SliceData(ranges)))
	// Some sandboxes and hardened kernels report every page as unused.
	if heap == 0 || !isInUse(pagemap, heap) {
		return
	}
	for _, r := range ranges {
		if size := r.End - r.Start; table-1<<20 < size && size < largestTable && (heap < r.Start || heap >= r.End) {
			unreserveUnusedPages(pagemap, r)
		}
	}
}

// /proc/self/pagemap has one entry for each page.
const (
	entrySize        = 8
	presentOrSwapped = 3 << 62
)

func isInUse(pagemap int, address uintptr) bool {
	var entry [entrySize]byte
	n, _ := unix.Pread(pagemap, entry[:], int64(address/uintptr(unix.Getpagesize()))*entrySize)
	return n == entrySize && binary.NativeEndian.Uint64(entry[:])&presentOrSwapped != 0
}

func unreserveUnusedPages(pagemap int, r Range) {
	const margin = 256 << 10 // the runtime's other threads may yet write near what they have written
	page := uintptr(unix.Getpagesize())
	entries := make([]byte, (r.End-r.Start)/page*entrySize)
	if n, _ := unix.Pread(pagemap, entries, int64(r.Start/page)*entrySize); n != len(entries) {
		return
	}
	for start, at := r.Start, r.Start; at <= r.End; at += page {
		if at < r.End && binary.NativeEndian.Uint64(entries[(at-r.Start)/page*entrySize:])&presentOrSwapped == 0 {
			continue
		}
		if at-start > 4*margin {
			size := at - start - 2*margin
			_, err := unix.MmapPtr(-1, 0, unsafe.Add(nil, start+margin), size, unix.PROT_READ|unix.PROT_WRITE,
				unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_FIXED|unix.MAP_NORESERVE)
			if err == nil {
				unreserved += int64(size)
			}
		}
		start = at + page
	}
}
