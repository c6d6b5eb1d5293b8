// Package sandboxed has the tests that run the built binary against the real /proc/sys,
// in the namespaces of package sandbox. Some also need ip or strace.
package sandboxed

import (
	"os"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestMain(m *testing.M) {
	os.Exit(rig.Main(m))
}
