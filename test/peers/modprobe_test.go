package peers

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

const someRules = `options bonding max_bonds=0
options libcrc32c a=1
options snd-pcm b="2 3"
softdep usbcore pre: none crc16 post: usbmon
install cfg80211 echo custom
options cfg80211 c=4
`

// TestPlanAgreesWithModprobe takes a seeded sample. "make test-all-modules"
// takes every module, and 1,000 aliases.
func TestPlanAgreesWithModprobe(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "modprobe")
	rig.OnEachKernel(t, "newest", func(t *testing.T, k vm.Kernel) {
		needs := map[string][]string{}
		var modules, aliases []string
		for line := range strings.Lines(rig.Read(t, k.Modules()+"/modules.dep")) {
			file, rest, _ := strings.Cut(line, ":")
			needs[file] = strings.Fields(rest)
			modules = append(modules, strings.Split(path.Base(file), ".")[0])
		}
		bracket, wildcards := regexp.MustCompile(`\[(.)[^]]*]`), strings.NewReplacer("*", "00", "?", "0")
		for line := range strings.Lines(rig.Read(t, k.Modules()+"/modules.alias")) {
			if fields := strings.Fields(line); fields[0] == "alias" {
				aliases = append(aliases, wildcards.Replace(bracket.ReplaceAllString(fields[1], "$1")))
			}
		}
		rng := rand.New(rand.NewPCG(3, 3))
		sample := func(from []string, n int) []string {
			rng.Shuffle(len(from), func(i, j int) { from[i], from[j] = from[j], from[i] })
			return from[:n]
		}
		nModules, nAliases := 250, 150
		if os.Getenv("EARLY_SYSCTL_ALL_MODULES") != "" {
			nModules, nAliases = len(modules), 1000
		}
		names := slices.Concat(sample(modules, nModules), sample(aliases, nAliases),
			strings.Fields("ip_conntrack libcrc32c ksmbd vfio bonding iwlmvm snd-usb-audio symbol:crc16 ipv6 net-pf-10 crc32c none"))

		// A second tree has the text indexes alone.
		root, textTree := t.TempDir(), t.TempDir()
		rig.Must(t, rig.Files{rig.RulesA: someRules}.Create(root))
		for _, name := range strings.Fields("dep alias symbols softdep builtin builtin.modinfo") {
			rig.Must(t, os.Symlink(k.Modules()+"/modules."+name, textTree+"/modules."+name))
		}
		cmdline := "SYSTEMD_PROC_CMDLINE=" + rig.Read(t, "/proc/cmdline")
		modprobe := []string{"modprobe"}
		if rig.IsNewest(k) {
			modprobe = slices.Insert(rig.System(t, "newest").Argv("/usr/bin/kmod"), 1, "--argv0", "modprobe")
		}
		found := 0
		for i, name := range names {
			theirs := actions(k.Modules(), exec.Command(modprobe[0],
				slices.Concat(modprobe[1:], []string{"-C", root + "/etc/modprobe.d", "-d", k.Root, "-S", k.Release, "--show-depends", name})...))
			found += min(len(theirs), 1)
			trees := []string{k.Modules()}
			if i%10 == 0 || i >= nModules+nAliases {
				trees = append(trees, textTree)
			}
			for _, tree := range trees {
				cmd := exec.Command(filepath.Join(rig.BinDir, "systemd-modules-load"), "-n", "--root", root, "--kernel", tree, "-")
				cmd.Stdin, cmd.Env = strings.NewReader(name), append(os.Environ(), cmdline)
				ours := actions(tree, cmd)
				if !slices.Equal(slices.Sorted(slices.Values(ours)), slices.Compact(slices.Sorted(slices.Values(theirs)))) {
					t.Errorf("%s in %s:\nmodprobe: %q\nours:     %q", name, tree, theirs, ours)
				}
				for place, action := range ours {
					for _, needed := range needs[strings.Fields(action)[1]] {
						if slices.ContainsFunc(ours[place:], func(later string) bool { return strings.Fields(later)[1] == needed }) {
							t.Errorf("%s: %s comes before %s", name, action, needed)
						}
					}
				}
			}
		}
		t.Logf("measured: %d modules and %d aliases of %s agree with modprobe", nModules, nAliases, k.Release)
		if found < len(names)*95/100 {
			t.Errorf("modprobe knows only %d of %d names", found, len(names))
		}
	})
}

func actions(tree string, cmd *exec.Cmd) (lines []string) {
	for line := range strings.Lines(rig.Try(cmd).Stdout) {
		lines = append(lines, strings.Replace(strings.TrimSpace(line), tree+"/", "", 1))
	}
	return lines
}
