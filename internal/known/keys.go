package known

import "github.com/early-sysctl/early-sysctl/internal/glob"

// Removal says that mainline Linux dropped the keys that match Pattern.
type Removal struct {
	Pattern      string
	Major, Minor int
	Advice       string
}

const (
	dropIt      = "delete the line"
	movedToDbg  = "it moved to /sys/kernel/debug/sched; delete the line"
	toNetfilter = "use the net.netfilter.nf_conntrack_ key of the same name"
)

// Removals lists the removed keys that tuning guides still recommend. A boot
// test checks that kernels since the removal lack them.
var Removals = []Removal{
	{"net/ipv4/tcp_tw_recycle", 4, 12, "delete the line; net.ipv4.tcp_tw_reuse is the nearest setting"},
	{"net/ipv4/tcp_thin_dupack", 4, 11, dropIt},
	{"net/ipv4/tcp_abc", 3, 9, dropIt},
	{"net/ipv4/tcp_frto_response", 3, 10, dropIt},
	{"net/ipv4/tcp_cookie_size", 3, 10, dropIt},
	{"net/ipv4/tcp_max_ssthresh", 3, 13, dropIt},
	{"net/ipv4/netfilter/ip_conntrack_*", 4, 9, toNetfilter},
	{"net/netfilter/nf_conntrack_helper", 6, 0, "assign helpers with firewall rules"},
	{"kernel/sched_migration_cost_ns", 5, 13, movedToDbg},
	{"kernel/sched_min_granularity_ns", 5, 13, movedToDbg},
	{"kernel/sched_wakeup_granularity_ns", 5, 13, movedToDbg},
	{"kernel/sched_latency_ns", 5, 13, movedToDbg},
	{"kernel/sched_nr_migrate", 5, 13, movedToDbg},
	{"kernel/sched_tunable_scaling", 5, 13, movedToDbg},
	{"kernel/sched_child_runs_first", 6, 7, dropIt},
	{"kernel/random/read_wakeup_threshold", 5, 6, dropIt},
	{"vm/block_dump", 5, 14, "use the block tracepoints"},
	{"vm/nr_pdflush_threads", 4, 15, dropIt},
	{"vm/hugepages_treat_as_movable", 4, 16, dropIt},
}

// Reset says that giving Cause a value other than 0 overwrites the keys which
// match Victim with Leaves.
type Reset struct {
	Cause, Victim, Leaves string
}

// Resets lists the writes that undo earlier ones.
var Resets = []Reset{
	{"net/ipv4/ip_forward", "net/ipv4/conf/*/forwarding", "1"},
	{"net/ipv4/conf/all/forwarding", "net/ipv4/conf/*/forwarding", "1"},
	{"net/ipv6/conf/all/forwarding", "net/ipv6/conf/*/forwarding", "1"},
	{"net/ipv6/conf/all/disable_ipv6", "net/ipv6/conf/*/disable_ipv6", "1"},
	{"net/ipv4/ip_forward", "net/ipv4/conf/all/accept_redirects", "0"},
	{"net/ipv4/conf/all/forwarding", "net/ipv4/conf/all/accept_redirects", "0"},
	{"vm/dirty_bytes", "vm/dirty_ratio", "0"},
	{"vm/dirty_ratio", "vm/dirty_bytes", "0"},
	{"vm/dirty_background_bytes", "vm/dirty_background_ratio", "0"},
	{"vm/dirty_background_ratio", "vm/dirty_background_bytes", "0"},
	{"vm/overcommit_kbytes", "vm/overcommit_ratio", "0"},
	{"vm/overcommit_ratio", "vm/overcommit_kbytes", "0"},
}

// Undoes reports whether writing cause overwrites another key. conf/all/forwarding
// is only a second name for ip_forward.
func Undoes(cause, key string) bool {
	for _, reset := range Resets {
		if reset.Cause == cause && glob.MatchPath(reset.Victim, key) {
			return key != cause && key != "net/ipv4/conf/all/forwarding"
		}
	}
	return false
}

// lists has the keys that take several numbers, and how many.
var lists = [...]struct {
	key         string
	least, most int
}{
	{"net/ipv4/ip_local_port_range", 2, 2}, {"net/ipv4/ping_group_range", 2, 2}, {"net/ipv4/vs/sync_threshold", 2, 2},
	{"net/phonet/local_port_range", 2, 2}, {"net/ipv4/tcp_mem", 3, 3}, {"net/ipv4/tcp_rmem", 3, 3}, {"net/ipv4/tcp_wmem", 3, 3}, {"net/ipv4/udp_mem", 3, 3},
	{"net/sctp/sctp_mem", 3, 3}, {"net/sctp/sctp_rmem", 3, 3}, {"net/sctp/sctp_wmem", 3, 3}, {"net/tipc/tipc_rmem", 3, 3}, {"kernel/acct", 3, 3}, {"kernel/printk", 4, 4}, {"kernel/sem", 4, 4},
	{"vm/lowmem_reserve_ratio", 2, 5},
}

// TakesNumbers reports whether a key, or a glob for it, takes n numbers, n being over 1.
func TakesNumbers(key string, n int) bool {
	for _, l := range &lists {
		if glob.MatchPath(key, l.key) {
			return l.least <= n && n <= l.most
		}
	}
	return false
}

// TakesAnyText reports whether the kernel stores whatever a key is given, so
// that quotes or a comment become part of the value with no complaint.
func TakesAnyText(key string) bool {
	switch key {
	case "kernel/hostname", "kernel/domainname", "kernel/core_pattern", "kernel/modprobe",
		"kernel/hotplug", "kernel/poweroff_cmd":
		return true
	}
	return false
}

// HasCapitals reports whether a key rightly has capital letters. The only
// others that do have them in an interface's or a device's name.
func HasCapitals(key string) bool {
	return len(key) > 4 && key[:4] == "dev/"
}
