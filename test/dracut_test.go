package test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

var dracutHost = files{
	"usr/lib/sysctl.d/10-vendor.conf":   "net.ipv4.tcp_syn_retries = 2\n",
	"usr/lib/sysctl.d/20-masked.conf":   "net.ipv4.tcp_fin_timeout = 11\n",
	"usr/lib/sysctl.d/30-replaced.conf": "net.ipv4.ip_default_ttl = 11\n",
	"etc/sysctl.d/20-masked.conf":       "-> /dev/null",
	"etc/sysctl.d/30-replaced.conf":     "net.ipv4.ip_default_ttl = 22\n",
	"etc/modules-load.d/bridge.conf":    "br_netfilter\n",
	"etc/sysctl.d/40-local.conf": `vm.swappiness = "10"
kernel.modprobe = /opt/modprobe
kernel.modules_disabled = 1
net.bridge.bridge-nf-call-iptables = 0
net.ipv4.tcp_congestion_control = bbr
net.ipv4.conf.dummy*.tag = 7
net.mpls.platform_labels = 77
`,
}

// dracut builds an image as a user would after "make install". A private mount
// namespace puts dracutHost in the place of the machine's own configuration.
func dracut(t *testing.T, k vm.Kernel, settings string, args ...string) (initrd, log string) {
	t.Helper()
	dir := t.TempDir()
	must(t, dracutHost.create(dir))
	must(t, files{"dracut.conf": settings, "guest.sh": guestScript(t, "dracut"), "hook.sh": "sh /guest.sh\n", "empty": "/"}.create(dir))
	run(t, "make", "-C", checkout, "-o", "build", "install", "BIN="+binDir, "DESTDIR="+dir, "PREFIX=/usr")
	run(t, "cp", "-a", "/usr/lib/dracut", dir+"/usr/lib")
	got := try(exec.Command("unshare", append([]string{"-Urm", "sh", "-ec", `
		for d in etc/sysctl.d etc/modules-load.d usr/lib/sysctl.d; do mount --bind "$0/$d" /$d; done
		dracutbasedir=$0/usr/lib/dracut exec dracut --conf "$0/dracut.conf" --confdir "$0/empty" --tmpdir "$0" "$@"`, dir,
		"--add", "early-sysctl", "--kver", k.Release, "--kmoddir", k.Modules(), "--add-drivers", "dummy mpls_router",
		"--no-compress", "--nostrip", "--no-hostonly-cmdline", "--no-hostonly-default-device", "--no-early-microcode",
		"--include", dir + "/guest.sh", "/guest.sh", "--include", dir + "/hook.sh", "/lib/dracut/hooks/pre-trigger/99-test.sh",
	}, append(args, dir+"/initrd")...)...))
	if got.Status != 0 {
		t.Fatalf("%+v", got)
	}
	return dir + "/initrd", got.Stdout + got.Stderr
}

func listing(t *testing.T, archive string) string {
	return run(t, "sh", "-c", `cpio --quiet -tv <"$0"`, archive)
}

func needDracut(t *testing.T) {
	needQEMU(t, "dracut", "udevadm", "unshare", systemdSysctl)
	t.Parallel()
}

func TestDracutWithoutSystemd(t *testing.T) {
	needDracut(t)
	k := kernel(t, "6.1")
	initrd, log := dracut(t, k, "", "--hostonly", "--modules", "base rootfs-block")
	if !strings.Contains(log, "/etc/sysctl.d/40-local.conf:1: error: the quotes") || strings.Contains(log, "left out") || strings.Contains(log, "tcp_bbr") {
		t.Errorf("the build says:\n%s", log)
	}
	boot(t, k, initrd, "root=/dev/none")
	t.Run("turned off", func(t *testing.T) { boot(t, k, initrd, "root=/dev/none rd.early_sysctl=0") })
}

func TestDracutWithSystemd(t *testing.T) {
	needDracut(t)
	k := kernel(t, "6.12")
	initrd, _ := dracut(t, k, "early_sysctl_etc=yes\n", "--no-hostonly", "--modules", "base rootfs-block systemd systemd-initrd dracut-systemd")
	boot(t, k, initrd, "root=/dev/none")
	t.Run("turned off", func(t *testing.T) { boot(t, k, initrd, "root=/dev/none rd.early_sysctl=0") })
}

func TestDracutLeavesOutEtc(t *testing.T) {
	needDracut(t)
	for name, c := range map[string]struct{ settings, hostonly, modules string }{
		"generic":    {"", "--no-hostonly", "base"},
		"overridden": {"early_sysctl_etc=no\n", "--hostonly", "base systemd"}, // whose module adds /etc itself
	} {
		t.Run(name, func(t *testing.T) {
			initrd, log := dracut(t, kernel(t, "6.1"), c.settings+"early_sysctl_load_missing=yes\n", c.hostonly, "--modules", c.modules)
			content := listing(t, initrd)
			for _, file := range []string{"etc/sysctl.d/40-local.conf", "etc/sysctl.d/30-replaced.conf", "etc/modules-load.d/bridge.conf"} {
				if !strings.Contains(log, "left out /"+file) || strings.Contains(content, file) {
					t.Errorf("%s is in the image, or the build does not name it:\n%s", file, log)
				}
			}
			for _, want := range []string{"usr/lib/sysctl.d/30-replaced.conf", "etc/sysctl.d/20-masked.conf -> /dev/null"} {
				if !strings.Contains(content, want) {
					t.Errorf("the image lacks %s", want)
				}
			}
			if !strings.Contains(read(t, initrd), "/usr/bin/early-sysctl --log-target=kmsg --load-missing") {
				t.Error("--load-missing is not turned on")
			}
		})
	}
}

func TestUdevRulesCoverTheKnownModules(t *testing.T) {
	rules := read(t, "../initrd/dracut-module/99-early-sysctl.rules")
	covers := func(module, key string) {
		rule := regexp.MustCompile(`(?m)^KERNEL=="` + regexp.QuoteMeta(module) + `",.*`).FindString(rules)
		for _, prefix := range regexp.MustCompile(`--prefix=([^ "]+)`).FindAllStringSubmatch(rule, -1) {
			if minimal.Under(key, prefix[1]) {
				return
			}
		}
		t.Errorf("no rule applies %s when %s is loaded", key, module)
	}
	for _, p := range known.Providers {
		covers(p.Module, p.Prefix)
	}
	for _, c := range known.Choices {
		covers(c.ModulePrefix+"*", c.Key)
	}
}
