package booted

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestDracutBootsToARealRoot(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	const plain, systemd = "base rootfs-block other", "base rootfs-block other systemd systemd-initrd dracut-systemd"
	for name, c := range map[string]struct{ system, kernel, settings, args string }{
		"stable":              {"stable", "6.1", "", "--hostonly --modules '" + plain + "'"},
		"stable with systemd": {"stable", "6.12", "early_sysctl_etc=yes\n", "--no-hostonly --modules '" + systemd + "'"},
		"newest":              {"newest", "newest", "early_sysctl_etc=yes\n", "--no-hostonly --modules '" + plain + "'"},
		"newest with systemd": {"newest", "newest", "early_sysctl_etc=yes\n", "--no-hostonly --modules '" + systemd + " systemd-sysctl systemd-modules-load'"},
	} {
		if !rig.RunsNow(name, "stable", "newest with systemd") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k := rig.Kernel(t, c.kernel)
			guest := strings.TrimSuffix(guestScript(t, "dracut"), "finish\n")
			initrd, got := rig.Dracut(t, c.system, k, guest, c.settings, c.args)
			if log := got.Stdout + got.Stderr; got.Status != 0 || !strings.Contains(log, "/etc/sysctl.d/40-local.conf:1: error: the quotes") ||
				strings.Contains(log, "left out") || strings.Contains(log, "tcp_bbr") {
				t.Fatalf("the build says:\n%s", log)
			}
			const cmdline = "root=/dev/vda rd.modules_load=nls_utf8 rd.timeout=120 rd.shell=0 rd.emergency=poweroff"
			boot(t, k, initrd, cmdline, realRoot(t, k, "settings", rig.Files{rig.EtcA: "net/ipv4/ip_default_ttl=22\n"})...)
			if !rig.IsReleaseTier {
				return
			}
			t.Run("turned off", func(t *testing.T) {
				boot(t, k, initrd, cmdline+" rd.early_sysctl=1 rd.early_sysctl=False", realRoot(t, k, "settings", rig.Files{rig.EtcA: "kernel/modules_disabled=0\n"})...)
			})
		})
	}
}
