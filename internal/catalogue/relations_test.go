package catalogue

import (
	"slices"
	"strings"
	"testing"
)

func TestTheModulesBehindASetting(t *testing.T) {
	for _, c := range []struct{ key, value, want string }{
		{"net/netfilter/nf_conntrack_frag6_timeout", "1", "nf_defrag_ipv6"}, {"net/netfilter/nf_conntrack_max", "1", "nf_conntrack"},
		{"net/ipv4/tcp_allowed_congestion_control", "reno bbr\tvegas", "tcp_bbr tcp_vegas"}, {"net/core/default_qdisc", "pfifo", ""},
		{"net/core/default_qdisc", "../x", ""}, {"coda/timeout", "1", ""}, {"vm/swappiness", "1", ""},
	} {
		var got []string
		for _, need := range NeedsOf(c.key, c.value) {
			got = append(got, need.Module)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v: %q", c, got)
		}
	}
	if ModuleOf("coda/timeout") != "coda" || ModuleOf("net/ipv6/bindv6only") != "" {
		t.Error("a message should name coda, and never ipv6")
	}
}

func TestPartnersBoundEachOther(t *testing.T) {
	upper, lower := PartnersOf("net/ipv4/ipfrag_low_thresh")[0], PartnersOf("net/ipv4/ipfrag_high_thresh")[0]
	if !upper.IsCrossedBy("6", "5") || upper.IsCrossedBy("5", "5") || upper.IsCrossedBy("6", "-1") || !lower.IsCrossedBy("4", "0x5") || lower.IsCrossedBy("5", "5") {
		t.Errorf("%+v, %+v", upper, lower)
	}
}

func TestEveryRelationIsFoundByItsKindAndKey(t *testing.T) {
	for _, line := range strings.Split(strings.TrimSpace(relationsText), "\n")[1:] {
		words := strings.Split(line, " ")
		found := lines(words[0] + " " + words[1])
		isThisLine := func(other []string) bool { return slices.Equal(other, words[1:]) }
		isOfAnotherKey := func(other []string) bool { return other[0] != words[1] }
		if !slices.ContainsFunc(found, isThisLine) || slices.ContainsFunc(found, isOfAnotherKey) {
			t.Errorf("%s: found %q", line, found)
		}
	}
}
