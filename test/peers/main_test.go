// Package peers has the tests that need other software: systemd, kmod, procps, the image
// builders, Debian's kernel packages, the packaging tools or an earlier release. None boots.
package peers

import (
	"os"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestMain(m *testing.M) {
	os.Exit(rig.Main(m))
}
