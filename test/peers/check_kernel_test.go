package peers

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// An image shows its kernel's architecture in any of several ways.
func TestAnImageIsJudgedByItsBinaryArchitecture(t *testing.T) {
	t.Parallel()
	arm, x86 := rig.Kernel(t, "arm"), rig.Kernel(t, "6.1")
	const lines = "kernel.shmmax=68719476736\nvm.mmap_rnd_bits=32\nkernel.io_delay_type=1\nvm.highmem_is_dirtyable=1\nvm.mmap_rnd_compat_bits=8\n"
	onARM := []string{":1: error: ", "on a 32-bit kernel: write a whole number from 0 to 4294967295", "from 8 to 16", ":3: warning: ", "for arm does not have", ":5: "}
	onX86 := []string{":4: warning: ", "for x86-64 does not have"}
	module := func(k vm.Kernel) rig.Files {
		return rig.Files{"/lib/modules/6.1/modules.dep": "crc16.ko:\n", "/lib/modules/6.1/crc16.ko": rig.Read(t, k.Modules()+"/kernel/lib/crc16.ko")}
	}
	for name, c := range map[string]struct {
		image rig.Files
		args  []string
		count int
		want  []string
	}{
		"modules":           {module(arm), nil, 4, onARM},
		"a configuration":   {rig.Files{"/boot/config-6.1": rig.Read(t, arm.Root+"/boot/config-"+arm.Release)}, nil, 4, onARM},
		"--kernel-config":   {rig.Files{}, []string{"--kernel-config", arm.Root + "/boot/config-" + arm.Release}, 4, onARM},
		"a release":         {rig.Files{}, []string{"--kernel", arm.Release}, 4, onARM},
		"32-bit programs":   {rig.Files{"/bin/sh": rig.Read(t, arm.Root+"/bin/busybox")}, nil, 4, append([]string{":1: warning: "}, onARM[1:]...)},
		"modules of x86-64": {module(x86), nil, 1, onX86},
	} {
		root := t.TempDir()
		c.image[rig.EtcA] = lines
		rig.Must(t, c.image.Create(root))
		got := rig.Try(exec.Command(rig.Binary, append(c.args, "--check", "--root", root)...)).Stdout
		if strings.Count(got, "\n") != c.count || slices.ContainsFunc(c.want, func(part string) bool { return !strings.Contains(got, part) }) {
			t.Errorf("%s: want %d findings with %q, got\n%s", name, c.count, c.want, got)
		}
	}
}

func TestAKeyOfSeveralArchitectures(t *testing.T) {
	t.Parallel()
	for name, exists := range map[string]bool{"6.1": false, "arm": false, "arm64": true} {
		k := rig.Kernel(t, name)
		for _, source := range []string{"--kernel=" + k.Release, "--kernel-config=" + k.Root + "/boot/config-" + k.Release} {
			got := rig.Try(exec.Command(rig.Binary, "--check", "--root", t.TempDir(), source, "--inline", "kernel.perf_user_access=1")).Stdout
			if exists && got != "" || !exists && !strings.Contains(got, "it needs CONFIG_ARM64 or ") {
				t.Errorf("%s: %q", source, got)
			}
		}
	}
}

// Debian's configurations name every option that the table has, except those of other architectures and versions.
func TestEveryBuildOptionIsReal(t *testing.T) {
	t.Parallel()
	var configs string
	for _, name := range []string{"6.1", "newest", "arm64", "arm"} {
		k := rig.Kernel(t, name)
		configs += rig.Read(t, k.Root+"/boot/config-"+k.Release)
	}
	configs = strings.ReplaceAll(configs, " is not set", "=n")
	const onlyInOtherKernels = "X86_32 ARM_PMUV3 RISCV DEBUG_STACKOVERFLOW"
	keys := slices.Clone(catalogue.Keys())
	for _, p := range catalogue.Providers {
		keys = append(keys, p.Prefix)
	}
	for _, key := range keys {
		for _, option := range strings.Fields(strings.ReplaceAll(strings.Join(catalogue.OptionsOf(key), " "), "|", " ")) {
			if !strings.Contains(configs, "CONFIG_"+option+"=") && !strings.Contains(onlyInOtherKernels, option) {
				t.Errorf("%s needs CONFIG_%s, which no kernel has", key, option)
			}
		}
	}
}
