package plain

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// tangledTree has files, masks and links of every kind, in directories that may be links themselves.
func tangledTree(r *rand.Rand) rig.Files {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	tree := rig.Files{"/cur": "-> " + pick("opt/v1", "/run/deep/v1"), "/opt/v1": "/", "/run/deep/v1": "/", "/usr/lib": "/"}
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
	for seed := range rig.Seeds(200) {
		tree, source, packed := tangledTree(rand.New(rand.NewPCG(seed, 20))), t.TempDir(), t.TempDir()
		rig.Must(t, tree.Create(source))
		rig.Run(t, rig.Binary, "--pack", packed, "--pack-omit=binary", "--root", source)
		want := rig.Try(exec.Command(rig.Binary, "--dry-run", "--initrd=no", "--root", source)).Stdout
		if got := rig.Try(exec.Command(rig.Binary, "--dry-run", "--initrd=no", "--root", packed)).Stdout; got != want {
			t.Fatalf("seed %d: %q\nthe source:\n%s\npacked:\n%s", seed, tree, want, got)
		}
	}
}

func TestManyModulesAreStreamed(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	root := t.TempDir()
	rig.Run(t, "sh", "-ec", `cd "$1"; mkdir -p etc/modules-load.d lib/modules/9; seq -f m%g 500 >etc/modules-load.d/a.conf
		cd lib/modules/9; seq -f m%g.ko: 500 >modules.dep; truncate -s 600K $(seq -f m%g.ko 500)
		ulimit -d 262144; test "$("$0" --pack=- --root="$1" | wc -c)" -gt 300000000`, rig.Binary, root)
}
