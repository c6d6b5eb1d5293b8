package catalogue

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Provider says that the keys with some prefix come from a module.
type Provider struct {
	// Prefix is matched as text: it may end inside a component.
	Prefix string
	Module string
	// IndicatorKey is a key that exists whenever the module is there. It tells a
	// missing module from a misspelled key.
	IndicatorKey string
}

// IsLoadedOnRequest reports whether --load-missing and the udev rules use the row.
// The rows with no indicator only serve to name the module in a message.
func (p Provider) IsLoadedOnRequest() bool {
	return p.IndicatorKey != ""
}

// Providers lists the modules that bring keys, the longer prefix first. A boot
// test proves each indicator, and "make catalogue" reports a key that lacks a row.
var Providers = []Provider{
	{"net/bridge/", "br_netfilter", "net/bridge/bridge-nf-call-iptables"},
	{"net/netfilter/nf_conntrack_frag6_", "nf_defrag_ipv6", "net/netfilter/nf_conntrack_frag6_timeout"},
	{"net/netfilter/nf_conntrack_", "nf_conntrack", "net/netfilter/nf_conntrack_max"},
	{"net/nf_conntrack_max", "nf_conntrack", "net/nf_conntrack_max"},
	{"net/ipv4/vs/lblcr_", "ip_vs_lblcr", "net/ipv4/vs/lblcr_expiration"},
	{"net/ipv4/vs/lblc_", "ip_vs_lblc", "net/ipv4/vs/lblc_expiration"},
	{"net/ipv4/vs/", "ip_vs", "net/ipv4/vs/conntrack"},
	{"net/ipv6/", "ipv6", "net/ipv6/bindv6only"},
	{"net/sctp/", "sctp", "net/sctp/rto_initial"},
	{"net/mpls/", "mpls_router", "net/mpls/platform_labels"},
	{"net/tipc/", "tipc", "net/tipc/named_timeout"},
	{"net/rds/ib/", "rds_rdma", ""},
	{"net/rds/tcp/", "rds_tcp", "net/rds/tcp/rds_tcp_sndbuf"},
	{"net/rds/", "rds", "net/rds/ping_enable"},
	{"net/smc/", "smc", "net/smc/autocorking_size"},
	{"net/phonet/", "phonet", "net/phonet/local_port_range"},
	{"sunrpc/svc_rdma/", "rpcrdma", "sunrpc/svc_rdma/max_requests"},
	{"sunrpc/rdma_", "rpcrdma", "sunrpc/rdma_slot_table_entries"},
	{"sunrpc/", "sunrpc", "sunrpc/tcp_slot_table_entries"},
	{"fs/nfs/nlm_", "lockd", "fs/nfs/nlm_tcpport"},
	{"fs/nfs/nsm_", "lockd", "fs/nfs/nsm_use_hostnames"},
	{"fs/nfs/nfs_callback_tcpport", "nfsv4", "fs/nfs/nfs_callback_tcpport"},
	{"fs/nfs/idmap_cache_timeout", "nfsv4", "fs/nfs/idmap_cache_timeout"},
	{"fs/nfs/", "nfs", "fs/nfs/nfs_mountpoint_timeout"},
	{"fs/xfs/", "xfs", "fs/xfs/xfssyncd_centisecs"},
	{"fs/ocfs2/", "ocfs2_stackglue", "fs/ocfs2/nm/hb_ctl_path"},
	{"dev/cdrom/", "cdrom", "dev/cdrom/autoclose"},
	{"dev/raid/", "md_mod", "dev/raid/speed_limit_min"},
	{"dev/scsi/", "scsi_mod", "dev/scsi/logging_level"},
	{"dev/parport/", "parport", "dev/parport/default/timeslice"},
	{"dev/i915/", "i915", "dev/i915/perf_stream_paranoid"},
	{"net/netfilter/nf_flowtable_", "nf_conntrack", ""},
	{"fscache/", "fscache", ""},
	{"coda/", "coda", ""},
	{"dev/ipmi/", "ipmi_poweroff", ""},
	{"dev/xe/", "xe", ""},
	{"kernel/sg-big-buff", "sg", ""},
	{"net/appletalk/", "appletalk", ""},
	{"net/dccp/", "dccp", ""},
	{"net/ieee802154/6lowpan/", "ieee802154_6lowpan", ""},
	{"net/iw_cm/", "iw_cm", ""},
	{"net/llc/llc2/", "llc2", ""},
	{"net/netrom/", "netrom", ""},
	{"net/rdma_ucm/", "rdma_ucm", ""},
	{"net/rose/", "rose", ""},
	{"net/rxrpc/", "rxrpc", ""},
	{"net/vrf/", "vrf", ""},
	{"net/vsock/", "vsock", ""},
}

// ProviderOf finds the row for a key, or for a pattern that starts literally.
func ProviderOf(key string) (Provider, bool) {
	for _, p := range Providers {
		if p.IsLoadedOnRequest() && strings.HasPrefix(key, p.Prefix) {
			return p, true
		}
	}
	return Provider{}, false
}

// ModuleOf returns the module that brings a key, or "" if that is usually built in.
func ModuleOf(key string) string {
	for _, p := range Providers {
		if strings.HasPrefix(key, p.Prefix) && !UsuallyBuiltIn(p.Module) {
			return p.Module
		}
	}
	return ""
}

// KeysOf returns the keys and directories that can be set once a module is loaded.
func KeysOf(module string) (keys []string) {
	for _, p := range Providers {
		switch {
		case p.Module != module || !p.IsLoadedOnRequest():
		case p.Prefix == p.IndicatorKey: // the row is for a single key
			keys = append(keys, p.Prefix)
		default:
			keys = append(keys, path.Dir(p.Prefix))
		}
	}
	for _, c := range Choices {
		if strings.HasPrefix(module, c.ModulePrefix) {
			keys = append(keys, c.Key)
		}
	}
	return keys
}

// Choice is a key whose value names modules: ModulePrefix followed by each word.
type Choice struct {
	Key          string
	ModulePrefix string
	// Available is a key that lists the words the kernel knows now.
	Available string
	// KernelRequestsModule is set if the kernel asks modprobe for a word that it does not know.
	KernelRequestsModule bool
	// core lists the words that never need a module.
	core []string
	// optionPrefix, followed by a word in capitals, is the word's build option.
	optionPrefix string
}

// Choices lists the keys whose value names modules.
var Choices = []Choice{
	{"net/ipv4/tcp_congestion_control", "tcp_", "net/ipv4/tcp_available_congestion_control", true, []string{"reno"}, "TCP_CONG_"},
	{"net/ipv4/tcp_allowed_congestion_control", "tcp_", "net/ipv4/tcp_available_congestion_control", false, []string{"reno"}, "TCP_CONG_"},
	{"net/core/default_qdisc", "sch_", "net/core/default_qdisc", true, []string{"pfifo_fast", "pfifo", "bfifo", "pfifo_head_drop", "noqueue", "mq"}, "NET_SCH_"},
}

// ChoiceOf finds the row for a key.
func ChoiceOf(key string) (Choice, bool) {
	for _, c := range Choices {
		if c.Key == key {
			return c, true
		}
	}
	return Choice{}, false
}

// Modules returns the modules that a value names, or none if it is not a list of plain
// words.
func (c Choice) Modules(value string) []string {
	if strings.Trim(value, "abcdefghijklmnopqrstuvwxyz0123456789_ \t") != "" {
		return nil
	}
	var modules []string
	for _, word := range syntax.KernelWords(value) {
		if !slices.Contains(c.core, word) {
			modules = append(modules, c.ModulePrefix+word)
		}
	}
	return modules
}

// UsuallyBuiltIn reports whether nearly every kernel has a module built in, so
// that it is not worth a warning when there is no module tree to ask.
func UsuallyBuiltIn(module string) bool {
	return module == "ipv6" || module == "tcp_cubic"
}

// Need is a module that a setting cannot do without.
type Need struct {
	Module string
	// IndicatorKey is a key that exists if the module is there or, if Word is set, one
	// that then lists that word.
	IndicatorKey, Word string
	// KernelRequestsIt is set if the kernel asks modprobe for the module. It does so
	// for some values, and never for a key.
	KernelRequestsIt bool
}

// ForValue reports whether the setting's value needs the module, rather than its key.
func (n Need) ForValue() bool {
	return n.Word != ""
}

// NeedsOf returns the modules behind a key, or a pattern that starts literally, and its value.
func NeedsOf(key, value string) (needs []Need) {
	if provider, ok := ProviderOf(key); ok {
		needs = append(needs, Need{Module: provider.Module, IndicatorKey: provider.IndicatorKey})
	}
	if choice, ok := ChoiceOf(key); ok {
		for _, module := range choice.Modules(value) {
			needs = append(needs, Need{module, choice.Available, module[len(choice.ModulePrefix):], choice.KernelRequestsModule})
		}
	}
	return needs
}
