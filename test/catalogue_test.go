package test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/catalogue/probe"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// someValue knows nothing of the catalogue, so that it cannot flatter it.
func someValue(rng *rand.Rand) string {
	number := func() string {
		n := rng.Uint64() >> rng.IntN(64)
		return []string{fmt.Sprint(n), fmt.Sprint(n % 4), fmt.Sprint(n % 4), fmt.Sprint(n % 300), fmt.Sprint(n % 70000), fmt.Sprint(-int64(n%3 + 1))}[rng.IntN(6)]
	}
	if rng.IntN(3) > 0 {
		return []string{number(), number(), number(), number() + " " + number(), number() + " " + number() + " " + number()}[rng.IntN(5)]
	}
	odd := []string{"yes", "16M", "1,200", "010", "09", "0x10", "16 MB", "\uff11", "1024-65000", "80, 443", "", "1.5", "+1", `"1"`, "1;", "1 # c", "1#", "ff"}
	return odd[rng.IntN(len(odd))]
}

// foretell gives the worst finding about each trial's line: "error", "warning" or "".
func foretell(t *testing.T, k vm.Kernel, trials []probe.Trial) []string {
	var text string
	for _, trial := range trials {
		text += trial.Key + " = " + trial.Value + "\n"
	}
	root := t.TempDir()
	must(t, files{etcA: text}.Create(root))
	var report struct {
		Findings []struct {
			ID, Severity string
			Line         int
		}
	}
	must(t, json.Unmarshal([]byte(try(exec.Command(binary, "--check", "--json", "--root", root, "--kernel", k.Release)).Stdout), &report))
	worst := make([]string, len(trials))
	for _, f := range report.Findings {
		aside := slices.Contains([]string{"reset-later", "no-effect", "boot-hazard", "module-not-loaded", "misread-value"}, f.ID)
		if !aside && worst[f.Line-1] != "error" {
			worst[f.Line-1] = f.Severity
		}
	}
	return worst
}

func TestTheCatalogueForetellsTheKernel(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for i, name := range append(slices.Clone(vm.Series), "arm64") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k, rng := kernel(t, name), rand.New(rand.NewPCG(15, uint64(i)))
			need(t, k.Emulator())
			var modules []string
			index := strings.ReplaceAll(read(t, k.Modules()+"/modules.dep"), "-", "_")
			for _, key := range catalogue.Keys() {
				if module := catalogue.Look(key, 0).Module; strings.Contains(index, "/"+module+".ko") && !slices.Contains(modules, module) {
					modules = append(modules, module)
				}
			}
			var trials []probe.Trial
			var foretold []string
			for range 5 {
				var round []probe.Trial
				for _, key := range catalogue.Keys() {
					round = append(round, probe.Trial{Key: strings.Replace(key, "/lo/", "/"+probe.Interface+"/", 1), Value: someValue(rng)})
				}
				trials, foretold = append(trials, round...), append(foretold, foretell(t, k, round)...)
			}
			var outcomes string
			must(t, probe.Boot(k, modules, trials, &outcomes, "-smp", "1"))

			var refused, taken int
			var missed []string
			for i, outcome := range []byte(outcomes) {
				switch {
				case outcome == probe.Refused && foretold[i] == "":
					missed = append(missed, trials[i].Key+"="+trials[i].Value)
					fallthrough
				case outcome == probe.Refused:
					refused++
				case outcome == probe.Taken && foretold[i] == "error":
					t.Errorf("the kernel takes %s = %q, which is called an error", trials[i].Key, trials[i].Value)
				case outcome != probe.Skipped:
					taken++
				}
			}
			t.Logf("measured: %s took %d values and refused %d, of which %.1f%% were foretold", k.Release, taken, refused, 100-100*float64(len(missed))/float64(refused))
			if refused < 1000 || taken < 1000 || 20*len(missed) > refused {
				t.Errorf("not foretold: %q", missed)
			}
		})
	}
}

func TestTheRunSaysWhatTheKernelDid(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.12")
	im := newGuest(t, k, "answers")
	im.Link("/ours/systemd-sysctl", "/bin/early-sysctl")
	im.Copy("/bin/early-sysctl-tiny", tiny)
	boot(t, k, pack(t, im), "ipv6.disable=1 sysctl.vm.swappiness=11 sysctl.vm/page-cluster=1", "-m", "256")
}
