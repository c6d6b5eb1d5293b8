//go:build release

package booted

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestAMissingSupplierIsNamed(t *testing.T) {
	needQEMU(t, "mke2fs", "qemu-system-arm")
	t.Parallel()
	dir := t.TempDir()
	k := armBoard(t, "sabrelite", dir, boardFiles(t, rig.Kernel(t, "arm"), dir))
	im := vm.NewImage(dir+"/reporter", k)
	im.Write("/init", "#!/bin/sh\nmkdir -p /proc /sys; mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev\n"+
		"echo asking; /usr/bin/early-sysctl --status; echo status $?; echo "+vm.LastWords+"; sleep 9\n")
	initrd := rig.Pack(t, im)
	rig.Run(t, rig.Binary, "--add-to", initrd, "--root", dir+"/rootfs", "--binary", rig.BinaryFor(t, "arm"), "--pack-drivers=sdhci-esdhc-imx,ci_hdrc_imx")
	_, console, err := k.Boot(initrd, "")
	atBoot, status, _ := strings.Cut(console, "asking")
	const want = "gpio, whose module is not in the image"
	if err != nil || !strings.Contains(atBoot, want) || !strings.Contains(status, want) || !strings.Contains(status, "status 1") {
		t.Fatalf("%v\n%s", err, console)
	}
	// This kernel does not show which PHY the USB controller waits for.
	if !strings.Contains(atBoot, "2184200.usb: its driver") {
		t.Errorf("the USB controller is not named:\n%s", atBoot)
	}

	_, advice, _ := strings.Cut(atBoot, want+": add ")
	name, _, _ := strings.Cut(advice, " to --pack-drivers")
	rig.TypeIn(t, dir, "early-sysctl --pack=packed --root=rootfs --strict --pack-omit=binary --pack-drivers=sdhci-esdhc-imx,"+name+",ext4; find packed | grep gpio-mxc.ko")
}

func TestDracutWorksWithOnlyTheTinyBinary(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "6.1"), t.TempDir()
	rig.Must(t, rig.Files{rig.EtcA: "net.bridge.bridge-nf-call-iptables=0\n", rig.ListA: "br_netfilter\n", "/etc/sysctl.d/b.conf": "-> ../b", "/etc/b": "vm.swappiness=11\n"}.Create(dir+"/changes"))
	rig.Must(t, os.WriteFile(dir+"/tiny", []byte(rig.Read(t, rig.Tiny)), 0o755))
	rig.Succeed(t, rig.WithPackage(t, "stable", dir, k, "cp /host/tiny /usr/bin/early-sysctl; echo early_sysctl_etc=yes >/etc/dracut.conf.d/a.conf\n"+
		"dracut --add early-sysctl --kver $RELEASE --no-compress --nostrip --no-hostonly --modules 'base rootfs-block' --add-drivers '"+vm.DiskModules+"' /host/initrd"))
	boot(t, k, dir+"/initrd", "root=/dev/vda", realRoot(t, k, "settings", rig.Files{rig.EtcA: "net/bridge/bridge-nf-call-iptables=0\nvm/swappiness=11\n"})...)
}
