package catalogue

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
)

// Rule is how the kernel gets the value that it acts on from an interface's own key.
// No write shows that, so it cannot be measured. Its text ends the sentence "the kernel takes".
type Rule string

// The rules.
const (
	OwnAlone Rule = "each interface's own value alone"
	// CopiedFromAll is OwnAlone for a key whose value in "all" is copied to the interfaces when it changes.
	CopiedFromAll  Rule = "each interface's own value, which a change of all overwrites"
	Larger         Rule = "the larger of all and the interface's own value"
	Smaller        Rule = "the smaller of all and the interface's own value"
	Either         Rule = "it as on if all or the interface has it on"
	Both           Rule = "it as on only if all and the interface have it on"
	AllUnlessZero  Rule = "the value of all, unless that is 0"
	OldestProtocol Rule = "the older version of all and the interface's own"
	OffForRouter   Rule = "it as off on an interface that forwards"
	TwoForRouter   Rule = "1 as off on an interface that forwards"
)

// rules has the keys for which the rule is not just OwnAlone. routerRule, if set, holds on an interface that forwards.
var rules = []struct {
	dir              string
	rule, routerRule Rule
	since            Version
	names            string
}{
	{"net/ipv4/conf", Larger, "", 0, "arp_accept arp_announce arp_ignore arp_notify rp_filter"},
	{"net/ipv4/conf", Both, "", 0, "accept_source_route arp_evict_nocarrier bc_forwarding bootp_relay mc_forwarding"},
	{"net/ipv4/conf", Either, "", 0, "accept_local arp_filter disable_policy disable_xfrm drop_gratuitous_arp drop_unicast_in_l2_multicast " +
		"log_martians promote_secondaries proxy_arp route_localnet secure_redirects send_redirects shared_media src_valid_mark"},
	{"net/ipv4/conf", Either, "", 5011, "ignore_routes_with_linkdown proxy_arp_pvlan"},
	{"net/ipv4/conf", Either, Both, 0, "accept_redirects"},
	{"net/ipv4/conf", OldestProtocol, "", 0, "force_igmp_version"},
	{"net/ipv4/conf", CopiedFromAll, "", 0, "forwarding"},

	{"net/ipv6/conf", OwnAlone, TwoForRouter, 0, "accept_ra"},
	{"net/ipv6/conf", OwnAlone, OffForRouter, 0, "accept_redirects"},
	{"net/ipv6/conf", Larger, "", 0, "accept_dad"},
	{"net/ipv6/conf", Smaller, "", 0, "accept_source_route rpl_seg_enabled seg6_enabled"},
	{"net/ipv6/conf", Either, "", 0, "disable_policy enhanced_dad ndisc_notify optimistic_dad proxy_ndp use_optimistic"},
	{"net/ipv6/conf", Both, "", 0, "mc_forwarding ndisc_evict_nocarrier"},
	{"net/ipv6/conf", AllUnlessZero, "", 0, "force_mld_version keep_addr_on_down"},
	{"net/ipv6/conf", CopiedFromAll, "", 0, "addr_gen_mode disable_ipv6 force_forwarding forwarding ignore_routes_with_linkdown"},
}

// RulesOf returns the rule for an interface's key, and the one that holds in its place if the interface forwards.
func RulesOf(key string, version Version) (rule, routerRule Rule) {
	dir, _, leaf := keypath.SplitInterface(key)
	for _, row := range rules {
		isOldEnough := version == 0 || version >= row.since
		if row.dir != dir || !isOldEnough || !slices.Contains(strings.Fields(row.names), leaf) {
			continue
		}
		return row.rule, cmp.Or(row.routerRule, row.rule)
	}
	return OwnAlone, OwnAlone
}

// ReadsAll reports whether the value of "all" counts beside the interface's.
func (r Rule) ReadsAll() bool {
	return !slices.Contains([]Rule{OwnAlone, CopiedFromAll, OffForRouter, TwoForRouter}, r)
}

// PrefersAll reports whether the number in "all" is the one in effect, and not the interface's own.
func (r Rule) PrefersAll(allNumber, ownNumber string) bool {
	all, _ := strconv.Atoi(allNumber)
	own, _ := strconv.Atoi(ownNumber)
	switch r {
	case Larger:
		return all > own
	case Smaller:
		return all < own
	case Either:
		return all != 0 && own == 0
	case Both:
		return all == 0 && own != 0
	case AllUnlessZero:
		return all != 0
	case OldestProtocol: // only 1 and 2 force a version
		isForced := all == 1 || all == 2
		return isForced && own != 1
	}
	return false
}

// TurnsOff reports whether forwarding makes the kernel take an interface's number for 0.
func (r Rule) TurnsOff(own string) bool {
	isEnough := own == "2" && r == TwoForRouter
	isForRouter := r == OffForRouter || r == TwoForRouter
	return isForRouter && !isEnough && own != "0" && own != ""
}

// MeansTheSame reports whether two numbers have one effect.
func (r Rule) MeansTheSame(a, b string) bool {
	if r == Either || r == Both {
		return (a == "0") == (b == "0")
	}
	return a == b
}

// initialValues has what a kernel starts with, for the keys on which a finding depends. * stands for all,
// default and each interface, and a key with a rule that is not here starts with 0. A boot test compares them.
var initialValues = map[string]string{
	"net/ipv4/conf/*/accept_redirects": "1", "net/ipv4/conf/*/secure_redirects": "1", "net/ipv4/conf/*/send_redirects": "1",
	"net/ipv4/conf/*/shared_media": "1", "net/ipv4/conf/*/arp_evict_nocarrier": "1",
	"net/ipv4/conf/*/accept_source_route": "1", "net/ipv4/conf/all/accept_source_route": "0",
	"net/ipv6/conf/*/accept_ra": "1", "net/ipv6/conf/*/accept_redirects": "1", "net/ipv6/conf/*/enhanced_dad": "1",
	"net/ipv6/conf/*/ndisc_evict_nocarrier": "1", "net/ipv6/conf/*/accept_dad": "1", "net/ipv6/conf/all/accept_dad": "0",

	"net/ipv4/ip_forward": "0", "net/ipv4/tcp_low_latency": "0", "net/ipv4/tcp_fack": "0", "net/ipv4/tcp_adv_win_scale": "1",
	"net/ipv4/tcp_mtu_probing": "0", "net/ipv4/tcp_base_mss": "1024", "net/ipv4/tcp_probe_interval": "600", "net/ipv4/tcp_probe_threshold": "8",
	"net/ipv4/tcp_mtu_probe_floor": "48", "net/ipv4/tcp_tw_reuse": "2", "net/core/warnings": "0",
	"net/ipv4/fib_multipath_hash_policy": "0", "net/ipv6/fib_multipath_hash_policy": "0",
	"vm/overcommit_memory": "0", "vm/overcommit_ratio": "50", "vm/overcommit_kbytes": "0", "vm/laptop_mode": "0", "vm/zone_reclaim_mode": "0",
	"vm/min_slab_ratio": "5", "vm/min_unmapped_ratio": "1", "vm/dirty_expire_centisecs": "3000",
	"kernel/core_pattern": "core", "kernel/panic_on_rcu_stall": "0", "kernel/max_rcu_stall_to_panic": "0", "kernel/auto_msgmni": "0",
}

// InitialValue returns what a key holds when the kernel has started, or "" if that is not known.
func InitialValue(key string) string {
	dir, _, leaf := keypath.SplitInterface(key)
	for _, name := range []string{key, path.Join(dir, "*", leaf)} {
		if value, isKnown := initialValues[name]; isKnown {
			return value
		}
	}
	if rule, _ := RulesOf(key, 0); rule != OwnAlone {
		return "0"
	}
	return ""
}
