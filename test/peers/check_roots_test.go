package peers

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// stockRoot copies the configuration of a fresh Debian system.
func stockRoot(t *testing.T, name string) string {
	t.Helper()
	root := t.TempDir()
	rig.Run(t, "sh", "-ec", `cd "$0"
		for path in etc/sysctl.* etc/modules* etc/modprobe.d usr/lib/sysctl.d usr/lib/modules-load.d usr/lib/modprobe.d lib/modprobe.d; do
			if [ -e $path ]; then cp -a --parents $path "$1"; fi
		done`, string(rig.System(t, name)), root)
	return root
}

// installKernel gives a root a kernel's configuration, its indexes and some of its modules.
func installKernel(t *testing.T, root string, k vm.Kernel, modules ...string) {
	t.Helper()
	im := &vm.Image{Dir: root}
	im.Modules(k, append(modules, "dummy", "bonding", "sch_fq_codel", "snd_pcsp")...)
	im.Copy("/boot/config-"+k.Release, k.Root+"/boot/config-"+k.Release)
}

func TestFreshDebianRootsPassAStrictCheck(t *testing.T) {
	rig.Need(t, "modprobe", "depmod")
	t.Parallel()
	for name, series := range map[string][2]string{"installed": {"6.1", "6.12"}, "newest": {"newest", "6.12"}} {
		root := stockRoot(t, name)
		expectSilence := func(what string, args ...string) {
			if got := rig.Try(exec.Command(rig.Binary, append(args, "--check", "--strict", "--root", root)...)); got != (rig.Outcome{}) {
				t.Errorf("%s with %s: %+v", name, what, got)
			}
		}
		first := rig.Kernel(t, series[0])
		monolith := strings.NewReplacer("CONFIG_MODULES=y", "# CONFIG_MODULES is not set", "=m\n", "=y\n", "CONFIG_PROC_SYSCTL=y\n", "").
			Replace(rig.Read(t, first.Root+"/boot/config-"+first.Release))
		config := t.TempDir() + "/config"
		rig.Must(t, os.WriteFile(config, []byte(monolith), 0o644))
		expectSilence("no module support", "--kernel-config", config)
		installKernel(t, root, first)
		expectSilence("one kernel")
		installKernel(t, root, rig.Kernel(t, series[1]))
		expectSilence("two kernels")
	}
}

func TestEachInstalledKernelIsChecked(t *testing.T) {
	rig.Need(t, "modprobe", "depmod")
	t.Parallel()
	root, older, newer := t.TempDir(), rig.Kernel(t, "6.1"), rig.Kernel(t, "6.12")
	installKernel(t, root, older, "loop")
	installKernel(t, root, newer)
	rig.Must(t, rig.Files{rig.ListA: "dummy\nloop\nnosuch\n"}.Create(root))
	got := strings.Split(rig.Try(exec.Command(rig.Binary, "--check", "--root", root)).Stdout, "\n")
	if len(got) != 3 || !strings.Contains(got[0], "loop") || strings.Contains(got[0], older.Release) ||
		!strings.Contains(got[1], older.Release) || !strings.Contains(got[1], newer.Release) {
		t.Errorf("%q", got)
	}
}

func TestOptionsOnTheKernelCommandLineAreChecked(t *testing.T) {
	t.Parallel()
	for words, want := range map[string]string{
		"loop.max_part=abc": "write a whole number", "loop.max_prat=1": "did you mean max_part?", "loop.max_part=7 rd.luks=0 printk.devkmsg=on": "",
		"ipv6.disabel=1": "did you mean disable?", "printk.time=maybe": "write 1 or 0", "modules_load=nosuch": rig.CmdlineFile + ":1: error: module nosuch",
	} {
		got := checkWith(t, rig.Kernel(t, "6.12"), rig.Files{rig.CmdlineFile: words, rig.ListA: "loop"})
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: %q", words, got)
		}
	}
}

func TestTheTinyBuildNeedsAKernelThatDecompresses(t *testing.T) {
	rig.Need(t, "modprobe", "depmod")
	t.Parallel()
	root, k := t.TempDir(), rig.Kernel(t, "6.12")
	installKernel(t, root, k)
	config := "/boot/config-" + k.Release
	able := rig.Read(t, root+config)
	unable := strings.Replace(able, "CONFIG_MODULE_DECOMPRESS=y", "# CONFIG_MODULE_DECOMPRESS is not set", 1)
	for _, c := range []struct {
		program, config string
		fails           bool
	}{{rig.Tiny, unable, true}, {rig.Tiny, able, false}, {rig.Binary, unable, false}} {
		rig.Must(t, rig.Files{rig.ListA: "dummy", config: c.config, "/usr/bin/early-sysctl": rig.Read(t, c.program)}.Create(root))
		for _, args := range [][]string{{"--check"}, {"--pack", t.TempDir(), "--binary", c.program}} {
			got := rig.Try(exec.Command(rig.Binary, append(args, "--strict", "--root", root)...))
			if strings.Contains(got.Stdout+got.Stderr, "use the full build") != c.fails || (got.Status != 0) != c.fails {
				t.Errorf("%s with %s: %+v", args[0], filepath.Base(c.program), got)
			}
		}
	}
}

// Each rule gets a mark of its own: a word in its command, or a module that no other rule names.
// It is used if the mark is in kmod's plan for the rule's module.
func TestUnusedRulesAgreeWithKmod(t *testing.T) {
	rig.Need(t, "modprobe", "depmod")
	t.Parallel()
	k, root := rig.Kernel(t, "6.1"), t.TempDir()
	subjects := []string{"loop", "dummy", "ksmbd", "nls_utf8"}
	marks := []string{"nls_cp850", "nls_cp852", "nls_cp855", "nls_cp857", "nls_cp860"}
	(&vm.Image{Dir: root}).Modules(k, append(append(subjects, marks...), "libcrc32c", "ecb", "md5", "gcm")...)
	random := rand.New(rand.NewPCG(33, 1))
	usedCount, unusedCount := 0, 0
	for range 60 {
		type rule struct{ place, module, mark string }
		var rules []rule
		tree := rig.Files{rig.RulesA: "", "/etc/modprobe.d/z.conf": ""} // before and after modules.softdep
		for i := range 1 + random.IntN(len(marks)) {
			file := []string{rig.RulesA, "/etc/modprobe.d/z.conf"}[random.IntN(2)]
			r := rule{fmt.Sprintf("%s:%d:", file, 1+strings.Count(tree[file], "\n")), subjects[random.IntN(len(subjects))], marks[i]}
			form := []string{"install %s echo %s\n", "softdep %s pre: %s\n", "softdep %s post: %s\n"}[random.IntN(3)]
			tree[file] += fmt.Sprintf(form, strings.Replace(r.module, "_", []string{"_", "-"}[random.IntN(2)], 1), r.mark)
			rules = append(rules, r)
		}
		rig.Must(t, tree.Create(root))
		found := rig.Try(exec.Command(rig.Binary, "--check", "--root", root)).Stdout
		for _, r := range rules {
			isUsed := strings.Contains(rig.Run(t, "modprobe", "-C", root+"/etc/modprobe.d", "-d", root, "-S", k.Release, "--show-depends", r.module), r.mark)
			if isUsed == strings.Contains("\n"+found, "\n"+r.place) {
				t.Errorf("kmod uses %s: %v\n%q\n%s", r.place, isUsed, tree, found)
			}
			if isUsed {
				usedCount++
			} else {
				unusedCount++
			}
		}
	}
	if usedCount < 30 || unusedCount < 30 {
		t.Errorf("only %d used and %d unused rules", usedCount, unusedCount)
	}
	rig.Must(t, rig.Files{rig.RulesA: "softdep ksmbd pre:\ninstall ksmbd echo off\n", "/etc/modprobe.d/z.conf": ""}.Create(root))
	if plan := rig.Run(t, "modprobe", "-C", root+"/etc/modprobe.d", "-d", root, "-S", k.Release, "--show-depends", "ksmbd"); !strings.Contains(plan, "echo off") {
		t.Errorf("the advice does not work: %s", plan)
	}
}

func TestCheckOfAnImageLeavesTheHostAlone(t *testing.T) {
	rig.Need(t, "strace")
	t.Parallel()
	root := t.TempDir()
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv4.conf.*.x=1\nnet.sctp.x=1\nkernel.none=1", rig.ListA: "x", rig.SystemConf: "[Manager]\nDefaultEnvironment=B=%b"}.Create(root))
	got := rig.Try(exec.Command("strace", "-f", "-e", "trace=%file", rig.Binary, "--check", "--network", "--system-conf", "--root", root))
	if !strings.Contains(got.Stderr, "a.conf") || regexp.MustCompile(`/proc/sys|/proc/cmdline|/sys/module|O_WRONLY|O_RDWR`).MatchString(got.Stderr) {
		t.Errorf("%+v", got)
	}
}

func TestDebiansOwnFilesHaveNoErrors(t *testing.T) {
	rig.Need(t, rig.SystemdSysctl, "dpkg-query")
	t.Parallel()
	root, copied := t.TempDir(), 0
	for _, path := range strings.Fields(rig.Run(t, "dpkg-query", "-L", "systemd", "procps")) {
		if info, err := os.Stat(path); err == nil && !info.IsDir() && regexp.MustCompile(`^(/usr)?/(etc|lib)/(sysctl\.|modules-load\.d)`).MatchString(path) {
			rig.Must(t, rig.Files{path: rig.Read(t, path)}.Create(root))
			copied++
		}
	}
	got := rig.Try(exec.Command(rig.Binary, "--check", "--root", root))
	if copied < 4 || got.Status != 0 {
		t.Errorf("%d files as an image: %+v", copied, got)
	}
	shipped, _ := filepath.Glob(root + "/usr/lib/sysctl.d/*.conf")
	if got := rig.Try(exec.Command(rig.Binary, append(shipped, "--check")...)); len(shipped) == 0 || got.Status != 0 {
		t.Errorf("%q on the running kernel: %+v", shipped, got)
	}
}
