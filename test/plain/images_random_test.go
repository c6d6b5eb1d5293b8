package plain

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

var randomConfig = rig.Files{
	rig.EtcA: "vm.swappiness=11\n", "/etc/sysctl.conf": "vm.page-cluster=1\n", "/etc/sysctl.d/99-sysctl.conf": "-> ../sysctl.conf",
	"/usr/lib/sysctl.d/b.conf": "vm.stat_interval=2\n", "/etc/sysctl.d/masked.conf": "-> /dev/null", rig.RulesA: "blacklist none\n",
}

func TestARandomImageIsRefusedOrIntact(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	const seeds = 120
	served := 0
	for seed := range uint64(seeds) {
		r := rand.New(rand.NewPCG(seed, 28))
		init := []rig.Member{{Name: "init", Mode: rig.Regular | 0o755, Inode: uint32(r.IntN(6)), Links: 2, Data: "#!/bin/sh\n"}}
		w := rig.NewWorkbench(t, rig.RandomImage(t, r, init), randomConfig)
		change := []string{rig.AddTo, rig.AddTo, rig.AppendTo}[seed%3] + stubBinary(t)
		if got := rig.Try(w.Command(change)); got.Status != 0 {
			w.Refuses(change, "")
			continue
		}
		served++
		if _, was := rig.Unpack(t, w.Original); seed%3 < 2 || !was.Exists("/usr/lib/early-sysctl/manifest") {
			w.IsIntact()
		}
		if got := w.Plans(); !strings.Contains(got, "vm.swappiness = 11\n") || !strings.Contains(got, "vm.page-cluster = 1\n") || !strings.Contains(got, "vm.stat_interval = 2\n") {
			t.Errorf("it plans %q", got)
		}
		if seed%3 < 2 {
			w.ComesOff()
		}
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
	if served < seeds*3/4 {
		t.Errorf("only %d of %d were served", served, seeds)
	}
}
