package plain

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestAdviceNamesAKeyOnlyForAPlausibleTypo(t *testing.T) {
	t.Parallel()
	for typed, meant := range map[string]string{
		"vm.swapiness": "vm.swappiness", "vm.swappyness": "vm.swappiness", "kernal.panic": "kernel.panic", "net.ipv4.ip.forward": "net.ipv4.ip_forward",
		"net.ipv4.ipforward": "net.ipv4.ip_forward", "net.ip4.ip_forward": "net.ipv4.ip_forward", "fs.file_max": "fs.file-max", "net.ivp4.tcp_syncookies": "net.ipv4.tcp_syncookies",
		"net.ipv4.conf.eth0.accept_redirect": "net.ipv4.conf.eth0.accept_redirects", "kernel.file-max": "fs.file-max", "vm.max_map_conut": "vm.max_map_count",
		"net.ipv6.ip_forward": "", "net.ipv6.conf.all.rp_filter": "", "net.ipv4.tcp_retries3": "", "net.ipv4.tcp_retries": "", "net.core.rmem_min": "",
		"net.ipv4.udp_rmem_max": "", "net.ipv4.udp_rmem": "", "kernel.semmni": "", "kernel.shmmin": "", "net.ipv4.local_port_range": "",
		"net.ipv4.route.gc_thresh1": "", "kernel.foo.enabled": "", "net.ipv4.tcp_rack": "", "net.core.default_ttl": "", "net.ipv4.udp_wmem": "",
		"kernel.mm.transparent_hugepage.enabled": "/sys/kernel/mm/transparent_hugepage/enabled", "vm.transparent_hugepages": "/sys/kernel/mm/transparent_hugepage/enabled",
		"/sys/block/sda/queue/scheduler": "/sys/block/sda/queue/scheduler", "vm.zswap.enabled": "/sys/module/zswap/parameters/enabled",
	} {
		got := rig.Try(exec.Command(rig.Binary, "--check", "--kernel=6.12", "--root", t.TempDir(), "--inline", typed+"=1")).Stdout
		var named string
		if found := regexp.MustCompile(`(?:did you mean|the nearest is|it is the file) ([^?;,]+)`).FindStringSubmatch(got); found != nil {
			named = found[1]
		}
		if got == "" || named != meant {
			t.Errorf("%s: want %q, got %s", typed, meant, got)
		}
	}
}

func TestACheckSaysWhatItCouldNotJudge(t *testing.T) {
	t.Parallel()
	const service = "/etc/init.d/S01early-sysctl"
	for _, c := range []struct {
		tree    rig.Files
		options string
		status  int
		says    string
	}{
		{rig.Files{rig.RulesA: "install hamradio /bin/false\nblacklist isdn", "/config": "CONFIG_INIT_ENV_ARG_LIMIT=32\nCONFIG_HAMRADIO=y\nCONFIG_ISDN=y"}, "--kernel-config=ROOT/config", 0, ""},
		{rig.Files{rig.EtcA: "vm.swappiness=1", "/config": "# Linux/x86 6.12.1 Kernel Configuration\nCONFIG_X86=y"}, "--kernel-config=ROOT/config --kernel=6.1", 0, "is of Linux 6.12, and the kernel is 6.1"},
		{rig.Files{rig.EtcA: "vm.swappiness=1", service: "x", "/etc/default/early-sysctl": "if true; then A=1; fi"}, "", 0, "/etc/default/early-sysctl:1: this shell code is not checked"},
		{rig.Files{rig.EtcA: "vm.swappiness=1", service: "x", "/etc/default/early-sysctl": "EARLY_SYSCTL_OPTIONS=--no-etc"}, "", 1, "--no-etc leaves out"},
		{rig.Files{rig.EtcA: "vm.swappiness=1", rig.CmdlineFile + "/a": ""}, "", 1, rig.CmdlineFile + ":1: error: not read"},
		{rig.Files{rig.EtcA: "# nothing"}, "ROOT" + rig.EtcA, 0, "there is no setting in"},
		{rig.Files{rig.RulesA: "options loop max_part=8"}, "ROOT" + rig.RulesA, 0, "names and options are not checked"},
	} {
		root := t.TempDir()
		rig.Must(t, c.tree.Create(root))
		options := strings.Fields(strings.ReplaceAll(c.options, "ROOT", root))
		got := rig.Try(exec.Command(rig.Binary, append(options, "--check", "--strict", "--root", root)...))
		if got.Status != c.status || !strings.Contains(got.Stdout+got.Stderr, c.says) {
			t.Errorf("%q %s: %+v", c.tree, c.options, got)
		}
	}
}
