package booted

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestEachClaimAboutAnEffectHoldsOnARealKernel(t *testing.T) {
	needQEMU(t, "ip", "xz")
	t.Parallel()
	k := rig.Kernel(t, "newest")
	im := newGuest(t, k, "effects")
	ip, _ := exec.LookPath("ip")
	im.Program("/theirs/ip", ip)
	im.Link("/var/run", "/run")
	rig.Run(t, "env", "CGO_ENABLED=0", "go", "build", "-o", im.Dir+"/bin/advertise", "./testdata/advertise")
	im.Modules(k, "virtio_pci", "virtio_net", "veth", "dummy", "autofs4", "overlay", "ifb", "loop")
	ifb := filepath.Join("lib/modules", k.Release, "kernel/drivers/net/ifb.ko.xz")
	im.Write(ifb, rig.Through(t, "xz --check=crc32 -1", rig.Unsigned(im.Run("xz", "-dc", ifb))))
	var initial strings.Builder
	for _, key := range catalogue.Keys() {
		if value := catalogue.InitialValue(key); value != "" && !strings.Contains(key, "/lo/") {
			fmt.Fprintln(&initial, key, value)
		}
	}
	im.Write("/initial", initial.String())
	console := boot(t, k, rig.Pack(t, im), "lsm=apparmor", "-netdev", "user,id=n,restrict=on", "-device", "virtio-net-pci,netdev=n,romfile=")
	if !strings.Contains(console, "Kernel panic") && !strings.Contains(console, "Out of memory") {
		t.Errorf("the machine has survived vm.min_free_kbytes:\n%s", console[max(0, len(console)-3000):])
	}
}
