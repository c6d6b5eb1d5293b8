package peers

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// entangledKeys change one another.
var entangledKeys = strings.Fields(`net.ipv4.ip_forward net.ipv4.conf.all.forwarding net.ipv4.conf.default.forwarding net.ipv4.conf.eth0.forwarding
	net.ipv4.conf.all.accept_redirects net.ipv4.conf.default.arp_ignore net.ipv4.conf.eth0.arp_ignore net.ipv4.conf.eth1.arp_ignore
	net.ipv6.conf.all.disable_ipv6 net.ipv6.conf.default.disable_ipv6 net.ipv6.conf.eth0.disable_ipv6
	net.ipv6.conf.all.forwarding net.ipv6.conf.eth1.forwarding net.ipv4.neigh.eth0.app_solicit`)

func TestNamedKeysEndAsUnderProcps(t *testing.T) {
	rig.Need(t, "sysctl")
	t.Parallel()
	for seed := range rig.Seeds(60) {
		r := rand.New(rand.NewPCG(seed, 29))
		family := r.IntN(len(entangledKeys) - 3)
		text, configured, show := "", map[string]string{}, "sysctl"
		for range 3 + r.IntN(6) {
			key := entangledKeys[family+r.IntN(4)]
			value := fmt.Sprint(r.IntN(2))
			if before, isRepeated := configured[key]; isRepeated && r.IntN(3) > 0 {
				value = before
			}
			text, configured[key], show = text+key+"="+value+"\n", value, show+" "+key
		}
		after := func(command string) rig.Outcome {
			return rig.RunTwin(t, []string{"/bin/sh", "-c", "PATH=/usr/sbin:/usr/bin; " + command + "; " + show + " >&2"}, rig.Scene{Files: rig.Files{rig.EtcA: text}}).Outcome
		}
		procps, systemd, ours := after("sysctl -qp "+rig.EtcA), after(rig.BinDir+"/systemd-sysctl"), after(rig.Binary+" --json")
		var report struct {
			Settings []struct{ Key, Status string }
		}
		rig.Must(t, json.Unmarshal([]byte(ours.Stdout), &report))

		for _, s := range report.Settings {
			holds := func(got rig.Outcome, key string) bool {
				return strings.Contains(got.Stderr, key+" = "+configured[key]+"\n")
			}
			// Of two names for one value only one can hold, and the one that always did stays.
			isOneValue := s.Key == entangledKeys[0] && holds(systemd, entangledKeys[1]) || s.Key == entangledKeys[1] && holds(systemd, entangledKeys[0])
			switch {
			case !holds(ours, s.Key) && (holds(systemd, s.Key) || holds(procps, s.Key) && !isOneValue):
				t.Errorf("seed %d: %s is lost:\n%s%s", seed, s.Key, text, ours.Stderr)
			case holds(ours, s.Key) == (s.Status == "overwritten"), holds(ours, s.Key) == strings.Contains(ours.Stderr, s.Key+" ends as"):
				t.Errorf("seed %d: %s is called %s:\n%s%s", seed, s.Key, s.Status, text, ours.Stderr)
			}
		}
	}
}
