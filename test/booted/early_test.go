package booted

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// withPacked returns a copy of an initramfs with what --pack makes of a tree appended.
func withPacked(t *testing.T, k vm.Kernel, initrd string, tree rig.Files) string {
	t.Helper()
	dir := t.TempDir()
	rig.Must(t, tree.Create(dir+"/config"))
	archive := rig.Run(t, rig.Binary, "--pack=-", "--root", dir+"/config", "--kernel", k.Modules())
	rig.Must(t, os.WriteFile(dir+"/initrd", []byte(rig.Read(t, initrd)+archive), 0o644))
	return dir + "/initrd"
}

func TestCryptsetupGetsItsMemory(t *testing.T) {
	needQEMU(t, "cryptsetup", rig.SystemdSysctl)
	t.Parallel()
	k, disk := rig.Kernel(t, "6.1"), t.TempDir()+"/disk"
	rig.Run(t, "sh", "-ec", `truncate -s 20M "$0"; printf secret | cryptsetup luksFormat -q --type luks2 --disable-locks --key-file=- \
		--pbkdf argon2id --pbkdf-memory 225280 --pbkdf-force-iterations 4 --pbkdf-parallel 1 "$0"`, disk)
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "luks"))
	cryptsetup, _ := exec.LookPath("cryptsetup")
	im.Program("/bin/cryptsetup", cryptsetup)
	im.Program("/theirs/systemd-sysctl", rig.SystemdSysctl)
	im.Modules(k, "virtio_pci", "virtio_blk", "dm_crypt", "xts", "ecb")
	initrd := withPacked(t, k, rig.Pack(t, im), rig.Files{rig.EtcA: "vm.swappiness=11\nvm.overcommit_memory=2\nvm.nr_hugepages=100\nkernel.modules_disabled=1\n"})
	console := boot(t, k, initrd, inFront+" root=/dev/mapper/root SYSTEMD_LOG_LEVEL=notice", "-m", "512", "-drive", "if=virtio,format=raw,file="+disk)
	if !strings.Contains(console, "a.conf:2: vm.overcommit_memory is held back") {
		t.Error(console)
	}
}

func TestWhatIsHeldBackDependsOnWhatFollows(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", rig.Read(t, "testdata/boot/lib.sh")+`mounts
		[ -e /etc/early-sysctl.flags ] || early-sysctl
		expect "huge pages" "$(key vm/nr_hugepages)" "$WANT"
		expect "the blacklisted driver" "$(ls /sys/module | grep -c dummy)" 0
		finish`)
	packed := withPacked(t, k, rig.Pack(t, im), rig.Files{rig.EtcA: "vm.nr_hugepages=4\n", rig.ListA: "dummy\n"})
	im.Copy("/bin/early-sysctl", rig.Binary)
	im.Write(rig.EtcA, "vm.nr_hugepages=4\n")
	byHand := rig.Pack(t, im)
	for name, c := range map[string]struct{ initrd, cmdline string }{
		"a final root":          {packed, inFront + " WANT=4 rd.driver.blacklist=dummy"},
		"a crash kernel":        {packed, inFront + " WANT=0 blacklist=dummy elfcorehdr=0x1000"},
		"an image with no mark": {byHand, "WANT=0 root=/dev/vda"},
	} {
		if !rig.RunsNow(name, "a final root") {
			continue
		}
		t.Run(name, func(t *testing.T) { boot(t, k, c.initrd, c.cmdline) })
	}
}

func TestWhatIsHeldBackStaysOffAQuietConsole(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", rig.Read(t, "testdata/boot/lib.sh")+`mounts
		expect "huge pages" "$(key vm/nr_hugepages)" 0
		finish`)
	packed := withPacked(t, k, rig.Pack(t, im), rig.Files{rig.EtcA: "vm.nr_hugepages=4\nvm.no_such_key=1\n"})
	console := boot(t, k, packed, inFront+" root=/dev/vda quiet")
	if strings.Contains(console, "held back") || !strings.Contains(console, "vm.no_such_key") {
		t.Error(console)
	}
}

// manyDevices are QEMU's arguments for a machine with a dozen kinds of device, and theirDrivers drive them.
var manyDevices = strings.Fields(`-audiodev none,id=a -device intel-hda -device hda-duplex,audiodev=a -device AC97,audiodev=a
	-device e1000,romfile= -device rtl8139,romfile= -device virtio-net-pci,romfile= -device bochs-display,romfile= -device virtio-rng-pci
	-device qemu-xhci -device usb-kbd -blockdev null-co,node-name=u,read-zeroes=on -device usb-storage,drive=u
	-device ahci,id=ahci -blockdev null-co,node-name=s,read-zeroes=on -device ide-hd,drive=s,bus=ahci.0
	-blockdev null-co,node-name=n,read-zeroes=on -device nvme,drive=n,serial=1`)

var theirDrivers = strings.Fields("snd_hda_intel snd_intel8x0 e1000 8139cp virtio_pci virtio_net bochs virtio_rng xhci_pci usbhid usb_storage ahci sd_mod nvme")

func TestEveryDeviceKeepsItsDriver(t *testing.T) {
	needQEMU(t, "mke2fs")
	t.Parallel()
	k, list := rig.Kernel(t, "6.1"), strings.Join(theirDrivers, "\n")+"\n"
	modprobe, _ := exec.LookPath("modprobe")
	root := vm.NewImage(t.TempDir()+"/root", k)
	root.Write("/sbin/init", guestScript(t, "devices"))
	root.Write("/drivers", list)
	root.Program("/sbin/modprobe", modprobe)
	root.Modules(k, append(slices.Clone(theirDrivers), "snd_hda_codec_generic")...)
	disk, err := root.Disk()
	rig.Must(t, err)

	// The pause lets a driver that probes in the background ask before the real root is in reach.
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", "#!/bin/sh\nmkdir -p /root; mount -t devtmpfs dev /dev; for m in crc32c_generic "+vm.DiskModules+"; do busybox modprobe $m; done\n"+
		"sleep 4; mount -t ext4 /dev/vda /root; exec switch_root /root /sbin/init\n")
	im.Modules(k, append(strings.Fields(vm.DiskModules), "crc32c_generic")...)
	initrd := rig.Pack(t, im)
	packed := withPacked(t, k, initrd, rig.Files{rig.ListA: list})

	machine := slices.Concat(disk, manyDevices, k.Steady())
	want, console, _ := k.Boot(initrd, "root=/dev/vda", machine...)
	if !strings.Contains(want, "hdaudioC0D0 snd_hda_codec_generic") && !strings.Contains(want, "hdaudioC1D0 snd_hda_codec_generic") || strings.Count(want, "\n") < 16 {
		t.Fatalf("without us:\n%s\n%s", want, console)
	}
	// Sound cards and USB ports are numbered as they come.
	drivers := func(report string) []string {
		report = strings.ReplaceAll(report, "hdaudioC1", "hdaudioC0")
		return slices.Sorted(strings.Lines(report))
	}
	for cmdline, says := range map[string]string{"root=/dev/vda": "module snd_hda_intel is left for the real root", "": "module snd_hda_intel is loaded"} {
		got, console, _ := k.Boot(packed, cmdline+" SYSTEMD_LOG_LEVEL=info "+inFront, machine...)
		if !slices.Equal(drivers(got), drivers(want)) || !strings.Contains(console, says) || !strings.Contains(console, "module nvme is loaded") {
			t.Errorf("with %q:\n%s\nwithout us:\n%s\n%s", cmdline, got, want, console)
		}
	}
}

func TestTheRealInitGetsWhatItWouldHaveGot(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", rig.Read(t, "testdata/boot/lib.sh")+`mounts; { printf '[%s]' "$0" "$@"; tr '\0' ' ' </proc/1/environ; } >"$REPORT"; finish`)
	initrd := withPacked(t, k, rig.Pack(t, im), rig.Files{rig.EtcA: "vm.swappiness=11\n"})
	const before, after = `single ro nosmt "two words" A=b my.word 3 `, " splash -- -x"
	want, _, _ := k.Boot(initrd, before+after, k.Steady()...)
	got, console, _ := k.Boot(initrd, before+inFront+after, k.Steady()...)
	if got != want || !strings.HasPrefix(want, "[/init][single][two words][3][splash][-x]") {
		t.Errorf("with us: %s\nwithout: %s\n%s", got, want, console)
	}
}

func TestAScriptThatExecsUsRunsOnce(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	for name, c := range map[string]struct{ command, cmdline string }{
		"started by the kernel": {"$PROGRAM", "PROGRAM=early-sysctl"},
		"started by us":         {"early-sysctl --unmount", "rdinit=/bin/early-sysctl -- --unmount"},
	} {
		if !rig.RunsNow(name, "started by us") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			im := vm.NewImage(t.TempDir()+"/image", k)
			im.Copy("/bin/early-sysctl", rig.Binary)
			im.Write("/init", "#!/bin/sh\n[ -e /ran ] && exec /sbin/init again\n: >/ran\nexec "+c.command+"\n")
			im.Write("/sbin/init", rig.Read(t, "testdata/boot/lib.sh")+`mounts; expect "runs" "$(ls /ran) $*" "/ran "; finish`)
			boot(t, k, rig.Pack(t, im), c.cmdline)
		})
	}
}
