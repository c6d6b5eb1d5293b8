package test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// addProbes builds the module in testdata, and adds it as probe00 to probe49.
func addProbes(t *testing.T, k vm.Kernel, im *vm.Image) {
	t.Helper()
	need(t, "gcc")
	dir := t.TempDir()
	must(t, files{"Kbuild": "obj-m := probe00.o\n", "probe00.c": read(t, "testdata/module/probe00.c")}.Create(dir))
	common, _ := filepath.Glob(k.Root + "/usr/src/linux-headers-*-common")
	if len(common) != 1 {
		t.Skip("needs the kernel's headers: run test/fetch-kernels.sh")
	}
	run(t, "make", "-C", k.Root+"/usr/src/linux-headers-"+k.Release, "-f", common[0]+"/Makefile", "M="+dir, "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")
	run(t, "strip", "-g", dir+"/probe00.ko")
	for i := range 50 {
		name := fmt.Sprintf("probe%02d", i)
		im.Write("/lib/modules/"+k.Release+"/"+name+".ko", strings.ReplaceAll(read(t, dir+"/probe00.ko"), "probe00", name))
	}
}

func TestModulesInitUndisturbed(t *testing.T) {
	needQEMU(t, systemdModulesLoad, "xz")
	t.Parallel()
	k := kernel(t, "6.12")
	im := newGuest(t, k, "probes")
	im.Copy("/bin/early-sysctl-tiny", tiny)
	im.Program("/theirs/systemd-modules-load", systemdModulesLoad)
	addProbes(t, k, im)
	im.Run("sh", "-ec", `cd "$0"; xz --check=crc32 probe48.ko; xz --check=crc64 probe49.ko`, "lib/modules/"+k.Release)
	// There is no modules.builtin, so depmod leaves modules.builtin.bin empty.
	im.Run("depmod", "-b", im.Dir, k.Release)
	im.Run("cp", "-a", "lib/modules/"+k.Release, "dkms")
	im.Write("/lib/modules/"+k.Release+"/modules.builtin", "kernel/probe47.ko\n")
	im.Run("depmod", "-b", im.Dir, k.Release)
	boot(t, k, pack(t, im), "log_buf_len=4M")
}

// The guest's clock skips ahead while it is idle, so the real limits take no time.
func TestTimeLimitsHold(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.12")
	im := newGuest(t, k, "stuck")
	addProbes(t, k, im)
	im.Run("depmod", "-b", im.Dir, k.Release)
	boot(t, k, pack(t, im), "", "-smp", "1", "-icount", "shift=0,sleep=off")
}
