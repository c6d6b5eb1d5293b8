package peers

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestADeviceTreeSaysThatItLeavesOutPCI(t *testing.T) {
	t.Parallel()
	k := rig.Kernel(t, "arm64")
	got := rig.Succeed(t, exec.Command(rig.Binary, "--pack", t.TempDir(), "--root", t.TempDir(), "--pack-omit=binary", "--kernel", k.Modules(), "--pack-drivers", deviceTree(t, k, "bcm2711-rpi-4-b")))
	if !strings.Contains(got.Stderr, "name their drivers too") {
		t.Error(got.Stderr)
	}
}

func TestWhatIsPackedBesideADriver(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ kernel, options, packs, says string }{
		{"6.1", "--pack-drivers=sdhci_pci,ext4", "mmc_block.ko", "mmc_block for the cards of sdhci_pci"},
		{"6.1", "--pack-drivers=virtio_scsi,virtio_pci,ext4", "sd_mod.ko", "each boot loads ext4"},
		{"6.1", "--pack-drivers=virtio_blk,vfat", "virtio_pci.ko nls_cp437.ko nls_ascii.ko", "the character sets of vfat"},
		{"6.1", "--pack-drivers=xhci_pci,ext4", "usb-storage.ko uas.ko sd_mod.ko", "the disks of"},
		{"6.1", "--pack-drivers=xhci_hcd,usb-storage,ext4", "xhci-pci.ko sd_mod.ko", "the controllers of xhci_hcd"},
		{"6.1", "--pack-drivers=sdhci,fat", "sdhci-pci.ko mmc_block.ko vfat.ko nls_cp437.ko", "the file system of fat"},
		{"6.1", "--pack-drivers=9p,ata_piix,cdrom", "9pnet_virtio.ko virtio_pci.ko sr_mod.ko", "the transport of 9p"},
		{"6.12", "--pack-drivers=btrfs,nfs", "xxhash_generic.ko nfsv4.ko", "the checksums of btrfs"},
		{"6.1", "--pack-drivers=rtsx_pci,nfit,sr", "rtsx_pci_sdmmc.ko mmc_block.ko nd_pmem.ko sr_mod.ko", "the disks of nfit"},
		{"6.1", "--pack-drivers=dm_crypt", "xts.ko ecb.ko essiv.ko", "the usual ciphers of dm_crypt"},
		{"6.1", "--pack-drivers=usb_storage", "sd_mod.ko", "uhci_hcd is blacklisted"},
		{"6.1", "--pack-drivers=mmcblk", "", "in the module mmc_block"},
		{"6.1", "--pack-drivers=tmpfs", "", "tmpfs was not found in"},
		{"arm", "--pack-omit=binary --pack-drivers=dwc3-omap,ci_hdrc,ext4", "dwc3.ko xhci-plat-hcd.ko ci_hdrc_imx.ko", "the controllers of ci_hdrc"},
		{"arm", "--pack-omit=binary --pack-drivers=spi-imx,jffs2", "spi-nor.ko mtdblock.ko", "the flash chips of spi_imx"},
		{"6.1", "--pack-drivers=e1000", "", "blacklisted at /etc/modprobe.d/a.conf:1"},
		{"6.1", "--pack-omit=binary --pack-modprobe", "", "the link will dangle"},
		{"arm", "--pack-omit=binary --pack-drivers=mmci-pl18x", "", "in the module armmmci"},
		{"arm", "--pack-omit=binary --pack-drivers=fsl,imx6q-usdhc,ext4", "sdhci-esdhc-imx.ko ext4.ko", "each boot loads ext4"},
		{"arm", "--pack-omit=binary --pack-drivers=" + rig.EtcA, "", "device tree"},
	} {
		root, packed := t.TempDir(), t.TempDir()
		rig.Must(t, rig.Files{rig.RulesA: "blacklist e1000\nblacklist uhci_hcd\n", rig.EtcA: "vm.swappiness=1\n"}.Create(root))
		options := strings.Fields(strings.Replace(c.options, rig.EtcA, root+rig.EtcA, 1))
		got := rig.Try(exec.Command(rig.Binary, append(options, "--pack", packed, "--root", root, "--kernel", rig.Kernel(t, c.kernel).Modules())...))
		listed := rig.Run(t, "find", packed)
		for _, module := range strings.Fields(c.packs) {
			if !strings.Contains(listed, "/"+module) {
				t.Errorf("%s: %s is not packed", c.options, module)
			}
		}
		if !strings.Contains(got.Stderr, c.says) {
			t.Errorf("%s: %+v", c.options, got)
		}
	}
}

func TestPackingSaysWhatTheImagesOptionsLeaveOut(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv4.tcp_congestion_control=bbr\n"}.Create(root))
	for options, says := range map[string]string{
		"--prefix=net": "will not load tcp_bbr,",
		"--prefix=net --load-missing --pack-drivers=ext4": "will not load ext4,",
		"--no-modules --pack-drivers=ext4":                "will not load tcp_bbr, ext4,",
		"--prefix=net.ipv5":                               "leaves them all out",
		"--prefix=net --modules --pack-drivers=ext4":      "",
		"--prefix=net --load-missing":                     "",
	} {
		got := rig.Try(exec.Command(rig.Binary, append(strings.Fields(options), "--strict", "--pack", t.TempDir(), "--root", root, "--kernel", rig.Kernel(t, "6.1").Modules())...))
		if !strings.Contains(got.Stderr, says) || (got.Status == 0) != (says == "") {
			t.Errorf("%s: %+v", options, got)
		}
	}
}

func TestATreeWithNoIndexResolvesAlike(t *testing.T) {
	rig.Need(t, "modprobe", "depmod", "/bin/busybox")
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Modules(k, "br_netfilter", "ext4", "vxlan", "e1000")
	im.Write(rig.ListA, "br_netfilter\nfs-ext4\nvxlan\npci:v00008086d0000100Esv0sd0bc02sc00i00\n")
	rig.Pack(t, im)
	planned := func(root string) []string {
		var modules []string
		for line := range strings.Lines(rig.Run(t, rig.Binary, "--dry-run", "--root", root, "--kernel", k.Release)) {
			modules = append(modules, filepath.Base(line))
		}
		return slices.Sorted(slices.Values(modules))
	}
	want := planned(im.Dir)
	indexes, _ := filepath.Glob(im.Dir + "/lib/modules/*/modules.*")
	for _, index := range indexes {
		rig.Must(t, os.Remove(index))
	}
	packed := t.TempDir()
	rig.Run(t, rig.Binary, "--pack="+packed, "--root", im.Dir)
	for _, root := range []string{im.Dir, packed} {
		if got := planned(root); !slices.Equal(got, want) || len(want) < 10 {
			t.Errorf("without indexes: %q\nwith them: %q", got, want)
		}
	}
}

func TestWhatDriversAskForIsReadFromThem(t *testing.T) {
	rig.OnEachKernel(t, "6.12", func(t *testing.T, k vm.Kernel) {
		root := t.TempDir()
		rig.Must(t, rig.Files{rig.ListA: "snd_hda_intel\niwlwifi\ntg3\nahci\ne1000\nnf_conntrack\n"}.Create(root))
		listed := func(args ...string) string {
			return rig.Run(t, rig.Binary, append(args, "--list-files", "--root", root, "--kernel", k.Modules())...)
		}
		final, early := listed(), listed("--real-root")
		for module, waits := range map[string]bool{
			"snd-hda-intel": true, "snd-hda-codec-generic": true, "iwlwifi": true, "iwlmvm": true,
			"tg3": false, "broadcom": false, "ahci": false, "e1000": false, "nf_conntrack": false,
		} {
			if !strings.Contains(final, "/"+module+".ko") || strings.Contains(early, "/"+module+".ko") == waits {
				t.Errorf("%s should be in a final root, and left out before a real root: %v", module, waits)
			}
		}
		if strings.Contains(final, "/i915.ko") || strings.Contains(final, "/fuse.ko") {
			t.Errorf("a word was taken for a module:\n%s", final)
		}
	})
}

func TestAModuleThatIsCutShortIsFound(t *testing.T) {
	rig.OnEachKernel(t, "6.1", func(t *testing.T, k vm.Kernel) {
		rig.Need(t, "depmod", "/bin/busybox")
		im := vm.NewImage(t.TempDir(), k)
		im.Modules(k, "dummy")
		im.Write(rig.ListA, "dummy\n")
		file := strings.TrimSpace(rig.Run(t, "find", im.Dir, "-name", "dummy.ko*"))
		whole := rig.Read(t, file)
		for _, length := range []int{0, 10, len(whole) / 2, len(whole) - 5} {
			rig.Must(t, os.WriteFile(file, []byte(whole[:length]), 0o644))
			checked, packed := rig.Try(exec.Command(rig.Binary, "--check", "--root", im.Dir)), rig.Try(exec.Command(rig.Binary, "--pack=-", "--pack-omit=binary", "--root", im.Dir))
			if checked.Status != 1 || !strings.Contains(checked.Stdout, "a.conf:1: error: module dummy cannot be loaded") || packed.Stderr != checked.Stdout {
				t.Errorf("%d of %d bytes: %+v\n%s", length, len(whole), checked, packed.Stderr)
			}
		}
	})
}

func TestAModuleWithALargeWindow(t *testing.T) {
	rig.Need(t, "depmod", "zstd", "/bin/busybox")
	k := rig.Kernel(t, "6.1")
	im := vm.NewImage(t.TempDir(), k)
	im.Modules(k, "dummy")
	im.Write(rig.ListA, "dummy\n")
	file := strings.TrimSpace(rig.Run(t, "find", im.Dir, "-name", "dummy.ko"))
	whole := rig.Read(t, file)

	// From a pipe, zstd declares its whole window. The memory that is taken goes by the content.
	rig.Must(t, os.WriteFile(file, []byte(rig.Through(t, "zstd --long", whole)), 0o644))
	rig.Run(t, "sh", "-ec", `ulimit -d 131072; "$0" --check --strict --root="$1"`, rig.Binary, im.Dir)

	rig.Must(t, os.WriteFile(file, []byte(rig.Through(t, "zstd --long=28", whole)), 0o644))
	if got := rig.Try(exec.Command(rig.Binary, "--check", "--root", im.Dir)); !strings.Contains(got.Stdout, "warning: module dummy is not checked") {
		t.Errorf("%+v", got)
	}
}
