package booted

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestModulesAgreeWithSystemd(t *testing.T) {
	needQEMU(t, rig.SystemdModulesLoad, "xz", "zstd", "gzip")
	rig.OnEachKernel(t, "newest", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "modules")
		im.Copy("/bin/early-sysctl-tiny", rig.Tiny)
		im.Link("/ours/systemd-modules-load", "/bin/early-sysctl")
		if rig.IsNewest(k) {
			newest := rig.System(t, "newest")
			im.Peer("/theirs/systemd-modules-load", newest, "/usr"+rig.SystemdModulesLoad)
			im.Peer("/theirs/zstd", newest, "/usr/lib/x86_64-linux-gnu/libzstd.so.1") // which libkmod opens
		} else {
			im.Program("/theirs/systemd-modules-load", rig.SystemdModulesLoad)
		}
		im.Modules(k, "br_netfilter", "nf_conntrack", "dummy", "ifb", "loop", "tun", "crc16", "crc8", "cordic", "nls_utf8",
			"nls_ascii", "nls_cp437", "nls_cp850", "nls_cp852", "nls_cp855", "nls_cp857", "padlock_aes", "8021q")

		// One module in each form, and two that the kernel must refuse.
		nls := "lib/modules/" + k.Release + "/kernel/fs/nls/nls_"
		im.Run("sh", "-ec", `for n in ascii cp437 cp850 cp852 cp855 cp857; do [ -e $0$n.ko ] || unxz $0$n.ko.xz; done
			xz --check=crc32 $0cp437.ko; xz --check=crc64 $0cp850.ko; zstd -q --rm $0cp852.ko`, nls)
		im.Run("depmod", "-b", im.Dir, k.Release)
		// Debian's kmod cannot read gzip, so depmod has seen this one plain.
		im.Run("sh", "-ec", `gzip <$0cp855.ko >cp855.gz; echo garbage >$0cp857.ko`, nls)
		boot(t, k, rig.Pack(t, im), "module_blacklist=cordic")
	})
}

func TestLateKeysOnRealKernels(t *testing.T) {
	needQEMU(t)
	rig.OnEachKernel(t, "6.1", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "late")
		modules := []string{"tcp_bbr", "tcp_vegas", "tcp_westwood", "sch_fq", "sch_sfq", "coda", "dummy", "8021q", "virtio_net", "virtio_pci"}
		var providers, removals string
		for _, p := range catalogue.Providers {
			if !p.IsLoadedOnRequest() {
				continue
			}
			if rig.Try(exec.Command("modprobe", "-d", k.Root, "-S", k.Release, "--show-depends", p.Module)).Status != 0 && rig.IsNewest(k) {
				continue // Debian has stopped building it
			}
			modules = append(modules, p.Module)
			providers += fmt.Sprintln(p.Module, p.IndicatorKey)
		}
		for _, r := range catalogue.Removals {
			if r.Since <= 6001 || !strings.HasPrefix(k.Release, "6.1.") {
				removals += r.Pattern + "\n"
			}
		}
		im.Modules(k, modules...)
		im.Write("/providers", providers)
		im.Write("/removals", removals)
		im.Write("/etc/mdev.conf", rig.Recipe(t, "-SUBSYSTEM=net"))
		im.Link("/usr/bin/early-sysctl", "/bin/early-sysctl")
		boot(t, k, rig.Pack(t, im), "", "-device", "virtio-net-pci,addr=5,romfile=")
	})
}

func TestEachModuleFindingIsTrue(t *testing.T) {
	needQEMU(t, "strip")
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := newGuest(t, k, "advice")
	im.Modules(k, "loop", "dummy", "nf_nat", "crc8", "br_netfilter")
	im.Write("/example.sh", rig.Recipe(t, "echo br_netfilter"))
	const crc8 = "/kernel/lib/crc8.ko"
	im.Copy("/crc8.ko", k.Modules()+crc8)
	im.Copy("/other-release.ko", rig.Kernel(t, "5.10").Modules()+crc8)
	im.Copy("/other-architecture.ko", rig.Kernel(t, "arm64").Modules()+"/kernel/lib/crc16.ko")
	im.Run("strip", "--strip-debug", "-o", "other-options.ko", "crc8.ko") // this drops the signature, so that it may be changed
	im.Write("/other-options.ko", strings.Replace(rig.Read(t, im.Dir+"/other-options.ko"), " SMP preempt ", " SMP         ", 1))
	boot(t, k, rig.Pack(t, im), "tcp_cubic.beta=700 sysctl.net.netfilter.nf_conntrack_max=4321 sysctl.vm.swappiness=11")
}

func TestModprobeAgreesWithKmod(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := newGuest(t, k, "modprobe")
	modprobe, _ := exec.LookPath("modprobe")
	im.Program("/theirs/modprobe", modprobe)
	im.Link("/ours/modprobe", "/bin/early-sysctl")
	im.Modules(k, "br_netfilter", "dummy", "ifb", "loop", "crc8", "padlock_aes")
	boot(t, k, rig.Pack(t, im), "")
}

func TestTheListedOrderDecidesWhoGetsADevice(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "claims")
	im.Modules(k, "vfio_pci", "vfio_iommu_type1", "i6300esb")
	boot(t, k, rig.Pack(t, im), "intel_iommu=on", "-M", "q35", "-device", "intel-iommu", "-device", "i6300esb,addr=9")
}

// addProbes builds the module in testdata, and adds it as probe00 to probe49.
func addProbes(t *testing.T, k vm.Kernel, im *vm.Image) {
	t.Helper()
	rig.Need(t, "gcc")
	dir := t.TempDir()
	rig.Must(t, rig.Files{"Kbuild": "obj-m := probe00.o\n", "probe00.c": rig.Read(t, "testdata/module/probe00.c")}.Create(dir))
	common, _ := filepath.Glob(k.Root + "/usr/src/linux-headers-*-common")
	if len(common) != 1 {
		t.Skip("needs the kernel's headers: run test/fetch-kernels.sh")
	}
	rig.Run(t, "make", "-C", k.Root+"/usr/src/linux-headers-"+k.Release, "-f", common[0]+"/Makefile", "M="+dir, "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")
	rig.Run(t, "strip", "-g", dir+"/probe00.ko")
	for i := range 50 {
		name := fmt.Sprintf("probe%02d", i)
		im.Write("/lib/modules/"+k.Release+"/"+name+".ko", strings.ReplaceAll(rig.Read(t, dir+"/probe00.ko"), "probe00", name))
	}
}

func TestModulesInitUndisturbed(t *testing.T) {
	needQEMU(t, rig.SystemdModulesLoad, "xz")
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "probes")
	im.Copy("/bin/early-sysctl-tiny", rig.Tiny)
	im.Program("/theirs/systemd-modules-load", rig.SystemdModulesLoad)
	addProbes(t, k, im)
	im.Run("sh", "-ec", `cd "$0"; xz --check=crc32 probe48.ko; xz --check=crc64 probe49.ko`, "lib/modules/"+k.Release)
	// There is no modules.builtin, so depmod leaves modules.builtin.bin empty.
	im.Run("depmod", "-b", im.Dir, k.Release)
	im.Run("cp", "-a", "lib/modules/"+k.Release, "dkms")
	im.Write("/lib/modules/"+k.Release+"/modules.builtin", "kernel/probe47.ko\n")
	im.Run("depmod", "-b", im.Dir, k.Release)
	boot(t, k, rig.Pack(t, im), "log_buf_len=4M")
}

// The guest's clock skips ahead while it is idle, so the real limits take no time.
func TestTimeLimitsHold(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "stuck")
	addProbes(t, k, im)
	im.Run("depmod", "-b", im.Dir, k.Release)
	boot(t, k, rig.Pack(t, im), "", "-smp", "1", "-icount", "shift=0,sleep=off")
}
