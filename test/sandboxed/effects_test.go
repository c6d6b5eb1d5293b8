package sandboxed

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// inEffect has the kernel's rules once more, as its source has them, and reads the real keys.
var inEffect = map[string]func(all, own, forwarding int) int{
	"ipv4/rp_filter":           func(all, own, _ int) int { return max(all, own) },
	"ipv4/forwarding":          func(_, own, _ int) int { return own },
	"ipv4/tag":                 func(_, own, _ int) int { return own },
	"ipv4/send_redirects":      func(all, own, _ int) int { return min(all+own, 1) },
	"ipv4/promote_secondaries": func(all, own, _ int) int { return min(all+own, 1) },
	"ipv4/accept_source_route": func(all, own, _ int) int { return min(all, own, 1) },
	"ipv4/accept_redirects": func(all, own, forwarding int) int {
		if forwarding != 0 {
			return min(all, own, 1)
		}
		return min(all+own, 1)
	},
	"ipv6/forwarding":   func(_, own, _ int) int { return own },
	"ipv6/disable_ipv6": func(_, own, _ int) int { return own },
	"ipv6/accept_dad":   func(all, own, _ int) int { return max(all, own) },
	"ipv6/accept_ra": func(_, own, forwarding int) int {
		if forwarding != 0 && own != 2 {
			return 0
		}
		return own
	},
}

func keyOf(setting, name string) string {
	family, leaf, _ := strings.Cut(setting, "/")
	return fmt.Sprintf("net/%s/conf/%s/%s", family, name, leaf)
}

// randomInterfaceFiles gives a vendor's and an administrator's lines about a few settings, which therefore often meet.
func randomInterfaceFiles(rng *rand.Rand, settings []string) rig.Files {
	pick := func(from ...string) string { return from[rng.IntN(len(from))] }
	files := rig.Files{}
	for range 2 + rng.IntN(9) {
		setting := pick(settings...)
		key := keyOf(setting, pick("all", "all", "default", "default", "*", "eth*", "{eth1,a*}", "eth0", "eth0", "eth1", "br0", "lo"))
		if rng.IntN(8) == 0 {
			key = "net/ipv4/ip_forward"
		}
		value := pick("0", "1", "0", "1", "0x1", "no")
		if strings.Contains("rp_filter accept_ra tag accept_dad", key[strings.LastIndex(key, "/")+1:]) {
			value = pick("0", "1", "2")
		}
		line := key + " = " + value
		if rng.IntN(10) == 0 {
			line = "-" + key
		}
		files[pick("/usr/lib/sysctl.d/50-v.conf", "/etc/sysctl.d/10-a.conf", "/etc/sysctl.d/90-b.conf", "/etc/sysctl.conf")] += line + "\n"
	}
	return files
}

// inNewNetwork runs a function, and the programs that it starts, in a network namespace of its own.
func inNewNetwork(t *testing.T, run func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good, so that the thread ends with its namespace
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			t.Error(err)
			return
		}
		run()
	}()
	<-done
}

func giveAddress(t *testing.T, name string) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	rig.Must(t, err)
	defer unix.Close(fd)
	request, err := unix.NewIfreq(name)
	rig.Must(t, err)
	rig.Must(t, request.SetInet4Addr([]byte{10, 0, 0, 1}))
	rig.Must(t, unix.IoctlIfreq(fd, unix.SIOCSIFADDR, request))
}

type explainedEffect struct{ Interface, Value, Live, Own string }

func explainEffects(t *testing.T, root, setting string) []explainedEffect {
	var report struct{ Effects []explainedEffect }
	got := rig.Try(exec.Command(rig.Binary, "--json", "--root", root, "--explain", keyOf(setting, "all")))
	if err := json.Unmarshal([]byte(got.Stdout), &report); err != nil || len(report.Effects) < 3 {
		t.Errorf("%v: %+v", err, got)
	}
	return report.Effects
}

func TestExplainForetellsTheValuesInEffect(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	groups := [][]string{
		{"ipv4/rp_filter"}, {"ipv4/send_redirects", "ipv4/tag"}, {"ipv4/accept_redirects", "ipv4/forwarding"}, {"ipv4/accept_redirects", "ipv4/forwarding"},
		{"ipv4/promote_secondaries", "ipv4/accept_source_route"}, {"ipv6/accept_ra", "ipv6/forwarding"}, {"ipv6/disable_ipv6", "ipv6/accept_dad"},
	}
	seeds, _ := strconv.ParseUint(os.Getenv("EARLY_SYSCTL_TREES"), 10, 64)
	for seed := range max(seeds, rig.Seeds(150)) {
		rng := rand.New(rand.NewPCG(40, seed))
		settings, root := groups[rng.IntN(len(groups))], t.TempDir()
		files := randomInterfaceFiles(rng, settings)
		rig.Must(t, files.Create(root))
		inNewNetwork(t, func() {
			rig.Must(t, sandbox.AddPair("eth0", []string{"eth1", "br0", "wlan0"}[rng.IntN(3)]))
			if rng.IntN(3) == 0 {
				giveAddress(t, "eth0")
			}
			foretold := map[string][]explainedEffect{}
			for _, setting := range settings {
				foretold[setting] = explainEffects(t, root, setting)
			}
			rig.Try(exec.Command(rig.Binary, "--root", root))
			for _, setting := range settings {
				after := explainEffects(t, root, setting)
				for i, e := range foretold[setting] {
					number := func(setting, name string) int {
						n, _ := strconv.Atoi(rig.Live(keyOf(setting, name)))
						return n
					}
					own := number(setting, e.Interface)
					want := strconv.Itoa(inEffect[setting](number(setting, "all"), own, number(setting[:5]+"forwarding", e.Interface)))
					if e.Value != want || e.Own != strconv.Itoa(own) || after[i].Live != want {
						t.Errorf("seed %d: %s: foretold %+v, then %+v, but it has %d and acts on %s\n%q", seed, setting, e, after[i], own, want, files)
					}
				}
			}
		})
	}
}
