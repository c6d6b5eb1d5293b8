package catalogue

import (
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
)

// Succession says that Linux renamed some modules, or merged them into another.
type Succession struct {
	Old []string
	// New is "" if the kernel now gets their code by itself.
	New   string
	Since Version
}

// Successions lists the old names that module lists still have. A test checks
// them against the real kernels before and after.
var Successions = []Succession{
	{[]string{"iwlagn"}, "iwlwifi", 3002},
	{[]string{"overlayfs"}, "overlay", 3018},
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
	{[]string{"cirrus"}, "cirrus_qemu", 6014},
	{[]string{"crc32c_intel", "crc32_pclmul", "crct10dif_pclmul", "libcrc32c"}, "", 6014},
	{[]string{"crc32c_generic"}, "crc32c_cryptoapi", 6017},
	{[]string{"crc32_generic"}, "crc32_cryptoapi", 6017},
	{[]string{"sha1_ssse3", "sha256_ssse3", "sha512_ssse3"}, "", 6017},
	{[]string{"sha1_generic"}, "sha1", 6017},
	{[]string{"sha256_generic"}, "sha256", 6017},
	{[]string{"sha512_generic"}, "sha512", 6017},
}

// gates are the build options that Linux has put in front of modules that kernels used to have.
var gates = []struct {
	modules []string
	options []string // the most general first
	since   Version
}{
	{[]string{"ip_tables", "iptable_*"}, []string{"NETFILTER_XTABLES_LEGACY", "IP_NF_IPTABLES_LEGACY"}, 6017},
	{[]string{"ip6_tables", "ip6table_*"}, []string{"NETFILTER_XTABLES_LEGACY", "IP6_NF_IPTABLES_LEGACY"}, 6017},
	{[]string{"arp_tables", "arptable_*"}, []string{"NETFILTER_XTABLES_LEGACY"}, 6017},
	{[]string{"ebtables", "ebtable_*"}, []string{"NETFILTER_XTABLES_LEGACY", "BRIDGE_NF_EBTABLES_LEGACY"}, 6017},
}

// DescribeGate returns the cause and the advice for a module that the kernel lacks because of such an option, or "".
func (k Kernel) DescribeGate(module string) string {
	for _, gate := range gates {
		if k.Version < gate.since || !matchesAny(gate.modules, module) {
			continue
		}
		for _, option := range gate.options {
			if state := k.Config.State(option); state == kconfig.Off || state == kconfig.Unknown {
				return fmt.Sprintf("since Linux %s it needs CONFIG_%s: turn that option on, or use nftables and delete the line", gate.since, option)
			}
		}
	}
	return ""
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
	if s.New == "" {
		return fmt.Sprintf("since Linux %s, the kernel has that code without it: delete the line", s.Since)
	}
	return fmt.Sprintf("since Linux %s, %s has taken its place: write %s", s.Since, s.New, s.New)
}
