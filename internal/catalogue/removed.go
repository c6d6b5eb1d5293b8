package catalogue

// Removal says that mainline Linux dropped the keys that match Pattern.
type Removal struct {
	Pattern string
	Since   Version
	Advice  string
}

const (
	dropIt      = "delete the line"
	movedToDbg  = "it moved to /sys/kernel/debug/sched; delete the line"
	toNetfilter = "use the net.netfilter.nf_conntrack_ key of the same name"
)

// Removals lists the removed keys that tuning guides still recommend. A boot
// test checks that kernels since the removal lack them.
var Removals = []Removal{
	{"net/ipv4/tcp_tw_recycle", 4012, "delete the line; net.ipv4.tcp_tw_reuse is the nearest setting"},
	{"net/ipv4/tcp_thin_dupack", 4011, dropIt},
	{"net/ipv4/tcp_abc", 3009, dropIt},
	{"net/ipv4/tcp_frto_response", 3010, dropIt},
	{"net/ipv4/tcp_cookie_size", 3010, dropIt},
	{"net/ipv4/tcp_max_ssthresh", 3013, dropIt},
	{"net/ipv4/netfilter/ip_conntrack_*", 4009, toNetfilter},
	{"net/netfilter/nf_conntrack_helper", 6000, "assign helpers with firewall rules"},
	{"kernel/sched_migration_cost_ns", 5013, movedToDbg},
	{"kernel/sched_min_granularity_ns", 5013, movedToDbg},
	{"kernel/sched_wakeup_granularity_ns", 5013, movedToDbg},
	{"kernel/sched_latency_ns", 5013, movedToDbg},
	{"kernel/sched_nr_migrate", 5013, movedToDbg},
	{"kernel/sched_tunable_scaling", 5013, movedToDbg},
	{"kernel/sched_child_runs_first", 6007, dropIt},
	{"kernel/random/read_wakeup_threshold", 5006, dropIt},
	{"vm/block_dump", 5014, "use the block tracepoints"},
	{"vm/nr_pdflush_threads", 4015, dropIt},
	{"vm/hugepages_treat_as_movable", 4016, dropIt},
}
