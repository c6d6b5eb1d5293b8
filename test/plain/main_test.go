// Package plain has the tests of the built binary that need nothing else. They change only
// files. A case that compresses with xz, zstd or lz4 skips without that program.
package plain

import (
	"os"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestMain(m *testing.M) {
	os.Exit(rig.Main(m))
}
