//go:build release

package booted

import (
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestStatusIsQuietWhateverTheKernelMakesOfAValue(t *testing.T) {
	needQEMU(t)
	rig.OnEachKernel(t, "", func(t *testing.T, k vm.Kernel) {
		k.Patience = 5 * time.Minute
		build := catalogue.Kernel{Version: catalogue.VersionOf(k.Release), Architecture: "x86-64"}
		var keys strings.Builder
		for _, key := range catalogue.Keys() {
			const readAndWrite = 0o644
			isACounter := key == "kernel/ns_last_pid" // each fork changes it
			if catalogue.Look(key, build).Mode() == readAndWrite && !isACounter {
				keys.WriteString(key + "\n")
			}
		}
		im := newGuest(t, k, "every-key")
		im.Modules(k, modulesOfTheCatalogue(k)...)
		im.Write("/modules", strings.Join(modulesOfTheCatalogue(k), "\n"))
		im.Write("/keys", keys.String())
		boot(t, k, rig.Pack(t, im), "")
	})
}

func TestSystemdSparesTheWatcherAtSwitchRoot(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "6.1"), t.TempDir()
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv4.conf.*.tag=1\nnet.ipv4.conf.*.medium_id=1\n", rig.ListA: "dummy\n"}.Create(dir+"/changes"))
	rig.Succeed(t, rig.WithPackage(t, "stable", dir, k, "dracut -q --kver $RELEASE --no-hostonly --nostrip --no-compress --modules 'base systemd systemd-initrd dracut-systemd rootfs-block' "+
		"--drivers '"+vm.DiskModules+"' /host/initrd; early-sysctl --add-to=/host/initrd --watch"))
	root := rig.Files{"/bin/early-sysctl": rig.Read(t, rig.Binary), rig.EtcA: "net.ipv4.conf.*.tag=1\n"}
	boot(t, k, dir+"/initrd", "root=/dev/vda rw", realRoot(t, k, "spared", root)...)
}
