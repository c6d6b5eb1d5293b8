package check

import (
	"maps"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func TestFindingsAboutTheValueInEffect(t *testing.T) {
	const debian = "4.default.rp_filter=2; 4.*.rp_filter=2; -4.all.rp_filter"
	spelled := strings.NewReplacer("4.", "net.ipv4.conf.", "6.", "net.ipv6.conf.", "; ", "\n")
	for _, c := range []struct{ vendor, local, want string }{
		{debian, "4.all.rp_filter=1; 4.default.rp_filter=1", "no-effect warning 1, no-effect warning 2"},
		{debian, "4.all.rp_filter=0", "no-effect warning 1"},
		{debian, "4.all.rp_filter=2; 4.default.rp_filter=2", ""},
		{debian, "4.all.rp_filter=1; 4.default.rp_filter=1; 4.*.rp_filter=1", ""},
		{debian, "4.all.rp_filter=0; 4.lxc*.rp_filter=0", ""},
		{"", "4.all.rp_filter=1; 4.default.rp_filter=1", ""},
		{"", "4.all.rp_filter=0; 4.default.rp_filter=1", ""},
		{"4.all.rp_filter=1", "4.eth*.rp_filter=0", "no-effect warning 1"},
		{"4.all.rp_filter=1", "4.$INTERFACE.rp_filter=0", "no-effect warning 1"},
		{"4.all.rp_filter=1; 4.eth0.rp_filter=0; 6.all.accept_ra=0", "", ""},
		{"", "4.eth*.rp_filter=1; 4.*.rp_filter=2", "overridden warning 1"},
		{"", "4.*.rp_filter=2; 4.eth*.rp_filter=2", ""},

		{"", "4.all.send_redirects=0", "no-effect warning 1"},
		{"", "4.default.send_redirects=0", "no-effect warning 1"},
		{"", "4.eth0.send_redirects=0", "no-effect warning 1"},
		{"", "4.all.send_redirects=0; 4.default.send_redirects=0", ""},
		{"", "4.all.log_martians=1; 4.all.accept_source_route=0", ""},
		{"", "4.eth0.accept_source_route=1", "no-effect warning 1"},
		{"", "4.all.accept_redirects=0", "no-effect warning 1"},
		{"", "4.all.forwarding=1; 4.all.accept_redirects=0", ""},
		{"", "4.all.forwarding=1; 4.eth0.accept_redirects=1", "no-effect warning 2"},
		{"", "4.all.promote_secondaries=1; 4.default.promote_secondaries=1", ""},

		{"", "6.all.forwarding=1; 6.eth0.accept_ra=1", "no-effect warning 2"},
		{"6.all.forwarding=1", "6.*.accept_ra=1", "no-effect warning 1"},
		{"", "6.all.forwarding=1; 6.eth0.accept_ra=2", ""},
		{"", "6.all.forwarding=1; 6.eth0.forwarding=0; 6.eth0.accept_ra=1", ""},
		{"", "6.all.accept_ra=0; 6.default.accept_ra=0", "no-effect notice 2"},
		{"", "6.all.accept_ra=0; 6.eth0.accept_ra=0", ""},
		{"", "6.all.accept_ra=1; 6.default.accept_ra=1", ""},
		{"", "6.all.disable_ipv6=1; 6.default.disable_ipv6=1; 6.lo.disable_ipv6=1", ""},
		{"", "6.all.forwarding=1; 6.default.forwarding=1", ""},
		{"", "6.all.disable_ipv6=1; 6.all.accept_ra=0; 6.default.accept_redirects=0", ""},
		{"", "4.*.accept_redirects=0; 4.all.secure_redirects=0", ""},
		{"", "4.eth0.proxy_arp=1", "no-effect notice 1"},
		{"", "4.eth0.proxy_arp=1; 4.all.forwarding=1", ""},
		{"", "6.eth0.forwarding=1", "no-effect notice 1"},
		{"", "6.eth0.accept_source_route=1", "no-effect warning 1"},
	} {
		tree := testtree.Files{"/usr/lib/sysctl.d/10-v.conf": spelled.Replace(c.vendor), settings: spelled.Replace(c.local)}
		if got := findingsIn(t, options.Options{}, tree); got != c.want {
			t.Errorf("%q over %q:\n got %s\nwant %s", c.local, c.vendor, got, c.want)
		}
	}
}

func TestFindingsFromTheTableOfCaveats(t *testing.T) {
	const config, cmdline, whole = "/boot/config-6.12.0-amd64", "/etc/kernel/cmdline", "# Linux/x86 6.12.0 Kernel Configuration\n"
	const kernel = whole + "CONFIG_X86_64=y\nCONFIG_USER_NS=y\nCONFIG_SECURITY_APPARMOR=y\nCONFIG_SECURITY_YAMA=y\n"
	for _, c := range []struct {
		line string
		more testtree.Files
		want string
	}{
		{"net.ipv4.tcp_low_latency=1", nil, "no-effect warning 1"},
		{"net.ipv4.tcp_low_latency=0\n-net.ipv4.tcp_fack=1\nvm.laptop_mode=5", nil, ""},
		{"", testtree.Files{"/usr/lib/sysctl.d/a.conf": "net.ipv4.tcp_low_latency=1"}, ""},
		{"fs.suid_dumpable=2\nkernel.core_pattern=cores/%e", nil, "no-effect warning 1"},
		{"fs.suid_dumpable=2", testtree.Files{"/usr/lib/sysctl.d/a.conf": "kernel.core_pattern=/var/core"}, ""},
		{"fs.suid_dumpable=1", nil, ""},
		{"vm.overcommit_ratio=80", nil, "no-effect warning 1"},
		{"vm.overcommit_ratio=80", testtree.Files{cmdline: "sysctl.vm.overcommit_memory=2"}, ""},
		{"net.ipv4.tcp_tw_reuse=1\nnet.ipv4.tcp_timestamps=0", nil, "no-effect warning 1"},
		{"net.ipv4.tcp_tw_reuse=1", nil, ""},
		{"kernel.yama.ptrace_scope=1", testtree.Files{cmdline: "lsm=landlock,apparmor"}, "unknown-key warning 1"},
		{"kernel.yama.ptrace_scope=1", testtree.Files{config: kernel + `CONFIG_LSM="apparmor"`}, "unknown-key warning 1"},
		{"kernel.yama.ptrace_scope=1", testtree.Files{config: kernel + `CONFIG_LSM="apparmor"`, cmdline: "lsm=yama"}, ""},
		{"kernel.yama.ptrace_scope=1", testtree.Files{config: whole + `CONFIG_LSM="apparmor"`}, "compiled-out warning 1"},
		{"vm.min_free_kbytes=1048576", testtree.Files{cmdline: "mem=1G"}, "boot-hazard warning 1"},
		{"vm.min_free_kbytes=1048576", testtree.Files{cmdline: "mem=64G"}, ""},
		{"vm.nr_hugepages=1024", testtree.Files{cmdline: "mem=1G"}, "boot-hazard warning 1"},
		{"kernel.apparmor_restrict_unprivileged_userns=0", testtree.Files{config: kernel}, "unknown-key warning 1"},
		{"kernel.apparmor_restrict_unprivileged_userns=0", testtree.Files{config: kernel + "CONFIG_SECURITY_APPARMOR_RESTRICT_USERNS=y"}, ""},
		{"kernel.apparmor_restrict_unprivileged_userns=0", nil, ""},
		{"kernel.unprivileged_userns_clone=0", testtree.Files{config: kernel}, "unknown-key warning 1"},
		{"kernel.unprivileged_userns_clone=0", testtree.Files{config: kernel + "CONFIG_USER_NS_UNPRIVILEGED=y"}, ""},
	} {
		tree := testtree.Files{settings: c.line}
		maps.Copy(tree, c.more)
		o := options.Options{RootDir: "an image", ImageCmdline: host.Cmdline(tree[cmdline])}
		if got := findingsIn(t, o, tree); got != c.want {
			t.Errorf("%q with %q:\n got %s\nwant %s", c.line, c.more, got, c.want)
		}
	}
}
