package rig

import (
	"slices"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// IsReleaseTier is set by "make test-release". That tier repeats over every kernel, builder and
// architecture what "make test" shows once.
var IsReleaseTier bool

// RunsNow reports whether a case belongs to this tier. inCI are those that every tier has.
func RunsNow(name string, inCI ...string) bool {
	return IsReleaseTier || slices.Contains(inCI, name)
}

// Slow keeps a test out of "go test -short".
func Slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs a run without -short")
	}
}

// Seeds returns how many seeds a property gets: a fifth of them in "go test -short".
func Seeds(all uint64) uint64 {
	if testing.Short() {
		return all / 5
	}
	return all
}

// OnEachKernel runs a test on the kernel inCI, and in the release tier on each of vm.Series.
func OnEachKernel(t *testing.T, inCI string, test func(*testing.T, vm.Kernel)) {
	t.Parallel()
	for _, series := range vm.Series {
		if RunsNow(series, inCI) {
			t.Run(series, func(t *testing.T) {
				t.Parallel()
				test(t, Kernel(t, series))
			})
		}
	}
}
