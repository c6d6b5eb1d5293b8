package memory

import (
	"os"
	"testing"
)

// /dev/zero stands in for a pagemap that reports every page as unused. Believing
// it would wipe the runtime's tables, and crash this test.
func TestAPagemapThatReportsNothingIsNotTrusted(t *testing.T) {
	zero, err := os.Open("/dev/zero")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = zero.Close() }()
	unreserveWith(int(zero.Fd()))
	if unreserved != 0 {
		t.Errorf("%d bytes were mapped again", unreserved)
	}
}
