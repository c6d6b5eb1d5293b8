package catalogue

import (
	"fmt"
	"slices"
)

// Succession says that Linux renamed some modules, or merged them into another.
type Succession struct {
	Old   []string
	New   string
	Since Version
}

// Successions lists the old names that module lists still have. A test checks
// them against the real kernels before and after.
var Successions = []Succession{
	{[]string{"iwlagn"}, "iwlwifi", 3002},
	{[]string{"nf_conntrack_proto_dccp", "nf_conntrack_proto_sctp", "nf_conntrack_proto_udplite"}, "nf_conntrack", 4010},
	{[]string{"nf_nat_proto_dccp", "nf_nat_proto_sctp", "nf_nat_proto_udplite"}, "nf_nat", 4010},
	{[]string{"nf_tables_ipv4", "nf_tables_ipv6", "nf_tables_inet", "nf_tables_arp", "nf_tables_netdev"}, "nf_tables", 4017},
	{[]string{"nf_nat_masquerade_ipv4", "nf_nat_masquerade_ipv6", "nf_nat_redirect"}, "nf_nat", 4018},
	{[]string{"nf_conntrack_ipv4", "nf_conntrack_ipv6"}, "nf_conntrack", 4019},
	{[]string{"nf_nat_proto_gre"}, "nf_nat", 5000},
	{[]string{"nf_conntrack_proto_gre"}, "nf_conntrack", 5001},
	{[]string{"nf_nat_ipv4", "nf_nat_ipv6"}, "nf_nat", 5001},
	{[]string{"nft_chain_nat_ipv4", "nft_chain_nat_ipv6"}, "nft_chain_nat", 5001},
	{[]string{"nft_masq_ipv4", "nft_masq_ipv6"}, "nft_masq", 5001},
	{[]string{"nft_redir_ipv4", "nft_redir_ipv6"}, "nft_redir", 5001},
	{[]string{"nft_chain_route_ipv4", "nft_chain_route_ipv6"}, "nf_tables", 5002},
	{[]string{"ipt_MASQUERADE", "ip6t_MASQUERADE"}, "xt_MASQUERADE", 5002},
	{[]string{"nf_tables_set"}, "nf_tables", 5007},
	{[]string{"nf_log_common", "nf_log_ipv4", "nf_log_ipv6", "nf_log_arp", "nf_log_bridge", "nf_log_netdev"}, "nf_log_syslog", 5013},
	{[]string{"bochs_drm"}, "bochs", 5015},
	{[]string{"nft_counter"}, "nf_tables", 5017},
	{[]string{"nf_flow_table_ipv4", "nf_flow_table_ipv6"}, "nf_flow_table_inet", 5017},
	{[]string{"nft_objref"}, "nf_tables", 6002},
	{[]string{"vfio_virqfd"}, "vfio", 6002},
	{[]string{"fscache"}, "netfs", 6008},
}

// SuccessionOf finds the row for a module, unless the kernel is older than the change.
func SuccessionOf(module string, version Version) (Succession, bool) {
	for _, s := range Successions {
		if slices.Contains(s.Old, module) && (version == 0 || version >= s.Since) {
			return s, true
		}
	}
	return Succession{}, false
}

// Describe returns the cause and the advice for a module that is gone.
func (s Succession) Describe() string {
	return fmt.Sprintf("since Linux %s, %s has taken its place: write %s", s.Since, s.New, s.New)
}
