package test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// stockRoot copies the configuration of a fresh Debian system.
func stockRoot(t *testing.T, name string) string {
	t.Helper()
	root := t.TempDir()
	run(t, "sh", "-ec", `cd "$0"
		for path in etc/sysctl.* etc/modules* etc/modprobe.d usr/lib/sysctl.d usr/lib/modules-load.d usr/lib/modprobe.d lib/modprobe.d; do
			if [ -e $path ]; then cp -a --parents $path "$1"; fi
		done`, string(system(t, name)), root)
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
	need(t, "modprobe", "depmod")
	t.Parallel()
	for name, series := range map[string][2]string{"installed": {"6.1", "6.12"}, "newest": {"newest", "6.12"}} {
		root := stockRoot(t, name)
		expectSilence := func(what string, args ...string) {
			if got := try(exec.Command(binary, append(args, "--check", "--strict", "--root", root)...)); got != (outcome{}) {
				t.Errorf("%s with %s: %+v", name, what, got)
			}
		}
		first := kernel(t, series[0])
		monolith := strings.NewReplacer("CONFIG_MODULES=y", "# CONFIG_MODULES is not set", "=m\n", "=y\n", "CONFIG_PROC_SYSCTL=y\n", "").
			Replace(read(t, first.Root+"/boot/config-"+first.Release))
		config := t.TempDir() + "/config"
		must(t, os.WriteFile(config, []byte(monolith), 0o644))
		expectSilence("no module support", "--kernel-config", config)
		installKernel(t, root, first)
		expectSilence("one kernel")
		installKernel(t, root, kernel(t, series[1]))
		expectSilence("two kernels")
	}
}

func TestEachInstalledKernelIsChecked(t *testing.T) {
	need(t, "modprobe", "depmod")
	t.Parallel()
	root, older, newer := t.TempDir(), kernel(t, "6.1"), kernel(t, "6.12")
	installKernel(t, root, older, "loop")
	installKernel(t, root, newer)
	must(t, files{listA: "dummy\nloop\nnosuch\n"}.Create(root))
	got := strings.Split(try(exec.Command(binary, "--check", "--root", root)).Stdout, "\n")
	if len(got) != 3 || !strings.Contains(got[0], "loop") || strings.Contains(got[0], older.Release) ||
		!strings.Contains(got[1], older.Release) || !strings.Contains(got[1], newer.Release) {
		t.Errorf("%q", got)
	}
}

func TestOptionsOnTheKernelCommandLineAreChecked(t *testing.T) {
	t.Parallel()
	for words, want := range map[string]string{
		"loop.max_part=abc": "write a whole number", "loop.max_prat=1": "did you mean max_part?", "loop.max_part=7 rd.luks=0 printk.devkmsg=on": "",
		"ipv6.disabel=1": "did you mean disable?", "printk.time=maybe": "write 1 or 0", "modules_load=nosuch": cmdlineFile + ":1: error: module nosuch",
	} {
		got := checkWith(t, kernel(t, "6.12"), files{cmdlineFile: words, listA: "loop"})
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: %q", words, got)
		}
	}
}

func TestTheTinyBuildNeedsAKernelThatDecompresses(t *testing.T) {
	need(t, "modprobe", "depmod")
	t.Parallel()
	root, k := t.TempDir(), kernel(t, "6.12")
	installKernel(t, root, k)
	config := "/boot/config-" + k.Release
	able := read(t, root+config)
	unable := strings.Replace(able, "CONFIG_MODULE_DECOMPRESS=y", "# CONFIG_MODULE_DECOMPRESS is not set", 1)
	for _, c := range []struct {
		program, config string
		fails           bool
	}{{tiny, unable, true}, {tiny, able, false}, {binary, unable, false}} {
		must(t, files{listA: "dummy", config: c.config, "/usr/bin/early-sysctl": read(t, c.program)}.Create(root))
		for _, args := range [][]string{{"--check"}, {"--pack", t.TempDir(), "--binary", c.program}} {
			got := try(exec.Command(binary, append(args, "--strict", "--root", root)...))
			if strings.Contains(got.Stdout+got.Stderr, "use the full build") != c.fails || (got.Status != 0) != c.fails {
				t.Errorf("%s with %s: %+v", args[0], filepath.Base(c.program), got)
			}
		}
	}
}

// Each rule gets a mark of its own: a word in its command, or a module that no other rule names.
// It is used if the mark is in kmod's plan for the rule's module.
func TestUnusedRulesAgreeWithKmod(t *testing.T) {
	need(t, "modprobe", "depmod")
	t.Parallel()
	k, root := kernel(t, "6.1"), t.TempDir()
	subjects := []string{"loop", "dummy", "ksmbd", "nls_utf8"}
	marks := []string{"nls_cp850", "nls_cp852", "nls_cp855", "nls_cp857", "nls_cp860"}
	(&vm.Image{Dir: root}).Modules(k, append(append(subjects, marks...), "libcrc32c", "ecb", "md5", "gcm")...)
	random := rand.New(rand.NewPCG(33, 1))
	usedCount, unusedCount := 0, 0
	for range 60 {
		type rule struct{ place, module, mark string }
		var rules []rule
		tree := files{rulesA: "", "/etc/modprobe.d/z.conf": ""} // before and after modules.softdep
		for i := range 1 + random.IntN(len(marks)) {
			file := []string{rulesA, "/etc/modprobe.d/z.conf"}[random.IntN(2)]
			r := rule{fmt.Sprintf("%s:%d:", file, 1+strings.Count(tree[file], "\n")), subjects[random.IntN(len(subjects))], marks[i]}
			form := []string{"install %s echo %s\n", "softdep %s pre: %s\n", "softdep %s post: %s\n"}[random.IntN(3)]
			tree[file] += fmt.Sprintf(form, strings.Replace(r.module, "_", []string{"_", "-"}[random.IntN(2)], 1), r.mark)
			rules = append(rules, r)
		}
		must(t, tree.Create(root))
		found := try(exec.Command(binary, "--check", "--root", root)).Stdout
		for _, r := range rules {
			isUsed := strings.Contains(run(t, "modprobe", "-C", root+"/etc/modprobe.d", "-d", root, "-S", k.Release, "--show-depends", r.module), r.mark)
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
	must(t, files{rulesA: "softdep ksmbd pre:\ninstall ksmbd echo off\n", "/etc/modprobe.d/z.conf": ""}.Create(root))
	if plan := run(t, "modprobe", "-C", root+"/etc/modprobe.d", "-d", root, "-S", k.Release, "--show-depends", "ksmbd"); !strings.Contains(plan, "echo off") {
		t.Errorf("the advice does not work: %s", plan)
	}
}

func TestACheckSaysWhatItCouldNotJudge(t *testing.T) {
	t.Parallel()
	const service = "/etc/init.d/S01early-sysctl"
	for _, c := range []struct {
		tree    files
		options string
		status  int
		says    string
	}{
		{files{rulesA: "install hamradio /bin/false\nblacklist isdn", "/config": "CONFIG_INIT_ENV_ARG_LIMIT=32\nCONFIG_HAMRADIO=y\nCONFIG_ISDN=y"}, "--kernel-config=ROOT/config", 0, ""},
		{files{etcA: "vm.swappiness=1", "/config": "# Linux/x86 6.12.1 Kernel Configuration\nCONFIG_X86=y"}, "--kernel-config=ROOT/config --kernel=6.1", 0, "is of Linux 6.12, and the kernel is 6.1"},
		{files{etcA: "vm.swappiness=1", service: "x", "/etc/default/early-sysctl": "if true; then A=1; fi"}, "", 0, "/etc/default/early-sysctl:1: this shell code is not checked"},
		{files{etcA: "vm.swappiness=1", service: "x", "/etc/default/early-sysctl": "EARLY_SYSCTL_OPTIONS=--no-etc"}, "", 1, "--no-etc leaves out"},
		{files{etcA: "vm.swappiness=1", cmdlineFile + "/a": ""}, "", 1, cmdlineFile + ":1: error: not read"},
		{files{etcA: "# nothing"}, "ROOT" + etcA, 0, "there is no setting in"},
		{files{rulesA: "options loop max_part=8"}, "ROOT" + rulesA, 1, "only files of sysctl.d can be named"},
	} {
		root := t.TempDir()
		must(t, c.tree.Create(root))
		options := strings.Fields(strings.ReplaceAll(c.options, "ROOT", root))
		got := try(exec.Command(binary, append(options, "--check", "--strict", "--root", root)...))
		if got.Status != c.status || !strings.Contains(got.Stdout+got.Stderr, c.says) {
			t.Errorf("%q %s: %+v", c.tree, c.options, got)
		}
	}
}
