package catalogue

// Consequence is what a caveat means for a line.
type Consequence uint8

// The consequences.
const (
	// Absent is for a key that the kernel lacks, whatever its value.
	Absent Consequence = iota
	// Ignored is for a value that the kernel takes, and never acts on.
	Ignored
	// Harmful is for a value that the machine does not survive.
	Harmful
	// Surprising is for a value that may be meant, though it does less than it seems to.
	Surprising
)

// Caveat says why a line for some keys does not do what it says.
type Caveat struct {
	// Keys are globs with spaces between them, in which * also matches a slash.
	Keys string
	Consequence
	when condition
	// Reason is the cause, and then what to do. $MEMORY stands for the size of the machine's.
	Reason string
}

const (
	noRouteCache  = "IPv4 has had no route cache since Linux 3.6: delete the line"
	onlyWhenExact = "the kernel reads it only with vm.overcommit_memory = 2: set that, or delete the line"
	startsThem    = ", or start the line with - if other kernels have the key"
)

// Caveats is the table. The first row that holds counts. logged.txt has what the kernels themselves say of such keys.
var Caveats = []Caveat{
	// The kernel command line has turned the feature off.
	{"net/ipv6/*", Absent, cmdlineTurnsOn("ipv6.disable"), "ipv6.disable=1 is on the kernel command line: delete the line, or start it with -"},
	{"kernel/yama/*", Absent, isInactive("yama"), "Yama is not active: add yama to lsm= on the kernel command line, or to CONFIG_LSM"},
	{"kernel/*apparmor_*", Absent, isInactive("apparmor"), "AppArmor is not active: add apparmor to lsm= on the kernel command line, or to CONFIG_LSM"},
	{"kernel/loadpin/*", Absent, isInactive("loadpin"), "LoadPin is not active: add loadpin to lsm= on the kernel command line, or to CONFIG_LSM"},

	// A distribution's patch brings the key.
	{"kernel/apparmor_restrict_unprivileged_userns kernel/apparmor_restrict_unprivileged_userns_force kernel/apparmor_restrict_unprivileged_userns_complain " +
		"kernel/apparmor_restrict_unprivileged_io_uring", Absent, lacksPatch{"SECURITY_APPARMOR_RESTRICT_USERNS"},
		"it comes with Ubuntu's patch for CONFIG_SECURITY_APPARMOR_RESTRICT_USERNS, which this kernel lacks: use user.max_user_namespaces" + startsThem},
	// Debian's patch has no option of its own, but its kernels have another patch that does.
	{"kernel/unprivileged_userns_clone", Absent, lacksPatch{"USER_NS_UNPRIVILEGED", "SECURITY_PERF_EVENTS_RESTRICT", "VERSION_SIGNATURE"},
		"it comes with a patch of Debian, Ubuntu and Arch, of which this kernel shows no sign: use user.max_user_namespaces" + startsThem},
	{"dev/tty/tiocsti_restrict kernel/tiocsti_restrict kernel/deny_new_usb", Absent, lacksPatch{"SECURITY_TIOCSTI_RESTRICT"},
		"it comes with the patches of linux-hardened, which this kernel lacks: delete the line" + startsThem},
	{"kernel/grsecurity/* kernel/pax/*", Absent, lacksPatch{"GRKERNSEC", "PAX"}, "it comes with grsecurity's patches, which this kernel lacks: delete the line" + startsThem},

	// The kernel keeps the key only for those who still write it.
	{"net/ipv4/tcp_low_latency", Ignored, since(4014), "the kernel has ignored it since Linux 4.14: delete the line"},
	{"net/ipv4/tcp_fack", Ignored, since(4015), "the kernel has ignored it since Linux 4.15: delete the line"},
	{"net/ipv4/tcp_adv_win_scale", Ignored, since(6006), "since Linux 6.6 the kernel works that out for each socket: delete the line"},
	{"net/ipv4/udp_wmem_min", Ignored, since(0), "UDP does not account for the memory that it sends from: raise net.core.wmem_default instead"},
	{"net/ipv4/route/max_size net/ipv4/route/gc_thresh net/ipv4/route/gc_elasticity net/ipv4/route/gc_interval net/ipv4/route/gc_min_interval*",
		Ignored, since(3006), noRouteCache},
	{"net/ipv6/route/max_size", Ignored, since(6003), "the kernel has ignored it since Linux 6.3: delete the line"},
	{"net/ipv4/xfrm4_gc_thresh net/ipv6/xfrm6_gc_thresh", Ignored, since(4014), "the kernel has ignored it since Linux 4.14: delete the line"},
	{"net/ipv?/neigh/default/gc_interval", Ignored, since(0), "the kernel cleans the table every half base_reachable_time instead: set that, or gc_stale_time"},
	{"net/*frag_secret_interval", Ignored, since(3017), "the kernel has ignored it since Linux 3.17: delete the line"},
	{"net/ipv4/conf/*/bootp_relay", Ignored, since(0), "the kernel has never had that feature: run a DHCP relay instead"},
	{"net/ipv6/conf/all/mtu net/ipv6/conf/default/mtu", Ignored, since(0), "each interface takes the MTU of its link: set the link's"},
	{"net/core/warnings", Ignored, since(3019), "the kernel has ignored it since Linux 3.19: delete the line"},
	{"kernel/auto_msgmni", Ignored, since(3019), "the kernel has ignored it since Linux 3.19: delete the line"},
	{"kernel/random/urandom_min_reseed_secs kernel/random/write_wakeup_threshold", Ignored, since(5018),
		"the kernel has dropped each write to it since Linux 5.18: delete the line"},
	{"vm/laptop_mode", Ignored, since(7000), "laptop mode was removed in Linux 7.0: delete the line"},

	// The key counts only beside another.
	{"fs/suid_dumpable", Ignored, allOf{valueIs{"2"}, otherIsNot{"kernel/core_pattern", "/*", "|*", "@*"}},
		"the kernel dumps such programs only if kernel.core_pattern is an absolute path or a pipe: set that too"},
	{"vm/overcommit_ratio vm/overcommit_kbytes vm/user_reserve_kbytes vm/admin_reserve_kbytes", Ignored, otherIsNot{"vm/overcommit_memory", "2"}, onlyWhenExact},
	{"vm/oom_kill_allocating_task", Ignored, allOf{isOn, otherIs{"vm/panic_on_oom", "2"}}, "with vm.panic_on_oom = 2 the kernel panics first: delete one of the two"},
	{"vm/min_slab_ratio vm/min_unmapped_ratio", Ignored, otherIs{"vm/zone_reclaim_mode", "0"}, "the kernel reads it only with vm.zone_reclaim_mode: set that, or delete the line"},
	{"vm/dirty_expire_centisecs", Ignored, otherIs{"vm/dirty_writeback_centisecs", "0"},
		"with vm.dirty_writeback_centisecs = 0 nothing looks for old pages: delete one of the two"},
	{"net/ipv4/tcp_tw_reuse", Ignored, allOf{isOn, otherIs{"net/ipv4/tcp_timestamps", "0"}},
		"the kernel reuses a connection only by its timestamps: turn net.ipv4.tcp_timestamps on, or delete the line"},
	{"net/ipv4/tcp_base_mss net/ipv4/tcp_mtu_probe_floor net/ipv4/tcp_probe_*", Ignored, otherIs{"net/ipv4/tcp_mtu_probing", "0"},
		"the kernel reads it only with net.ipv4.tcp_mtu_probing: set that, or delete the line"},
	{"net/ipv4/fib_multipath_hash_fields", Ignored, otherIsNot{"net/ipv4/fib_multipath_hash_policy", "3"},
		"the kernel reads it only with net.ipv4.fib_multipath_hash_policy = 3: set that too"},
	{"net/ipv6/fib_multipath_hash_fields", Ignored, otherIsNot{"net/ipv6/fib_multipath_hash_policy", "3"},
		"the kernel reads it only with net.ipv6.fib_multipath_hash_policy = 3: set that too"},
	{"kernel/max_rcu_stall_to_panic", Ignored, otherIs{"kernel/panic_on_rcu_stall", "0"}, "the kernel reads it only with kernel.panic_on_rcu_stall: set that too"},
	{"kernel/hung_task_panic", Ignored, allOf{isOn, otherIs{"kernel/hung_task_timeout_secs", "0"}},
		"with kernel.hung_task_timeout_secs = 0 no task counts as hung: delete one of the two"},
	{"kernel/softlockup_panic kernel/hardlockup_panic", Ignored, allOf{isOn, otherIs{"kernel/watchdog", "0"}},
		"with kernel.watchdog = 0 no lockup is found: delete one of the two"},
	{"kernel/tracepoint_printk", Ignored, allOf{isOn, cmdlineLacks("tp_printk")}, "it needs tp_printk on the kernel command line: add that"},
	{"net/ipv6/conf/*/forwarding", Surprising, allOf{isOn, otherIs{"net/ipv6/conf/all/forwarding", "0"}},
		"it only makes the interface act as a router's: to forward packets, set net.ipv6.conf.all.forwarding = 1"},
	{"net/ipv4/conf/*/proxy_arp", Surprising, allOf{isOn, otherIs{"net/ipv4/ip_forward", "0"}, otherIs{"net/ipv4/conf/all/forwarding", "0"}},
		"the kernel answers for others only on an interface that forwards: set net.ipv4.ip_forward = 1, unless something else does"},
	{"net/ipv6/conf/*/proxy_ndp", Surprising, allOf{isOn, otherIs{"net/ipv6/conf/all/forwarding", "0"}},
		"the kernel answers for others only on an interface that forwards: set net.ipv6.conf.all.forwarding = 1, unless something else does"},
	{"vm/overcommit_ratio", Surprising, allOf{valueIs{"[0-9]"}, otherIs{"vm/overcommit_memory", "2"}},
		"programs can then have little more memory than there is swap: raise it, unless the machine has plenty of swap"},
	{"vm/overcommit_kbytes", Surprising, allOf{valueIs{"?", "??", "???", "????"}, otherIs{"vm/overcommit_memory", "2"}},
		"programs can then have little more memory than there is swap: raise it, unless the machine has plenty of swap"},

	// The value is too much for the machine. A huge page has at least 2 MiB on the common architectures.
	{"vm/min_free_kbytes", Harmful, takesOver{percent: 50, unit: 1 << 10},
		"it keeps more than half of the machine's $MEMORY free, so programs are killed and the kernel may panic: write a few percent of the memory, in KiB"},
	{"vm/nr_hugepages vm/nr_hugepages_mempolicy", Harmful, takesOver{percent: 95, unit: 2 << 20},
		"those pages take all of the machine's $MEMORY, and leave none for programs: write fewer"},
	{"vm/admin_reserve_kbytes", Harmful, takesOver{percent: 100, unit: 1 << 10},
		"it keeps all of the machine's $MEMORY for root, so no other user can start a program: write less, in KiB"},
	{"net/core/rps_sock_flow_entries", Harmful, takesOver{percent: 50, unit: 4}, "its table takes more than half of the machine's $MEMORY: write fewer"},
	{"net/netfilter/nf_conntrack_buckets", Harmful, takesOver{percent: 50, unit: 4}, "its table takes more than half of the machine's $MEMORY: write fewer"},
	{"net/ipv4/tcp_mem net/ipv4/udp_mem", Surprising, takesOver{percent: 100, unit: 4 << 10},
		"it counts pages, not bytes, so even its first limit is beyond the machine's $MEMORY: divide by 4096, or delete the line"},
	{"vm/dirty_bytes vm/dirty_background_bytes", Surprising, takesOver{percent: 100, unit: 1}, "that limit is beyond the machine's $MEMORY, and is never reached: write less"},
}
