package booted

import (
	"encoding/binary"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// removeSignature replaces a module of an image with one that has none.
func removeSignature(t *testing.T, im *vm.Image, file string) {
	t.Helper()
	const trailer = len("~Module signature appended~\n") + 12 // which has the signature's length in its bytes 8 to 11
	module := im.Run("xz", "-dc", file)
	end := len(module) - trailer
	length := int(binary.BigEndian.Uint32([]byte(module[end+8:])))
	im.Write(file, rig.Through(t, "xz --check=crc32 -1", module[:end-length]))
}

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
	removeSignature(t, im, filepath.Join("lib/modules", k.Release, "kernel/drivers/net/ifb.ko.xz"))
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
