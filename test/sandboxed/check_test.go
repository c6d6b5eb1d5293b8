package sandboxed

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/rig"
)

const (
	ifsysctlA    = "/etc/sysconfig/network/ifsysctl-a"
	kernelConfig = "/boot/config-6.1"
	flagsFile    = "/etc/early-sysctl.flags"
)

func line(text string) rig.Files { return rig.Files{rig.EtcA: text} }

// Each finding has a tree that shows it and a near miss that does not. The live
// ones are about the running kernel; the others about an image.
var findings = []struct {
	id, severity, text string
	live               bool
	shows, nearMiss    rig.Files
}{
	{"input", "error", "is not an assignment", false, line("vm.swappiness 10"), line("vm.swappiness =10")},
	{"input", "error", "is a shell command", false, line("echo 1 >/proc/sys/vm/x"), line("# echo 1 >/proc/sys/vm/x")},
	{"command", "error", "write vm.max_map_count = value", false, line("sysctl -w vm.max_map_count=262144"), line("kernel.sysctl_writes_strict=1")},
	{"command", "error", "write vm.max_map_count = value", false, line("sudo /sbin/sysctl vm.max_map_count=1"), line("vm.max_map_count=1")},
	{"quotes", "error", "remove the quotes", false, line(`net.ipv4.ping_group_range="0 1"`), line(`kernel.domainname=a"b"`)},
	{"quotes", "warning", "remove the quotes", false, line(`kernel.domainname='a'`), line(`kernel.domainname=o'clock`)},
	{"comment", "error", "line of its own", false, line("net.ipv4.tcp_congestion_control = reno # why"), line("kernel.core_pattern=core#%p")},
	{"bad-value", "error", "remove the semicolon", false, line("vm.swappiness = 10;"), line(";vm.swappiness = 10")},
	{"comment", "warning", "line of its own", false, line("vm.swappiness = 10 # why"), line("vm.swappiness = 10\n# why")},
	{"typographic", "error", "plain ASCII", false, line("net.bridge.bridge\u2013nf=1"), line("kernel.domainname=caf\u00e9")},
	{"typographic", "error", "plain ASCII", false, line("kernel.panic=\u201c1\u201d"), line("# \u201c1\u201d\nkernel.panic=-1")},
	{"letter-case", "error", "write vm.swappiness", false, line("VM.Swappiness=1"), line("net.ipv4.conf.enP1s0.tag=1")},
	{"vlan-dot", "error", "write net.ipv4.conf.eth0/100.rp_filter", false, line("net.ipv4.conf.eth0.100.rp_filter=1"), line("net/ipv4/conf/eth0.100/rp_filter=1")},
	{"bad-key", "error", "write vm.swappiness", false, line("/proc/sys/vm/swappiness=1"), line("/vm/swappiness=1")},
	{"module-not-loaded", "warning", "add br_netfilter to modules-load.d", false,
		line("net.bridge.bridge-nf-call-iptables=1"), rig.Files{rig.EtcA: "net.bridge.bridge-nf-call-iptables=1", rig.ListA: "br-netfilter"}},
	{"module-not-loaded", "warning", "nf_conntrack", false, line("net.nf_conntrack_max=1"), rig.Files{rig.EtcA: "net.nf_conntrack_max=1", rig.ListA: "nf_nat"}},
	{"module-not-loaded", "warning", "the module tree lacks", false, line("fs.xfs.error_level=1"), line("net.sctp.rto_min=1\nnet.ipv6.bindv6only=1\n-fs.xfs.error_level=1")},
	{"module-not-loaded", "warning", "add tcp_bbr", false,
		line("net.ipv4.tcp_congestion_control=bbr"), rig.Files{rig.EtcA: "net.ipv4.tcp_congestion_control=bbr", "/sbin/modprobe": "x"}},
	{"module-missing", "error", "was not found in", false, rig.Files{rig.ListA: "nosuch"}, rig.Files{rig.ListA: "sctp"}},
	{"module-missing", "error", "is in the index but missing", false, rig.Files{rig.ListA: "gone"}, rig.Files{rig.ListA: "nf_nat"}},
	{"module-name", "error", `put "options tcp_bbr a=1" in modprobe.d`, false, rig.Files{rig.ListA: "tcp_bbr a=1"}, rig.Files{rig.ListA: "tcp_bbr", rig.RulesA: "options tcp_bbr a=1"}},
	{"module-name", "error", "write tcp_bbr", false, rig.Files{rig.ListA: "tcp_bbr.ko"}, rig.Files{rig.ListA: "a.ko", rig.RulesA: "alias a.ko tcp_bbr"}},
	{"module-blacklisted", "warning", "blacklisted at", false,
		rig.Files{rig.ListA: "nf_nat", rig.RulesA: "blacklist nf_nat"}, rig.Files{rig.ListA: "nf_nat", rig.RulesA: "blacklist tcp_bbr"}},
	{"install-program", "error", "needs /bin/sh", false,
		rig.Files{rig.ListA: "x", rig.RulesA: "install x true"}, rig.Files{rig.ListA: "x", rig.RulesA: "install x true", "/bin/sh": "x"}},
	{"install-program", "error", "needs /sbin/b,", false,
		rig.Files{rig.ListA: "x", rig.RulesA: "install x a && { V=1 /sbin/b; }", "/bin/sh": "x", "/bin/a": "x"},
		rig.Files{rig.ListA: "x", rig.RulesA: `install x a "; b" $(a; a) 2>&1 || exit 1`, "/bin/sh": "x", "/bin/a": "x"}},
	{"removed-key", "warning", "removed in Linux 4.12", false, line("net.ipv4.tcp_tw_recycle=1"), line("net.ipv4.tcp_tw_reuse=1\nkernel.sched_child_runs_first=1")},
	{"lost-to-vendor", "warning", "sort after c.conf", false,
		rig.Files{rig.EtcA: "vm.swappiness=1", "/usr/lib/sysctl.d/c.conf": "vm.swappiness=2"},
		rig.Files{rig.EtcA: "vm.swappiness=1", "/usr/lib/sysctl.d/b.conf": "vm.swappiness=2", "/usr/lib/sysctl.d/c.conf": "vm.swappiness=1"}},
	{"lost-to-vendor", "warning", "sort after b.conf", false,
		rig.Files{rig.EtcA: "vm.swappiness=1", "/usr/lib/sysctl.d/b.conf": "vm.swappiness=2"},
		rig.Files{rig.EtcA: "vm.swappiness=1\nvm.laptop_mode=1", "/usr/lib/sysctl.d/0.conf": "vm.swappiness=2", "/usr/lib/sysctl.d/b.conf": "vm.laptop_mode=1"}},
	{"overridden", "warning", "loses to 2 on line 2", false, line("vm.swappiness=1\nvm.swappiness=2"), line("vm.swappiness=1\nvm.swappiness=0x1")},
	{"revived", "warning", "systemd does not read this file", false,
		rig.Files{"/etc/sysctl.conf": "vm.swappiness=1\nvm.page-cluster=1", "/sbin/init": "-> /usr/lib/systemd/systemd"},
		rig.Files{"/etc/sysctl.conf": "vm.swappiness=1", "/sbin/init": "-> /usr/lib/systemd/systemd", "/etc/sysctl.d/99-sysctl.conf": "-> ../sysctl.conf"}},
	{"revived", "warning", "systemd does not read this file", false,
		rig.Files{"/etc/sysctl.conf": "vm.swappiness=1", rig.UsrA: "vm.swappiness=2", "/usr/lib/systemd/systemd": "x"},
		rig.Files{"/etc/sysctl.conf": "vm.swappiness=1", "/sbin/init": "x", "/usr/lib/systemd/systemd": "x"}},
	{"install-program", "error", "needs /bin/bash,", false, rig.Files{rig.ListA: "x", rig.RulesA: "install x /load", "/bin/sh": "x", "/load": "#!/bin/bash -e\n"},
		rig.Files{rig.ListA: "x", rig.RulesA: "install x [ ! -x /opt/x ] || /opt/x; /load", "/bin/sh": "x", "/load": "#!/bin/sh\n"}},
	{"install-program", "error", "needs /load,", false,
		rig.Files{rig.ListA: "x", rig.RulesA: "install x sh /load", "/bin/sh": "x"}, rig.Files{rig.ListA: "x", rig.RulesA: "install x sh -c true", "/bin/sh": "x"}},
	{"ignored-file", "warning", "does not end in .conf", false,
		rig.Files{"/etc/sysctl.d/a.cfg": "a=1"}, rig.Files{"/etc/sysctl.d/README.sysctl": "x", rig.EtcA + ".dpkg-old": "x"}},
	{"reset-later", "warning", "sets net.ipv4.ip_forward", false,
		line("net.ipv4.conf.eth0.forwarding=0\nnet.ipv4.ip_forward=1"), line("net.ipv4.conf.eth1.forwarding=1\nnet.ipv4.ip_forward=1\nnet.ipv4.conf.eth0.forwarding=0")},
	{"reset-later", "warning", "sets net.ipv4.conf.all.forwarding", false, line("net.ipv4.ip_forward=1\nnet.ipv4.conf.all.forwarding=0"),
		line("net.ipv4.ip_forward=1\nnet.ipv4.conf.e0.forwarding=0\nnet.ipv4.conf.all.forwarding=1")},
	{"reset-later", "warning", "sets net.ipv4.neigh.e0.retrans_time", false, line("net.ipv4.neigh.e0.retrans_time_ms=2000\nnet.ipv4.neigh.e0.retrans_time=100"),
		line("net.ipv4.neigh.e0.retrans_time_ms=2000\nnet.ipv4.neigh.e1.retrans_time=100")},
	{"reset-later", "warning", "sets vm.dirty_bytes", false, line("vm.dirty_ratio=5\nvm.dirty_bytes=9000"), line("vm.dirty_ratio=5\nvm.dirty_background_bytes=9000")},
	{"reset-later", "warning", "only one of the two can hold", false, line("vm.overcommit_kbytes=900000\nvm.overcommit_ratio=55\nvm.overcommit_memory=2"), line("vm.overcommit_ratio=55\nvm.overcommit_memory=2")},
	{"reset-later", "warning", "sets vm.nr_hugepages_mempolicy", false,
		line("vm.nr_hugepages=1\nvm.nr_hugepages_mempolicy=2"), line("vm.nr_hugepages=2\nvm.nr_hugepages_mempolicy=2")},
	{"reset-later", "warning", "sets net.nf_conntrack_max", false,
		line("-net.netfilter.nf_conntrack_max=5000\n-net.nf_conntrack_max=6000"), line("kernel.watchdog=1\nkernel.nmi_watchdog=0")},
	{"reset-later", "warning", "sets net.ipv6.conf.all.force_forwarding", false,
		line("-net.ipv6.conf.e0.force_forwarding=0\n-net.ipv6.conf.all.force_forwarding=1"),
		line("-net.ipv6.conf.default.force_forwarding=0\n-net.ipv6.conf.all.force_forwarding=1")},
	{"reset-later", "warning", "sets net.ipv6.conf.all.addr_gen_mode", false,
		line("net.ipv6.conf.e0.addr_gen_mode=1\nnet.ipv6.conf.all.addr_gen_mode=3"), line("net.ipv6.conf.e0.addr_gen_mode=3\nnet.ipv6.conf.all.addr_gen_mode=3")},
	{"reset-later", "warning", "has that value already", false,
		line("net.ipv4.conf.e0.rp_filter=0\nnet.ipv4.conf.default.rp_filter=1"), line("net.ipv4.conf.e0.rp_filter=2\nnet.ipv4.conf.default.rp_filter=1")},
	{"reset-later", "warning", "has that value already", false,
		line("net.ipv4.neigh.e0.ucast_solicit=3\nnet.ipv4.neigh.default.ucast_solicit=9"), line("net.ipv6.neigh.e0.ucast_solicit=3\nnet.ipv6.neigh.*.ucast_solicit=9")},
	{"no-effect", "warning", "beside all.rp_filter = 1", false,
		line("net.ipv4.conf.all.rp_filter=1\nnet.ipv4.conf.eth0.rp_filter=0"), line("net.ipv4.conf.all.rp_filter=1\nnet.ipv4.conf.eth0.rp_filter=2")},
	{"no-effect", "warning", "reaches no interface", false,
		line("net.ipv6.conf.all.forwarding=1\nnet.ipv6.conf.all.accept_ra=2"), line("net.ipv6.conf.all.forwarding=1\nnet.ipv6.conf.*.accept_ra=2")},
	{"locked", "warning", "cannot be changed again", false,
		rig.Files{rig.UsrA: "kernel.kexec_load_disabled=1", "/etc/sysctl.d/b.conf": "kernel.kexec_load_disabled=0"},
		rig.Files{rig.UsrA: "kernel.yama.ptrace_scope=2", "/etc/sysctl.d/b.conf": "kernel.yama.ptrace_scope=0\nkernel.kexec_load_disabled=0"}},
	{"not-confined", "warning", "wicked confines", false,
		rig.Files{ifsysctlA: "net.ipv4.conf.all.tag=1"}, rig.Files{ifsysctlA: "net.ipv4.conf.a.tag=1\nnet.ipv6.conf.$INTERFACE.hop_limit=9"}},
	{"wrong-order", "warning", "swap the two lines", false,
		line("net.ipv4.ipfrag_high_thresh=262144\nnet.ipv4.ipfrag_low_thresh=196608"), line("net.ipv4.ipfrag_low_thresh=196608\nnet.ipv4.ipfrag_high_thresh=262144")},
	{"wrong-order", "warning", "swap the two lines", true,
		line("net.ipv4.ip_local_port_range=500 900\nnet.ipv4.ip_unprivileged_port_start=80"), line("net.ipv4.ip_unprivileged_port_start=80\nnet.ipv4.ip_local_port_range=500 900")},
	{"bad-value", "warning", "net.ipv4.ipfrag_low_thresh bounds it", false, line("net.ipv4.ipfrag_high_thresh=262144"), line("net.ipv4.ipfrag_high_thresh=8388608")},
	{"bad-value", "error", "write 1", false, line("net.ipv4.ip_forward=yes"), line("net.ipv4.ip_forward=0x1")},
	{"bad-value", "warning", "will be refused", false, line("-net.ipv4.ip_forward=yes"), line("-vm.mmap_rnd_bits=40")},
	{"bad-value", "error", "write 16777216", true, line("net.ipv4.tcp_notsent_lowat=16M"), line("net.ipv4.tcp_notsent_lowat=16777216")},
	{"bad-value", "error", "from 0 to 200", true, line("vm.swappiness=300"), line("vm.swappiness=200")},
	{"bad-value", "error", "write 1200", false, line("net.ipv4.tcp_keepalive_time=1,200"), line("net.ipv4.ip_local_reserved_ports=1,200")},
	{"bad-value", "error", "write 1024 65000", false, line("net.ipv4.ip_local_port_range=1024-65000"), line("net.ipv4.ip_local_reserved_ports=1024-65000")},
	{"bad-value", "error", "with no spaces", false, line("net.ipv4.ip_local_reserved_ports=80, 443"), line("net.ipv4.ip_local_reserved_ports=")},
	{"bad-value", "error", "write 60", false, line("vm.swappiness=\uff16\uff10"), line("kernel.hostname=\uff16\uff10")},
	{"bad-value", "error", "from 1 to 255", false, line("net.ipv6.conf.*.hop_limit=300"), line("net.ipv6.conf.*.hop_limit=30\nnet.core.flow_limit_cpu_bitmap=ff")},
	{"bad-value", "warning", "may be refused", false, line("vm.mmap_rnd_bits=40"), line("vm.mmap_rnd_bits=28")},
	{"invisible", "error", "U+202F", false, line("net.core.somaxconn=65\u202f535"), line("net.ipv4.ip_local_port_range=2000\u202f3000")},
	{"misread-value", "warning", "octal, for 8", false, line("net.core.somaxconn=010"), line("net.core.somaxconn=07")},
	{"misread-value", "warning", `reads only "16"`, false, line("net.core.somaxconn=16 MB"), line("net.core.somaxconn=16")},
	{"bad-value", "warning", "write 16777216", false, line("net.core.wmem_max=16 MB"), line("net.core.wmem_max=16777216")},
	{"misread-value", "warning", "only the first 1 of 3", true, line("net.ipv4.tcp_wmem=16777216"), line("kernel.printk=3")},
	{"misread-value", "warning", "cut after 127 bytes", false, line("kernel.core_pattern=/" + strings.Repeat("x", 127)), line("kernel.core_pattern=/" + strings.Repeat("x", 126))},
	{"unknown-key", "error", "did you mean net.ipv4.ip_forward?", false, line("net.ipv4.ip_foward=1"), line("kernel.numa_balancing_promote_rate_limit_MBps=1")},
	{"unknown-key", "warning", "did you mean net.ipv4.conf.*.rp_filter?", false, line("net.ipv4.conf.*.rp_filtr=1"), line("net.ipv?.conf.w*.forwarding=1")},
	{"unknown-key", "warning", "came after Linux 6.1, and by 6.12", false, line("net.ipv4.tcp_plb_enabled=1"), line("-net.ipv4.tcp_plb_enabled=1")},
	{"read-only", "error", "write-only", false, line("net.ipv4.route.flu*=1"), line("net.ipv4.conf.all.mc_forwarding=0\nnet.ipv4.route.flush=1\nvm.drop_caches=3")},
	{"requirement", "warning", "without CONFIG_FUTEX", false, rig.Files{kernelConfig: "CONFIG_BINFMT_ELF=y\nCONFIG_PROC_SYSCTL=y\n# CONFIG_FUTEX is not set"},
		rig.Files{kernelConfig: "CONFIG_BINFMT_ELF=y\nCONFIG_PROC_SYSCTL=y\nCONFIG_FUTEX=y\n# CONFIG_EVENTFD is not set"}},
	{"requirement", "warning", "neither /dev/null nor /dev/console", false, rig.Files{"/init": "x", flagsFile: ""},
		rig.Files{"/init": "x", flagsFile: "", "/dev/null": ""}},
	{"module-not-loaded", "warning", "needs the module coda", false, line("coda.timeout=1"), line("-coda.timeout=1")},
	{"module-not-loaded", "warning", "add tcp_bbr", false, rig.Files{rig.EtcA: "net.ipv4.tcp_allowed_congestion_control=bbr", "/sbin/modprobe": "x"},
		rig.Files{rig.EtcA: "net.ipv4.tcp_congestion_control=bbr\nnet.ipv4.tcp_allowed_congestion_control=bbr", "/sbin/modprobe": "x"}},
	{"legacy-list", "warning", "use --legacy-modules", false, rig.Files{"/etc/modules": "nf_nat"}, rig.Files{"/etc/modules": "nf_conntrack\nsctp", rig.ListA: "nf_nat"}},
	{"idle-exclusion", "warning", "never expanded", false, line("net.ipv4.conf.*.tag=1\n-net.ipv4.conf.e*.tag"), line("net.ipv4.conf.e*.tag=1\n-net.ipv4.conf.e*.tag")},
	{"idle-exclusion", "warning", "no glob or earlier line", false, line("net.ipv4.conf.e*.tag=1\n-net.ipv4.conf.lo.tag"), line("-net.ipv4.conf.lo.tag\nnet.ipv4.conf.*.tag=1")},
	{"boot-hazard", "warning", "no module could be loaded", false, line("kernel.modules_disabled=1"), line("kernel.modules_disabled=0")},
	{"boot-hazard", "warning", `"/bin/sh" is not in the image`, false, line("kernel.modprobe=/bin/sh"), rig.Files{rig.EtcA: "kernel.modprobe=/bin/sh", "/bin/sh": "-> /x", "/x": "x"}},
	{"boot-hazard", "warning", "core dumps would be lost", false, line("kernel.core_pattern=|/bin/cat %p"), line("kernel.core_pattern=|/bin/false")},
	{"compiled-out", "warning", "built without CONFIG_SYN_COOKIES", false,
		rig.Files{rig.EtcA: "net.ipv4.tcp_syncookies=1", kernelConfig: "# CONFIG_SYN_COOKIES is not set"}, rig.Files{rig.EtcA: "net.ipv4.tcp_syncookies=1", kernelConfig: "CONFIG_NET=y"}},
	{"compiled-out", "warning", "built without CONFIG_IPV6", false,
		rig.Files{rig.EtcA: "net.ipv6.conf.*.forwarding=1", kernelConfig: "# CONFIG_IPV6 is not set"}, rig.Files{rig.EtcA: "net.ipv?.conf.*.forwarding=1", kernelConfig: "# CONFIG_IPV6 is not set"}},
	{"compiled-out", "warning", "needs CONFIG_NET_SCH_CAKE", false,
		rig.Files{rig.EtcA: "net.core.default_qdisc=cake", kernelConfig: "# CONFIG_NET_SCH_CAKE is not set"}, rig.Files{rig.EtcA: "net.core.default_qdisc=cake", kernelConfig: "CONFIG_NET_SCH_CAKE=y"}},
	{"bad-value", "error", "from 18 to 24", false, rig.Files{rig.EtcA: "vm.mmap_rnd_bits=28", kernelConfig: "CONFIG_ARCH_MMAP_RND_BITS_MIN=18\nCONFIG_ARCH_MMAP_RND_BITS_MAX=24"},
		line("-net.ipv6.conf.default.mtu=9000\nkernel.hotplug=/sbin/mdev\nkernel.watchdog_cpumask=0-300")},
	{"no-effect", "warning", "write net.ipv6.conf.*.accept_ra", false, line("net.ipv6.conf.all.accept_ra=0"), line("net.ipv6.conf.all.accept_ra=0\nnet.ipv6.conf.*.accept_ra=0")},
	{"no-effect", "warning", "reaches no interface", false, line("net.ipv6.conf.all.use_tempaddr=2"), line("net.ipv6.conf.all.disable_ipv6=1")},
	{"cmdline-too-early", "warning", "before the module br_netfilter", false,
		rig.Files{rig.CmdlineFile: "quiet sysctl.net.bridge.bridge-nf-call-iptables=0", rig.ListA: "br_netfilter"}, rig.Files{rig.CmdlineFile: "sysctl.net.sctp.rto_min=1 -- sysctl.a=1"}},
	{"cmdline-too-early", "warning", "before the interface eth0", false, rig.Files{kernelConfig: `CONFIG_CMDLINE="sysctl.net.ipv4.conf.eth0.tag=1"`}, rig.Files{rig.CmdlineFile: "sysctl.net.ipv4.conf.lo.tag=1"}},
	{"cmdline-overridden", "warning", "set to 2 by /etc/sysctl.d/a.conf:1", false,
		rig.Files{rig.CmdlineFile: "sysctl.vm.swappiness=1", rig.EtcA: "vm.swap*=2"}, rig.Files{rig.CmdlineFile: "sysctl/vm/swappiness=2", rig.EtcA: "vm.swappiness=2"}},
	{"unknown-key", "error", "did you mean vm.swappiness?", false, rig.Files{rig.CmdlineFile: "sysctl.vm.swapiness=1"}, rig.Files{rig.CmdlineFile: "vm.swapiness=1"}},
	{"input", "error", "did you mean --watch?", false, rig.Files{flagsFile: "--wacth"}, rig.Files{flagsFile: "--watch --root=/sysroot\n--exec /sbin/init --wacth"}},
	{"input", "warning", "--exec names /sbin/inti", false, rig.Files{flagsFile: "--exec /sbin/inti", "/bin/sh": "x"}, rig.Files{flagsFile: "--exec sh", "/bin/sh": "x"}},
	{"input", "warning", "separate the names with spaces", false,
		rig.Files{flagsFile: "--network", "/etc/systemd/network/a.network": "[Match]\nName=eth0,eth1"}, rig.Files{flagsFile: "--network", "/etc/systemd/network/a.network": "[Match]\nName=eth[0,1] wlan0"}},
	{"input", "warning", "write DefaultLimitNOFILE=", false,
		rig.Files{flagsFile: "--system-conf", rig.SystemConf: "[Manager]\nLimitNOFILE=9"}, rig.Files{flagsFile: "--system-conf", rig.SystemConf: "[Manager]\nDefaultLimitNOFILE=9\nDefaultTasksMax=9"}},
	{"module-missing", "error", "nf_nat has taken its place", false, rig.Files{rig.ListA: "nf_nat_ipv4"}, rig.Files{rig.ListA: "nf_nat"}},
	{"module-missing", "error", "was not found in", false, rig.Files{rig.ListA: "vfio_virqfd", kernelConfig: "CONFIG_VFIO_VIRQFD=y"}, rig.Files{rig.EtcA: "net.ipv6.bindv6only=1", kernelConfig: "CONFIG_IPV6=y"}},
	{"module-missing", "error", "is there, but not in modules.dep", false, rig.Files{rig.ListA: "mine", "/usr/lib/modules/6.1/extra/mine.ko": ""}, rig.Files{"/usr/lib/modules/6.1/extra/mine.ko": ""}},
	{"module-missing", "error", "outside the directory of the kernel's release", false, rig.Files{rig.ListA: "mine", "/usr/lib/modules/mine.ko": ""}, rig.Files{"/usr/lib/modules/mine.ko": ""}},
	{"rule-unused", "warning", "only the first softdep line", false,
		rig.Files{rig.RulesA: "softdep nf_nat pre: tcp_bbr\nsoftdep nf_nat post: br_netfilter"}, rig.Files{rig.RulesA: "softdep nf_nat pre: tcp_bbr post: br_netfilter"}},
	{"rule-unused", "warning", "so it loads all the same", false,
		rig.Files{rig.RulesA: "install nf_nat /bin/false", "/usr/lib/modules/6.1/modules.softdep": "softdep nf_nat pre: tcp_bbr"},
		rig.Files{rig.RulesA: "install nf_nat /bin/false\nsoftdep nf_nat pre:", "/usr/lib/modules/6.1/modules.softdep": "softdep nf_nat pre: tcp_bbr"}},
	{"input", "warning", "put a space after the colon", false, rig.Files{rig.RulesA: "softdep nf_nat pre:tcp_bbr"}, rig.Files{rig.RulesA: "softdep nf_nat pre: tcp_bbr\nallow_unsupported_modules 0"}},
	{"lost-to-vendor", "warning", "sort after systemd.conf", false,
		rig.Files{rig.RulesA: "options dummy numdummies=2", "/usr/lib/modprobe.d/systemd.conf": "options dummy numdummies=0"},
		rig.Files{"/etc/modprobe.d/z.conf": "options dummy numdummies=2", "/usr/lib/modprobe.d/systemd.conf": "options dummy numdummies=0"}},
	{"module-blacklisted", "warning", "blacklisted", false, rig.Files{rig.ListA: "nf_nat", rig.CmdlineFile: "modprobe.blacklist=nf_nat"}, rig.Files{rig.EtcA: "net.nf_conntrack_max=1", rig.CmdlineFile: "modules_load=nf_nat"}},
	{"module-not-loaded", "warning", "nothing loads", false,
		rig.Files{rig.EtcA: "net.nf_conntrack_max=1", rig.CmdlineFile: "init=/sbin/init -- --load-missing"}, rig.Files{rig.EtcA: "net.nf_conntrack_max=1", rig.CmdlineFile: "init=/usr/bin/early-sysctl -- --load-missing"}},
	{"unknown-key", "warning", "ipv6.disable=1", false, rig.Files{rig.EtcA: "net.ipv6.bindv6only=1", rig.CmdlineFile: "ipv6.disable=1"}, rig.Files{rig.EtcA: "net.ipv6.bindv6only=1", rig.CmdlineFile: "-- ipv6.disable=1"}},
	{"input", "warning", "leaves them all out", false, rig.Files{rig.EtcA: "vm.swappiness=1", flagsFile: "--prefix=vn"}, rig.Files{rig.EtcA: "vm.swappiness=1\nnet.nf_conntrack_max=1", flagsFile: "--prefix=vm"}},
	{"input", "error", "/etc/x.conf is not in the image", false, rig.Files{flagsFile: "/etc/x.conf"}, rig.Files{flagsFile: "/etc/x.conf", "/etc/x.conf": "vm.swappiness=1"}},
	{"module-disabled", "warning", "turns it into off", false, rig.Files{rig.ListA: "nf_nat", rig.RulesA: "alias nf_nat off"}, rig.Files{rig.RulesA: "alias nf_nat off"}},
	{"rule-name", "error", "separate the names with spaces", false, rig.Files{rig.RulesA: "softdep nf_nat pre: tcp_bbr,a"}, rig.Files{rig.RulesA: "softdep nf_nat pre: tcp_bbr not_here gcm(a,b)"}},
	{"rule-unused", "warning", `add "pre: tcp_bbr" to this line`, false,
		rig.Files{"/etc/modprobe.d/z.conf": "softdep nf_nat pre: a", "/usr/lib/modules/6.1/modules.softdep": "softdep nf_nat pre: tcp_bbr"}, rig.Files{rig.RulesA: "softdep nf_nat pre: a"}},
	{"bad-value", "error", "write 65536", false, line("vm.min_free_kbytes=64M"), line("vm.min_free_kbytes=65536")},
	{"bad-value", "error", "in the key's own unit", false, line("net.ipv4.tcp_keepalive_time=10m"), line("net.ipv4.tcp_keepalive_time=600")},
	{"option-overridden", "warning", "a=1 loses to a=2", false, rig.Files{rig.RulesA: "options dummy a=1 a=2"}, rig.Files{rig.RulesA: "options dummy a=1\noptions dummy a=1 b=2"}},
	{"typographic", "error", "plain ASCII", false, rig.Files{rig.RulesA: "options loop max_loop=\u201c2\u201d"}, rig.Files{rig.RulesA: `options loop max_loop="2"`}},
	{"option-syntax", "error", "write ids=10de:13c2,10de:0fbb", false, rig.Files{rig.RulesA: "options vfio-pci ids=10de:13c2, 10de:0fbb"}, rig.Files{rig.RulesA: "options vfio-pci ids=10de:13c2,10de:0fbb"}},
	{"comment", "error", "the comment is read as part of enable_psr=1", false, rig.Files{rig.RulesA: "options i915 enable_psr=1# a comment"}, rig.Files{rig.RulesA: "options i915 name=a#b"}},
	{"input", "error", "did you mean --watch?", false,
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/default/early-sysctl": `EARLY_SYSCTL_OPTIONS="--wacth"`}, rig.Files{"/etc/default/early-sysctl": `EARLY_SYSCTL_OPTIONS="--wacth"`}},
	{"input", "error", "did you mean --watch?", false,
		rig.Files{"/etc/runlevels/boot/early-sysctl": "x", "/etc/conf.d/early-sysctl": `early_sysctl_options="--wacth"`},
		rig.Files{"/etc/runlevels/boot/early-sysctl": "x", "/etc/conf.d/early-sysctl": `early_sysctl_options="--watch"`}},
	{"module-missing", "error", "nosuch", false, rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/modules": "nosuch"},
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/modules": "nf_conntrack", rig.EtcA: "net.nf_conntrack_max=1"}},
	{"input", "error", "save the file with LF", false,
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/default/early-sysctl": "EARLY_SYSCTL_OPTIONS=--watch\r\n"},
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/default/early-sysctl": "[ -f /etc/board ] && . /etc/board\n"}},
	{"input", "error", "write --watch", false,
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/default/early-sysctl": "EARLY_SYSCTL_OPTIONS=watch"},
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/etc/default/early-sysctl": "EARLY_SYSCTL_OPTIONS=a.conf", rig.EtcA: "vm.swappiness=1"}},
	{"input", "warning", "/usr/bin/early-sysctl is not in the image", false,
		rig.Files{"/etc/init.d/S01early-sysctl": "x", "/bin/sh": "x"}, rig.Files{"/etc/init.d/S01early-sysctl": "x", "/bin/sh": "x", "/usr/bin/early-sysctl": "x"}},
	{"input", "warning", "leads nowhere", false,
		rig.Files{"/etc/init.d/S01early-sysctl": "-> /gone", "/bin/sh": "x", "/usr/bin/early-sysctl": "x"}, rig.Files{"/etc/init.d/S01early-sysctl": "-> /gone"}},
	{"requirement", "warning", "without CONFIG_SYSCTL", false, rig.Files{kernelConfig: "# CONFIG_SYSCTL is not set"}, rig.Files{kernelConfig: "CONFIG_SYSCTL=y"}},
	{"compiled-out", "warning", "it came after Linux 6.1", false,
		rig.Files{rig.EtcA: "kernel.io_uring_disabled=2", kernelConfig: "# CONFIG_IO_URING is not set"}, rig.Files{rig.EtcA: "-kernel.io_uring_disabled=2", kernelConfig: "# CONFIG_IO_URING is not set"}},
	{"module-missing", "error", "unix", false, rig.Files{rig.ListA: "unix", kernelConfig: "# CONFIG_UNIX is not set"},
		rig.Files{rig.ListA: "unix\naf_packet", "/etc/modules": "ipv6", kernelConfig: "CONFIG_UNIX=y\nCONFIG_PACKET=y\nCONFIG_IPV6=y"}},
	{"requirement", "warning", "mem=24M", false, rig.Files{rig.CmdlineFile: "mem=24M"}, rig.Files{rig.CmdlineFile: "mem=64M", kernelConfig: "CONFIG_BINFMT_ELF=y\nCONFIG_FUTEX=y"}},
	{"module-disabled", "warning", "turns nf_conntrack off", false, rig.Files{rig.ListA: "nf_nat", rig.RulesA: "install nf_conntrack exit 1", "/bin/sh": "x"},
		rig.Files{rig.ListA: "nf_nat", rig.RulesA: "install nf_conntrack /bin/sh /load", "/bin/sh": "x", "/load": "x"}},
	{"blacklist-bypassed", "warning", "as a dependency of nf_nat", false, rig.Files{rig.ListA: "nf_nat", rig.RulesA: "blacklist nf_conntrack"}, rig.Files{rig.ListA: "nf_conntrack", rig.RulesA: "blacklist nf_nat"}},
	{"rule-name", "error", "write a line for each", false, rig.Files{rig.RulesA: "blacklist a,b"}, rig.Files{rig.RulesA: "blacklist not-here"}},
	{"rule-builtin", "warning", "put sctp.a=1 on the kernel command line", false, rig.Files{rig.RulesA: "options sctp a=1"}, rig.Files{rig.RulesA: "options sctp a=1", rig.CmdlineFile: "sctp.a=1"}},
	{"rule-builtin", "warning", "the module is built in", false, rig.Files{rig.RulesA: "blacklist sctp"}, rig.Files{"/usr/lib/modprobe.d/a.conf": "options sctp a=1\noptions snd_pcsp index=-2"}},
	{"option-syntax", "error", "write a=1", false, rig.Files{rig.RulesA: "options not_here a =1"}, rig.Files{rig.RulesA: "options not_here a=1"}},
	{"option-syntax", "error", "write a=1", false, rig.Files{rig.RulesA: "options nf_nat a = 1"}, rig.Files{rig.RulesA: `options nf_nat a="b = 1" c= d=2`}},
	{"legacy-list", "warning", "use --legacy-modules", false, rig.Files{"/etc/modules": "nf_nat", "/etc/init.d/kmod": "x", "/etc/rcS.d/S01other": "x"},
		rig.Files{"/etc/modules": "nf_nat", "/etc/init.d/kmod": "x", "/etc/rcS.d/S01kmod": "-> ../init.d/kmod"}},
	{"legacy-list", "warning", "use --legacy-modules", false, rig.Files{"/etc/modules": "nf_nat", "/etc/init.d/rcS": "# /etc/modules\ncat /etc/modules-load.d/*"},
		rig.Files{"/etc/modules": "nf_nat", "/etc/init.d/rcS": "xargs modprobe -a </etc/modules"}},
	{"legacy-list", "warning", "use --legacy-modules", false, rig.Files{"/etc/modules.d/a": "nf_nat"}, rig.Files{"/etc/modules.d/a": "nf_nat", "/sbin/kmodloader": "x"}},
	{"legacy-list", "warning", "use --legacy-modules", false, rig.Files{"/etc/conf.d/modules": "modules=nf_nat"},
		rig.Files{"/etc/conf.d/modules": "modules=nf_nat", "/etc/init.d/modules": "x", "/etc/runlevels/boot/modules": "-> /etc/init.d/modules"}},
	{"unknown-key", "error", "did you mean net.ipv4.ip_forward?", true, line("net.ipv4.ip_forwar=1"), line("-net.ipv4.ip_forwar=1")},
	{"unknown-key", "warning", "the nearest is net.core.somaxconn", true, line("net.ipv4.somaxconn=1"), line("net.core.somaxconn=1")},
	{"unknown-key", "error", "did you mean net.ipv4.conf.*.rp_filter?", true, line("net.ipv4.conf.*.rp_filtr=1"), line("net.ipv4.conf.wlan*.rp_filter=1")},
	{"no-interface", "warning", "no interface eth9", true, line("net.ipv4.conf.eth9.tag=1"), rig.Files{"/etc/sysconfig/network/ifsysctl-eth9": "# early-sysctl: ignore=revived\nnet.ipv4.conf.eth9.tag=1"}},
	{"read-only", "error", "it is read-only", true, line("kernel.ostype=x"), line("kernel.ostype=Linux")},
}

func TestEachFindingAndItsNearMiss(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	form := regexp.MustCompile(`^/[^:]+:\d+: (error|warning): .+: .+ \[[a-z-]+\]\n$`)
	isMeasured := catalogue.Look("vm/swappiness", catalogue.Running()).Predict("300").Outcome == catalogue.Refused
	for _, f := range findings {
		if f.live && strings.HasPrefix(f.text, "from 0") && !isMeasured { // no range is certain on a kernel that is newer than the catalogue
			f.severity = "warning"
		}
		check := func(tree rig.Files, args ...string) rig.Outcome {
			root := "/"
			if f.live {
				defer os.RemoveAll("/etc/sysctl.d")
				defer os.RemoveAll("/etc/sysconfig")
			} else {
				root, tree = t.TempDir(), maps.Clone(tree)
				maps.Copy(tree, rig.SmallTree)
				args = append(args, "--root", root)
			}
			rig.Must(t, tree.Create(root))
			return rig.Try(exec.Command(rig.Binary, append(args, "--check", "--log-level=warning")...))
		}

		got := check(f.shows)
		if !form.MatchString(got.Stdout) || !strings.Contains(got.Stdout, ": "+f.severity+": ") || !strings.Contains(got.Stdout, f.text) ||
			(got.Status == 1) != (f.severity == "error") || got.Stderr != "" {
			t.Errorf("%s: want one %s with %q, got %+v", f.id, f.severity, f.text, got)
		}
		var report struct{ Findings []struct{ ID string } }
		got = check(f.shows, "--json", "--strict")
		if json.Unmarshal([]byte(got.Stdout), &report) != nil || len(report.Findings) != 1 || report.Findings[0].ID != f.id || got.Status != 1 {
			t.Errorf("%s: %+v", f.id, got)
		}
		if got := check(f.nearMiss, "--strict"); got != (rig.Outcome{}) {
			t.Errorf("%s: the near miss %q gives %+v", f.id, f.nearMiss, got)
		}
		if got := check(f.shows, "--strict", "--ignore=locked,"+f.id); got != (rig.Outcome{}) {
			t.Errorf("%s is not ignored: %+v", f.id, got)
		}
	}
}
