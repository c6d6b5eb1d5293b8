package pack

import (
	"fmt"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
)

// footprint is what an image asks of the machine's memory, in bytes.
type footprint struct {
	// file is the image itself, which stays in memory until all is unpacked.
	file int64
	// original and added are the unpacked files.
	original, added int64
}

func (f footprint) String() string {
	return fmt.Sprintf("unpacked, it takes %s of memory beside the image's own %s", mebibytes(f.added), mebibytes(f.original))
}

// warnOfLittleMemory compares the footprint with each mem= that the boot may have. The kernel unpacks
// into a tmpfs, which may have half of the memory that is free at that time. If root= is given it
// takes a ramfs, which may have all.
func (f footprint) warnOfLittleMemory(cmdlines []check.Cmdline, warn func(text string)) {
	for _, line := range cmdlines {
		given := line.Last("mem")
		size, isSize := syntax.Size(strings.ToUpper(given))
		if !isSize {
			continue
		}
		memory := int64(size)
		room := memory - kernelsShare(memory) - f.file
		if isTmpfs := line.Last("root") == "" || strings.Contains(line.Last("rootfstype"), "tmpfs"); isTmpfs {
			room /= 2
		}
		if unpacked := f.original + f.added; unpacked > room {
			warn(fmt.Sprintf("it may not boot with mem=%s (%s), which may leave only %s for its %s of files: give the machine more memory, or use --remove-from",
				given, line.Origin, mebibytes(max(room, 0)), mebibytes(unpacked)))
		}
	}
}

// kernelsShare guesses what the kernel keeps for itself: a fixed part, and one for the pages' bookkeeping.
// That is about 10 MiB more than Debian's 6.1 takes on x86-64, and far more than a board's own kernel does.
func kernelsShare(memory int64) int64 {
	return min(memory/2, 64<<20) + memory/64
}

func mebibytes(bytes int64) string {
	return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20))
}
