package catalogue

import "github.com/early-sysctl/early-sysctl/internal/base/syntax"

// Succession says that Linux renamed some modules, or merged them into another.
type Succession struct {
	// Old has the modules' names, separated by spaces.
	Old, New string
	Since    Version
}

// Successions lists the old names that module lists still have. A test checks
// them against the real kernels before and after.
var Successions = []Succession{
	{"iwlagn", "iwlwifi", 3002},
	{"nf_conntrack_proto_dccp nf_conntrack_proto_sctp nf_conntrack_proto_udplite", "nf_conntrack", 4010},
	{"nf_nat_proto_dccp nf_nat_proto_sctp nf_nat_proto_udplite", "nf_nat", 4010},
	{"nf_tables_ipv4 nf_tables_ipv6 nf_tables_inet nf_tables_arp nf_tables_netdev", "nf_tables", 4017},
	{"nf_nat_masquerade_ipv4 nf_nat_masquerade_ipv6 nf_nat_redirect", "nf_nat", 4018},
	{"nf_conntrack_ipv4 nf_conntrack_ipv6", "nf_conntrack", 4019},
	{"nf_nat_proto_gre", "nf_nat", 5000},
	{"nf_conntrack_proto_gre", "nf_conntrack", 5001},
	{"nf_nat_ipv4 nf_nat_ipv6", "nf_nat", 5001},
	{"nft_chain_nat_ipv4 nft_chain_nat_ipv6", "nft_chain_nat", 5001},
	{"nft_masq_ipv4 nft_masq_ipv6", "nft_masq", 5001},
	{"nft_redir_ipv4 nft_redir_ipv6", "nft_redir", 5001},
	{"nft_chain_route_ipv4 nft_chain_route_ipv6", "nf_tables", 5002},
	{"ipt_MASQUERADE ip6t_MASQUERADE", "xt_MASQUERADE", 5002},
	{"nf_tables_set", "nf_tables", 5007},
	{"nf_log_common nf_log_ipv4 nf_log_ipv6 nf_log_arp nf_log_bridge nf_log_netdev", "nf_log_syslog", 5013},
	{"bochs_drm", "bochs", 5015},
	{"nft_counter", "nf_tables", 5017},
	{"nf_flow_table_ipv4 nf_flow_table_ipv6", "nf_flow_table_inet", 5017},
	{"nft_objref", "nf_tables", 6002},
	{"vfio_virqfd", "vfio", 6002},
	{"fscache", "netfs", 6008},
}

// SuccessionOf finds the row for a module, unless the kernel is older than the change.
func SuccessionOf(module string, version Version) (Succession, bool) {
	for _, s := range Successions {
		if syntax.IsOneOf(module, s.Old) && (version == 0 || version >= s.Since) {
			return s, true
		}
	}
	return Succession{}, false
}

// Describe returns the cause and the advice for a module that is gone.
func (s Succession) Describe() string {
	return "since Linux " + s.Since.String() + ", " + s.New + " has taken its place: write " + s.New
}
