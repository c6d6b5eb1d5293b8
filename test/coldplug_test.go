package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var usbDevices = strings.Fields("-device qemu-xhci -device usb-kbd -blockdev null-co,node-name=u,read-zeroes=on -device usb-storage,drive=u")

func TestColdplugLoadsWhatUdevLoads(t *testing.T) {
	needQEMU(t, "qemu-system-aarch64")
	t.Parallel()
	for _, name := range []string{"6.12", "arm64"} {
		if !runsNow(name, "6.12") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k := kernel(t, name)
			k.Patience = 2 * time.Minute
			bin := t.TempDir()
			run(t, "make", "-C", checkout, "build", "GOARCH="+k.GOARCH, "BIN="+bin)
			im := vm.NewUdevImage(t.TempDir()+"/image", k, system(t, "udev-"+k.GOARCH))
			im.Copy("/bin/early-sysctl", bin+"/early-sysctl")
			im.Write("/init", guestScript(t, "coldplug"))
			initrd := pack(t, im)
			load := func(cmdline string) (modules, names string) {
				report, console, err := k.Boot(initrd, cmdline, slices.Concat([]string{"-m", "2048"}, vm.TenDevices, usbDevices, k.Steady())...)
				modules, names, _ = strings.Cut(report, "name ")
				if err != nil || !strings.Contains(modules, "module usb_storage") || strings.Count(names, "eth") != 3 {
					t.Fatalf("with %s: %v\n%s\n%s", cmdline, err, report, console)
				}
				return modules, names
			}
			want, _ := load("LOADER=udev")
			got, names := load("JOBS=8")
			if got != want {
				t.Errorf("we load:\n%s\nudev loads:\n%s", got, want)
			}
			if k.GOARCH != "amd64" || !isReleaseTier {
				return
			}
			if _, inOrder := load("JOBS=1"); names != inOrder {
				t.Errorf("the names in parallel:\n%s\none at a time:\n%s", names, inOrder)
			}
		})
	}
}

func TestAnImageWithNoUdevOrModprobe(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := kernel(t, "6.1"), t.TempDir()
	im := vm.NewImage(dir+"/image", k)
	im.Write("/init", guestScript(t, "plugged"))
	im.Copy("/etc/init.d/early-sysctl", "../initrd/services/early-sysctl.init")
	initrd := pack(t, im)
	must(t, files{etcA: "net.ipv4.conf.eth0.rp_filter=2\n", listA: "ubifs\n", rulesA: "blacklist 8139cp\n"}.Create(dir+"/config"))
	run(t, binary, "--add-to="+initrd, "--root", dir+"/config", "--kernel", k.Modules(), "--binary", tiny, "--pack-modprobe",
		"--pack-drivers=e1000,8139cp,tg3,virtio_pci,virtio_blk,virtio_rng,nvme,snd_hda_intel,vfat")
	boot(t, k, initrd, "modprobe.blacklist=virtio_rng rd.driver.blacklist=nvme", vm.TenDevices...)
}

func TestModprobeAgreesWithKmod(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.1")
	im := newGuest(t, k, "modprobe")
	modprobe, _ := exec.LookPath("modprobe")
	im.Program("/theirs/modprobe", modprobe)
	im.Link("/ours/modprobe", "/bin/early-sysctl")
	im.Modules(k, "br_netfilter", "dummy", "ifb", "loop", "crc8", "padlock_aes")
	boot(t, k, pack(t, im), "")
}

func TestATreeWithNoIndexResolvesAlike(t *testing.T) {
	need(t, "modprobe", "depmod", "/bin/busybox")
	t.Parallel()
	k := kernel(t, "6.12")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Modules(k, "br_netfilter", "ext4", "vxlan", "e1000")
	im.Write(listA, "br_netfilter\nfs-ext4\nvxlan\npci:v00008086d0000100Esv0sd0bc02sc00i00\n")
	pack(t, im)
	planned := func(root string) []string {
		var modules []string
		for line := range strings.Lines(run(t, binary, "--dry-run", "--root", root, "--kernel", k.Release)) {
			modules = append(modules, filepath.Base(line))
		}
		return slices.Sorted(slices.Values(modules))
	}
	want := planned(im.Dir)
	indexes, _ := filepath.Glob(im.Dir + "/lib/modules/*/modules.*")
	for _, index := range indexes {
		must(t, os.Remove(index))
	}
	packed := t.TempDir()
	run(t, binary, "--pack="+packed, "--root", im.Dir)
	for _, root := range []string{im.Dir, packed} {
		if got := planned(root); !slices.Equal(got, want) || len(want) < 10 {
			t.Errorf("without indexes: %q\nwith them: %q", got, want)
		}
	}
}

func TestTheLinkGoesOnlyWhereNoModprobeIs(t *testing.T) {
	need(t, "cpio")
	t.Parallel()
	for _, c := range []struct {
		program, option string
		isLinked        bool
	}{
		{"bin/sh", "--initrd=yes", true},
		{"bin/busybox", "--initrd=yes", false},
		{"usr/sbin/modprobe", "--initrd=yes", false},
		{"bin/busybox", "--pack-modprobe", true},
		{"sbin/modprobe", "--pack-modprobe", false},
	} {
		im := &vm.Image{Dir: t.TempDir() + "/image"}
		im.Write("/init", "#!/bin/sh\n")
		im.Write(c.program, "theirs")
		initrd := pack(t, im)
		size := len(read(t, initrd))
		run(t, binary, "--add-to="+initrd, "--root", t.TempDir(), "--binary", tiny, c.option)
		const nameInArchive = "00000000sbin/modprobe\x00"
		if isLinked := strings.Contains(read(t, initrd)[size:], nameInArchive); isLinked != c.isLinked {
			t.Errorf("%+v: linked: %v", c, isLinked)
		}
		run(t, binary, "--pack="+im.Dir, "--root", t.TempDir(), "--pack-modprobe")
		if read(t, im.Dir+"/"+c.program) != "theirs" {
			t.Errorf("--pack has replaced %s", c.program)
		}
	}
}

func TestTheListedOrderDecidesWhoGetsADevice(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.12")
	im := newGuest(t, k, "claims")
	im.Modules(k, "vfio_pci", "vfio_iommu_type1", "i6300esb")
	boot(t, k, pack(t, im), "intel_iommu=on", "-M", "q35", "-device", "intel-iommu", "-device", "i6300esb,addr=9")
}
