package sandboxed

import (
	"encoding/json"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

type settingRow struct{ Key, Value, Status, File string }

// TestViewsShowThePlanThatRuns holds the views to a real run, on generated trees.
func TestViewsShowThePlanThatRuns(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	for _, name := range rig.TwinLinks {
		rig.Must(t, sandbox.AddLink(name))
	}
	explained := 0
	for seed := range uint64(60) {
		root, tree := t.TempDir(), rig.Generate(rand.New(rand.NewPCG(seed, 2))).Files
		tree["/etc/sysconfig/network/ifsysctl"] = "net.ipv4.conf.w*.tag=5\n-net.ipv4.conf.w*.tag\n"
		rig.Must(t, tree.Create(root))
		view := func(args ...string) []settingRow {
			var report struct{ Settings []settingRow }
			got := rig.Try(exec.Command(rig.Binary, append(args, "--json", "--root", root)...))
			if err := json.Unmarshal([]byte(got.Stdout), &report); err != nil || got.Status > 1 {
				t.Fatalf("%q on %q: %+v", args, tree, got)
			}
			return report.Settings
		}
		view("--check")
		view("--diff")
		planned, applied := view("--dry-run"), view()
		if len(planned) != len(applied) {
			t.Fatalf("%q: planned %v, applied %v", tree, planned, applied)
		}
		last := map[string]settingRow{"net.ipv4.conf.wl-a.tag": {}}
		for i, row := range applied {
			if last[row.Key] = row; planned[i] != (settingRow{row.Key, row.Value, "planned", row.File}) {
				t.Errorf("%q: planned %v, applied %v", tree, planned[i], row)
			}
		}
		for key, want := range last {
			if !strings.Contains(key, "wl-a") && !strings.Contains(key, "eth0/1") {
				continue
			}
			explained++
			got := view("--explain", key)[0]
			if wins := got.Status == "wins"; wins != (want.Key != "") || wins && (got.Value != want.Value || got.File != want.File) {
				t.Errorf("%q: %s is explained as %v, but %v was applied", tree, key, got, want)
			}
		}
	}
	if explained < 100 {
		t.Errorf("only %d keys were explained", explained)
	}
}
