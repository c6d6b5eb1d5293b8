package booted

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestNetworkdOnARealKernel(t *testing.T) {
	needQEMU(t, "ip")
	t.Parallel()
	k := rig.Kernel(t, "newest")
	im := newGuest(t, k, "networkd")
	im.Peer("/theirs/networkd", rig.System(t, "newest"), rig.Networkd)
	ip, _ := exec.LookPath("ip")
	im.Program("/theirs/ip", ip)
	rig.Must(t, rig.NetworkdHost.Create(im.Dir))
	im.Write(rig.ListA, "virtio_pci\nvirtio_net\nipip\nip6_tunnel\nmpls_router\ndummy\n")
	im.Modules(k, strings.Fields(rig.Read(t, im.Dir+rig.ListA))...)
	boot(t, k, rig.Pack(t, im), "", "-device", "virtio-net-pci,mac=02:00:00:00:00:01,romfile=")
}
