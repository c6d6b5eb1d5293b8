package booted

import (
	"os/exec"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestRespelledValuesLateModulesAndDeletedLines(t *testing.T) {
	needQEMU(t, "iw")
	rig.OnEachKernel(t, "6.1", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "status-rule")
		im.Modules(k, "dummy", "nf_conntrack", "br_netfilter", "sunrpc", "mac80211_hwsim")
		iw, _ := exec.LookPath("iw")
		im.Program("/bin/iw", iw)
		boot(t, k, rig.Pack(t, im), "")
	})
}

func TestTheRecordAndTheWatcherLeaveAHandWrittenInitramfs(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for program, series := range map[string]string{"switch_root": "6.1", "pivot_root": "newest"} {
		if rig.RunsNow(program, "switch_root") {
			t.Run(program, func(t *testing.T) {
				t.Parallel()
				k := rig.Kernel(t, series)
				im := newGuest(t, k, "leaves-initramfs")
				im.Write(rig.EtcA, "kernel.panic_on_warn=1\n")
				boot(t, k, rig.Pack(t, im), "root=/dev/vda LEAVE="+program)
			})
		}
	}
}

func TestAWatcherThatQuitsForWantOfMemorySaysSo(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := newGuest(t, k, "little-memory")
	im.Write(rig.EtcA, "vm.overcommit_memory=2\n")
	boot(t, k, rig.Pack(t, im), "rdinit=/bin/early-sysctl -- --watch", "-m", "192")
}
