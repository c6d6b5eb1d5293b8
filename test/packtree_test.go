package test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// tangledTree has files, masks and links of every kind, in directories that may be links themselves.
func tangledTree(r *rand.Rand) files {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	tree := files{"/cur": "-> " + pick("opt/v1", "/run/deep/v1"), "/opt/v1": "/", "/run/deep/v1": "/", "/usr/lib": "/"}
	dirs := []string{"/etc/sysctl.d", "/run/sysctl.d", "/usr/lib/sysctl.d", "/usr/local/lib/sysctl.d", "/opt", "/run/deep", "/etc", "/run"}
	switch r.IntN(3) {
	case 0:
		tree["/lib"] = "-> usr/lib"
	case 1:
		dirs = append(dirs, "/lib/sysctl.d")
	}
	if r.IntN(4) == 0 {
		tree["/etc/sysctl.d"], dirs[0] = "-> ../cur", "/opt/v1"
	}
	anyFile := func() string { return pick(dirs...) + "/" + pick("a.conf", "b.conf", "c.conf", "sysctl.conf") }
	for i := range 4 + r.IntN(14) {
		target := anyFile()
		name := anyFile()
		tree[name] = pick(
			fmt.Sprintf("net.ipv4.tcp_syn_retries=%d\nnet.own%d=1\n", i, i), fmt.Sprintf("vm.nr_hugepages=%d\r\nnet.own%d=1", i, i), "",
			"-> /dev/null", "-> "+target, "-> "+strings.Repeat("../", strings.Count(name, "/")-1)+target[1:],
			"-> /cur/../"+path.Base(target), "-> /none/.."+target, "-> /etc/sysctl.conf",
		)
	}
	return tree
}

func TestAPackedTreePlansWhatItsSourceDoes(t *testing.T) {
	t.Parallel()
	for seed := range seeds(200) {
		tree, source, packed := tangledTree(rand.New(rand.NewPCG(seed, 20))), t.TempDir(), t.TempDir()
		must(t, tree.Create(source))
		run(t, binary, "--pack", packed, "--pack-omit=binary", "--root", source)
		want := try(exec.Command(binary, "--dry-run", "--initrd=no", "--root", source)).Stdout
		if got := try(exec.Command(binary, "--dry-run", "--initrd=no", "--root", packed)).Stdout; got != want {
			t.Fatalf("seed %d: %q\nthe source:\n%s\npacked:\n%s", seed, tree, want, got)
		}
	}
}

func TestAModuleThatIsCutShortIsFound(t *testing.T) {
	onEachKernel(t, "6.1", func(t *testing.T, k vm.Kernel) {
		need(t, "depmod", "/bin/busybox")
		im := vm.NewImage(t.TempDir(), k)
		im.Modules(k, "dummy")
		im.Write(listA, "dummy\n")
		file := strings.TrimSpace(run(t, "find", im.Dir, "-name", "dummy.ko*"))
		whole := read(t, file)
		for _, length := range []int{0, 10, len(whole) / 2, len(whole) - 5} {
			must(t, os.WriteFile(file, []byte(whole[:length]), 0o644))
			checked, packed := try(exec.Command(binary, "--check", "--root", im.Dir)), try(exec.Command(binary, "--pack=-", "--pack-omit=binary", "--root", im.Dir))
			if checked.Status != 1 || !strings.Contains(checked.Stdout, "a.conf:1: error: module dummy cannot be loaded") || packed.Stderr != checked.Stdout {
				t.Errorf("%d of %d bytes: %+v\n%s", length, len(whole), checked, packed.Stderr)
			}
		}
	})
}

func TestAModuleWithALargeWindow(t *testing.T) {
	need(t, "depmod", "zstd", "/bin/busybox")
	k := kernel(t, "6.1")
	im := vm.NewImage(t.TempDir(), k)
	im.Modules(k, "dummy")
	im.Write(listA, "dummy\n")
	file := strings.TrimSpace(run(t, "find", im.Dir, "-name", "dummy.ko"))
	whole := read(t, file)

	// From a pipe, zstd declares its whole window. The memory that is taken goes by the content.
	must(t, os.WriteFile(file, []byte(through(t, "zstd --long", whole)), 0o644))
	run(t, "sh", "-ec", `ulimit -d 131072; "$0" --check --strict --root="$1"`, binary, im.Dir)

	must(t, os.WriteFile(file, []byte(through(t, "zstd --long=28", whole)), 0o644))
	if got := try(exec.Command(binary, "--check", "--root", im.Dir)); !strings.Contains(got.Stdout, "warning: module dummy is not checked") {
		t.Errorf("%+v", got)
	}
}

func TestManyModulesAreStreamed(t *testing.T) {
	slow(t)
	t.Parallel()
	root := t.TempDir()
	run(t, "sh", "-ec", `cd "$1"; mkdir -p etc/modules-load.d lib/modules/9; seq -f m%g 500 >etc/modules-load.d/a.conf
		cd lib/modules/9; seq -f m%g.ko: 500 >modules.dep; truncate -s 600K $(seq -f m%g.ko 500)
		ulimit -d 262144; test "$("$0" --pack=- --root="$1" | wc -c)" -gt 300000000`, binary, root)
}

func TestAppendingAfterLZ4Boots(t *testing.T) {
	needQEMU(t, "lz4")
	t.Parallel()
	k := kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	im.Write(etcA, "vm/swappiness=11\n")
	initrd := pack(t, im)
	for _, text := range []string{recipe(t, ">>/boot/initrd.img"), recipe(t, "| gzip; } >>/boot")} {
		appending := strings.NewReplacer("early-sysctl --pack=-", `"$0" --pack=- --root="$2"`, "/boot/initrd.img", `"$1.lz4"`).Replace(text)
		run(t, "sh", "-ec", `lz4 -l <"$1" >"$1.lz4"; `+appending, binary, initrd, im.Dir)
		boot(t, k, initrd+".lz4", inFront)
	}
}

func TestAnImageOfVersion02BootsWithTodaysBinary(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, old := kernel(t, "6.12"), buildRelease(t, version02)
	must(t, imageConfig.Create(old+"/config"))
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	im.Write(etcA, "net/bridge/bridge-nf-call-iptables=0\nnet/netfilter/nf_conntrack_buckets=2048\nnet/core/default_qdisc=fq\nnet/mpls/platform_labels=77\n")
	initrd := pack(t, im)
	run(t, "sh", "-ec", `"$0"/bin/early-sysctl --pack=- --root="$0"/config --kernel="$1" --binary="$2" --load-missing --watch >>"$3"`, old, k.Modules(), binary, initrd)
	if console := boot(t, k, initrd, inFront); strings.Contains(console, "flags") {
		t.Error(console)
	}
}
