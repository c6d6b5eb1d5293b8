package peers

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// checkWith gives the findings for some files, with a real kernel's module tree.
func checkWith(t *testing.T, k vm.Kernel, tree rig.Files) string {
	t.Helper()
	root := t.TempDir()
	rig.Must(t, tree.Create(root))
	got := rig.Try(exec.Command(rig.Binary, "--check", "--root", root, "--kernel", k.Modules()))
	return got.Stdout
}

func TestRulesAgainstRealModules(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ kernel, rule, want string }{
		{"6.12", "options nf_conntrack hashsize=1024 dyndbg=+p async_probe acct", ""},
		{"6.12", `options snd-hda-intel index=-2,0x1 model="a b" power-save=1 enable=y,on,0`, ""},
		{"6.12", "options rtnl-link-dummy numdummies=2", ""},
		{"6.12", "options rtnl-link-dummy numdumies=2", "did you mean numdummies?"},
		{"6.12", "options loop loop.max_part=1", "did you mean max_part?"},
		{"6.12", "options loop max_prat=1", "error: module loop has no parameter"},
		{"6.12", "options loop part=1", "the nearest is max_part"},
		{"6.12", "options loop colour=1", "modinfo -p loop"},
		{"6.12", "options crc8 a=1", "it takes none"},
		{"6.12", "options loop max_part", "write a whole number from -2147483648"},
		{"6.12", "options loop max_part='1'", "write a whole number"},
		{"6.12", `options loop "max_part=1 max_loop=2"`, "separate the options"},
		{"6.12", "options loop max_part=1 # why", "trailing comment"},
		{"6.12", "options snd_hda_intel index=1,x", "write a whole number"},
		{"6.12", "options nf_conntrack expect_hashsize=-1", "from 0 to 4294967295"},
		{"6.12", "options nf_conntrack acct=true", ""},
		{"5.10", "options nf_conntrack acct=true", "write 1 or 0"},
		{"arm", "options loop max_prat=1", "did you mean max_part?"},
		{"6.12", "options ipv6 disable=1 autoconf=0", "put ipv6.disable=1 ipv6.autoconf=0 on the kernel command line"},
		{"6.12", "options nf_conntrack nf_conntrack_helper=0", "warning: module nf_conntrack has no parameter"},
		{"6.12", "install ksmbd /bin/false", "is never used: the module has a softdep"},
		{"6.12", "blacklist ohci1394\nblacklist lbm-nouveau\nalias lbm-nouveau off", ""},
		{"arm64", "options virtio_mmio device=1K@0x100:48", "CONFIG_VIRTIO_MMIO_CMDLINE_DEVICES"},
		{"6.12", "blacklist ipv6", "the module is built in"},
		{"newest", "options ipv6 disable=1", "put ipv6.disable=1 on the kernel command line"}, // it is not in modules.builtin
		{"6.12", "options zswap enabled=1", "put zswap.enabled=1 on the kernel command line"},
		{"6.12", "options ubi mtd=0 mtd=1\noptions ubi block=0,0 block=0,1", ""},
		{"6.12", "options kvm_intel nested=1 nested=Y\noptions loop max_part=16 max_part=0x10", ""},
		{"6.12", "options iwlwifi lar_disable=1", "modinfo -p iwlwifi"},
		{"6.12", "blacklist noveau", "did you mean nouveau?"}, //nolint:misspell // that is the case
		{"6.12", "blacklist usbstorage", "did you mean usb_storage?"},
		{"6.12", "blacklist rtnl-link-dummy", "an alias of dummy"},
		{"6.12", `blacklist "nouveau"`, "write nouveau,"},
		{"6.12", "blacklist /lib/modules/6/nouveau.ko.xz", "write nouveau"},
		{"6.12", "blacklist snd_*", "takes no wildcard"},
		{"6.12", "blacklist nouveau#why", "the comment is read as part of the name"},
		{"6.12", "options vfio-pic ids=10de:13c2", "error: options vfio_pic matches no module: did you mean vfio_pci?"},
		{"6.12", "options lop max_part=1\n", "did you mean loop?"},
		{"6.12", "softdep nouveau pre: vfio-pic", "did you mean vfio_pci?"},
		{"6.12", "options zfs zfs_arc_max=1\noptions rtl8723ce fwlps=0\noptions lop colour=1", ""},
		{"6.12", "blacklist net-pf-31\nalias net-pf-31 off", ""},
		{"6.12", "install overlayfs /bin/false", "write overlay"},
		{"newest", "options crc32c_intel a=1", "since Linux 6.14"},
		{"6.12", "options loop", "add the missing words"},
		{"6.12", "alias a[b loop", "balance the brackets"},
		{"6.12", "softdep loop pre: dummy.ko", "it is a file name: write dummy"},
		{"6.12", "softdep loop pre: br_netfiltr", "did you mean br_netfilter?"},
		{"6.12", "options bonding mode", "add = and a value"},
		{"6.12", "options loop.max_part=1 max_loop=2", "put a space after loop"},
		{"6.12", "options max_part=1 max_loop=2", "write the module's name after options"},
		{"6.12", "install snd-* /bin/true\ninstall net-pf-31 /bin/true\ninstall mine echo\noptions not_here a=1\nblacklist microcode", ""},
	} {
		got := checkWith(t, rig.Kernel(t, c.kernel), rig.Files{rig.RulesA: c.rule})
		if !strings.Contains(got, c.want) || strings.Count(got, "\n") != min(len(c.want), 1) {
			t.Errorf("%s on %s: want %q, got %q", c.rule, c.kernel, c.want, got)
		}
	}
}

func TestAModuleOfAnotherArchitectureIsFound(t *testing.T) {
	t.Parallel()
	k, root := rig.Kernel(t, "6.1"), t.TempDir()
	tree := "/lib/modules/" + k.Release
	rig.Must(t, rig.Files{rig.ListA: "crc16", tree + "/crc16.ko": rig.Read(t, rig.Kernel(t, "arm64").Modules()+"/kernel/lib/crc16.ko"), tree + "/modules.dep": "crc16.ko:\n"}.Create(root))
	got := rig.Try(exec.Command(rig.Binary, "--check", "--root", root, "--kernel-config", k.Root+"/boot/config-"+k.Release))
	if !strings.Contains(got.Stdout, "was built for arm64") || got.Status != 1 {
		t.Errorf("%+v", got)
	}
}

func TestOnlyWeakUpdatesMayHoldAModuleOfAnotherRelease(t *testing.T) {
	t.Parallel()
	k, module := rig.Kernel(t, "6.1"), rig.Read(t, rig.Kernel(t, "5.10").Modules()+"/kernel/lib/crc8.ko")
	for dir, isForeign := range map[string]bool{"weak-updates": false, "updates": true} {
		root, tree := t.TempDir(), "/lib/modules/"+k.Release+"/"
		rig.Must(t, rig.Files{rig.ListA: "crc8", tree + dir + "/crc8.ko": module, tree + "modules.dep": dir + "/crc8.ko:\n"}.Create(root))
		if got := rig.Try(exec.Command(rig.Binary, "--check", "--root", root)); strings.Contains(got.Stdout, "was built for 5.10") != isForeign {
			t.Errorf("in %s: %+v", dir, got)
		}
	}
}

// Embedded systems strip their modules, which removes the symbols of the parameters.
func TestOptionsOfAStrippedModule(t *testing.T) {
	rig.Need(t, "strip")
	t.Parallel()
	root := t.TempDir()
	const module = "/lib/modules/6.1/nf_conntrack.ko"
	rig.Must(t, rig.Files{
		module:     rig.Read(t, rig.Kernel(t, "6.1").Modules()+"/kernel/net/netfilter/nf_conntrack.ko"),
		rig.RulesA: "options nf_conntrack hashsize=1\noptions nf_conntrack hashsizes=1",
	}.Create(root))
	rig.Run(t, "strip", "--strip-unneeded", root+module)
	got := rig.Try(exec.Command(rig.Binary, "--check", "--root", root)).Stdout
	if !strings.HasPrefix(got, rig.RulesA+":2: warning: ") || strings.Count(got, "\n") != 1 {
		t.Error(got)
	}
}

func TestStockModprobeFilesHaveNoFinding(t *testing.T) {
	t.Parallel()
	stock := rig.Files{}
	for _, name := range []string{"stable", "newest", "openrc", "installed"} {
		found, _ := filepath.Glob(string(rig.System(t, name)) + "/*/modprobe.d/*")
		more, _ := filepath.Glob(string(rig.System(t, name)) + "/usr/lib/modprobe.d/*")
		for _, file := range append(found, more...) {
			stock["/etc/modprobe.d/"+name+"-"+filepath.Base(file)] = rig.Read(t, file) // in /etc, the checks are at their strictest
		}
	}
	for _, name := range []string{"5.10", "6.1", "6.12", "newest", "arm64", "arm"} {
		if got := checkWith(t, rig.Kernel(t, name), stock); strings.Count(got, "\n") != strings.Count(got, ": notice: softdep") || len(stock) < 6 {
			t.Errorf("%d files on %s:\n%s", len(stock), name, got)
		}
	}
}

// moduleNames gives the names of all a kernel's modules, built in or not.
func moduleNames(t *testing.T, k vm.Kernel) []string {
	return kmod.NewPlan(&dropin.Reader{Root: rootfs.Root(t.TempDir())}, k.Modules(), "").Names()
}

// One blacklist serves many kernels, so another kernel's module must not be taken for a typo.
func TestNoRealModuleIsTakenForATypo(t *testing.T) {
	t.Parallel()
	for _, pair := range [][2]string{{"newest", "arm"}, {"arm64", "5.10"}, {"5.10", "arm64"}, {"arm", "6.12"}} {
		k := rig.Kernel(t, pair[1])
		own := moduleNames(t, k)
		foreign := slices.DeleteFunc(moduleNames(t, rig.Kernel(t, pair[0])), func(name string) bool { return slices.Contains(own, name) })
		got := checkWith(t, k, rig.Files{rig.RulesA: "blacklist " + strings.Join(foreign, "\nblacklist ")})
		if typos := regexp.MustCompile(`.*did you mean.*`).FindAllString(got, -1); typos != nil || len(foreign) < 500 {
			t.Errorf("%d modules of %s on %s:\n%s", len(foreign), pair[0], pair[1], strings.Join(typos, "\n"))
		}
	}
}

func TestListedModulesThatANewKernelLacks(t *testing.T) {
	t.Parallel()
	k := rig.Kernel(t, "newest")
	config := rig.Read(t, k.Root+"/boot/config-"+k.Release)
	for module, want := range map[string]string{
		"crc32c_intel": "since Linux 6.14, the kernel has that code without it", "ebtable_nat": "it needs CONFIG_NETFILTER_XTABLES_LEGACY",
	} {
		withoutLegacy := strings.Replace(config, "CONFIG_NETFILTER_XTABLES_LEGACY=y", "", 1)
		if got := checkWith(t, k, rig.Files{rig.ListA: module, "/boot/config-" + k.Release: withoutLegacy}); !strings.Contains(got, want) {
			t.Errorf("%s: %s", module, got)
		}
	}
}

func TestAnUnsignedModuleWhereSignaturesAreEnforced(t *testing.T) {
	rig.Need(t, "modprobe", "depmod")
	t.Parallel()
	root, k := t.TempDir(), rig.Kernel(t, "6.1")
	installKernel(t, root, k)
	file := root + "/lib/modules/" + k.Release + "/kernel/drivers/net/dummy.ko"
	rig.Must(t, os.WriteFile(file, []byte(rig.Unsigned(rig.Read(t, file))), 0o644))
	for cmdline, isEnforced := range map[string]bool{"module.sig_enforce": true, "module.sig-enforce=1": true, "lockdown=integrity": true, "module.sig_enforce=0": false} {
		rig.Must(t, rig.Files{rig.CmdlineFile: cmdline}.Create(root))
		for _, drivers := range []string{"dummy", "bonding"} {
			got := rig.Try(exec.Command(rig.Binary, "--pack", t.TempDir(), "--pack-omit=binary", "--pack-drivers", drivers, "--root", root))
			if strings.Contains(got.Stderr, "[module-unsigned]") != (isEnforced && drivers == "dummy") {
				t.Errorf("%s with %s: %+v", drivers, cmdline, got)
			}
		}
	}
}

func TestSuccessorsAgreeWithRealKernels(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"5.10", "6.1", "6.12", "newest"} {
		k := rig.Kernel(t, name)
		names := moduleNames(t, k)
		for _, s := range catalogue.Successions {
			isPast := s.Since <= catalogue.VersionOf(k.Release)
			hasOld := slices.ContainsFunc(s.Old, func(old string) bool { return slices.Contains(names, old) })
			if hasOld == isPast || isPast && s.New != "" && !slices.Contains(names, s.New) {
				t.Errorf("%s: %+v", name, s)
			}
		}
	}
}
