package booted

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/catalogue/probe"
	"github.com/early-sysctl/early-sysctl/test/rig"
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

// foretold is what --check says of one trial.
type foretold struct {
	// worst is "error", "warning" or "".
	worst string
	// isCompiledOut is set if the kernel's configuration is said to rule the key out.
	isCompiledOut          bool
	isUnknown, needsModule bool
}

// foretell checks the trials' lines as an image that has the kernel's configuration.
func foretell(t *testing.T, k vm.Kernel, trials []probe.Trial) []foretold {
	var text string
	for _, trial := range trials {
		text += trial.Key + " = " + trial.Value + "\n"
	}
	root, config := t.TempDir(), "/boot/config-"+k.Release
	rig.Must(t, rig.Files{rig.EtcA: text, config: rig.Read(t, k.Root+config)}.Create(root))
	var report struct {
		Findings []struct {
			ID, Severity, Text string
			Line               int
		}
	}
	const aside = "--ignore=reset-later,no-effect,overridden,boot-hazard,misread-value"
	rig.Must(t, json.Unmarshal([]byte(rig.Try(exec.Command(rig.Binary, "--check", "--json", "--root", root, aside)).Stdout), &report))
	all := make([]foretold, len(trials))
	for _, f := range report.Findings {
		line := &all[f.Line-1]
		line.isCompiledOut = line.isCompiledOut || f.ID == "compiled-out" && strings.Contains(f.Text, " does not exist: ")
		line.isUnknown = line.isUnknown || f.ID == "unknown-key" || f.ID == "removed-key"
		line.needsModule = line.needsModule || f.ID == "module-not-loaded"
		if line.worst != "error" && f.ID != "module-not-loaded" {
			line.worst = f.Severity
		}
	}
	return all
}

// modulesOfTheCatalogue gives the kernel's modules that bring keys.
func modulesOfTheCatalogue(k vm.Kernel) (modules []string) {
	index, _ := os.ReadFile(k.Modules() + "/modules.dep") // a kernel may have no modules
	names := strings.ReplaceAll(string(index), "-", "_")
	for _, p := range catalogue.Providers {
		if strings.Contains(names, "/"+p.Module+".ko") && !slices.Contains(modules, p.Module) {
			modules = append(modules, p.Module)
		}
	}
	return modules
}

// The catalogue was not measured on the kernel "small". $EARLY_SYSCTL_FORETELL names other kernels to try.
func TestTheCatalogueForetellsTheKernel(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for i, name := range strings.Fields(cmp.Or(os.Getenv("EARLY_SYSCTL_FORETELL"), "6.1 6.12 newest arm64 arm 5.10 small")) {
		if !rig.RunsNow(name, "6.1") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k, rng := rig.Kernel(t, name), rand.New(rand.NewPCG(15, uint64(i)))
			rig.Need(t, k.Emulator())
			var trials []probe.Trial
			var said []foretold
			for range 5 {
				var round []probe.Trial
				for _, key := range catalogue.Keys() {
					round = append(round, probe.Trial{Key: strings.Replace(key, "/lo/", "/"+probe.Interface+"/", 1), Value: someValue(rng)})
				}
				trials, said = append(trials, round...), append(said, foretell(t, k, round)...)
			}
			var outcomes string
			rig.Must(t, probe.Boot(k, modulesOfTheCatalogue(k), trials, &outcomes, "-smp", "1"))
			judgeForesight(t, k, trials, said, outcomes)
		})
	}
}

func judgeForesight(t *testing.T, k vm.Kernel, trials []probe.Trial, said []foretold, outcomes string) {
	count := map[byte]int{}
	missed := map[byte][]string{}
	for i, outcome := range []byte(outcomes) {
		count[outcome]++
		switch {
		case outcome != probe.Absent && (said[i].isCompiledOut || said[i].isUnknown):
			t.Errorf("the kernel has %s, which is said not to exist", trials[i].Key)
		case outcome == probe.Absent && !said[i].isCompiledOut && !said[i].isUnknown && !said[i].needsModule:
			missed[outcome] = append(missed[outcome], trials[i].Key)
		case outcome == probe.Refused && said[i].worst == "":
			missed[outcome] = append(missed[outcome], trials[i].Key+"="+trials[i].Value)
		case outcome == probe.Taken && said[i].worst == "error":
			t.Errorf("the kernel takes %s = %q, which is called an error", trials[i].Key, trials[i].Value)
		}
	}
	for outcome, what := range map[byte]string{probe.Refused: "refused values", probe.Absent: "lines for keys that it lacks"} {
		share := 100 - 100*float64(len(missed[outcome]))/float64(count[outcome])
		t.Logf("measured: on %s, %.1f%% of %d %s were foretold", k.Release, share, count[outcome], what)
		if share < 97 || count[probe.Refused] < 500 || count[probe.Taken] < 500 {
			t.Errorf("%d values were taken. Not foretold: %q", count[probe.Taken], slices.Compact(slices.Sorted(slices.Values(missed[outcome]))))
		}
	}
}

func TestTheRunSaysWhatTheKernelDid(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "answers")
	im.Link("/ours/systemd-sysctl", "/bin/early-sysctl")
	im.Copy("/bin/early-sysctl-tiny", rig.Tiny)
	boot(t, k, rig.Pack(t, im), "ipv6.disable=1 sysctl.vm.swappiness=11 sysctl.vm/page-cluster=1", "-m", "256")
}
