package catalogue

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// IsOverruled reports whether an interface's IPv4 value has no effect, given the value
// of "all". The kernel uses the greater of the two for some keys, and their OR or AND
// for others. No write shows this, so it cannot be measured.
func IsOverruled(name string, own, all syntax.Number) bool {
	ownIsOn, allIsOn := own.Magnitude != 0, all.Magnitude != 0
	switch name {
	case "rp_filter", "arp_announce", "arp_ignore", "arp_notify", "arp_accept":
		return own.Less(all)
	case "log_martians", "proxy_arp", "send_redirects", "secure_redirects", "shared_media", "accept_local",
		"route_localnet", "promote_secondaries", "src_valid_mark", "arp_filter":
		return !ownIsOn && allIsOn
	case "accept_source_route", "bootp_relay":
		return ownIsOn && !allIsOn
	}
	return false
}

// IgnoresAll reports whether the kernel never reads an IPv6 key's value in "all", nor
// passes it on to the interfaces. That holds for most of them, unlike in IPv4.
func IgnoresAll(name string) bool {
	var used = []string{
		"accept_dad", "accept_source_route", "addr_gen_mode", "disable_ipv6", "disable_policy", "enhanced_dad", "force_forwarding",
		"force_mld_version", "forwarding", "hop_limit", "ignore_routes_with_linkdown", "keep_addr_on_down", "mc_forwarding",
		"ndisc_evict_nocarrier", "ndisc_notify", "optimistic_dad", "proxy_ndp", "rpl_seg_enabled", "seg6_enabled", "stable_secret",
		"use_optimistic",
	}
	return !slices.Contains(used, name)
}
