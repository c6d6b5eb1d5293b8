package test

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var dracutHost = files{
	"usr/lib/sysctl.d/10-vendor.conf":   "net.ipv4.tcp_syn_retries = 2\n",
	"usr/lib/sysctl.d/20-masked.conf":   "net.ipv4.tcp_fin_timeout = 11\n",
	"usr/lib/sysctl.d/30-replaced.conf": "net.ipv4.ip_default_ttl = 11\n",
	"etc/sysctl.d/20-masked.conf":       "-> /dev/null",
	"etc/sysctl.d/30-replaced.conf":     "net.ipv4.ip_default_ttl = 22\n",
	"etc/modules-load.d/bridge.conf":    "br_netfilter\n",
	"etc/modules-load.d/other.conf":     "crc8\n",
	"etc/sysctl.d/40-local.conf": `vm.swappiness = "10"
kernel.modprobe = /opt/modprobe
kernel.modules_disabled = 1
vm.overcommit_memory = 2
net.bridge.bridge-nf-call-iptables = 0
net.ipv4.tcp_congestion_control = bbr
net.ipv4.conf.dummy*.tag = 7
net.mpls.platform_labels = 77
`,
	// Another module, which lists a driver of its own and runs the guest's script.
	"usr/lib/dracut/modules.d/50other/module-setup.sh": `check() { return 255; }
install() { inst_simple /etc/modules-load.d/other.conf; inst_simple /host/guest.sh /guest.sh; inst_hook pre-trigger 99 /host/hook.sh; inst_multiple cat dmesg sed tr; }
installkernel() { hostonly= instmods crc8 dummy mpls_router nls_utf8 ` + vm.DiskModules + `; }
`,
}

// dracut runs the manual's command in a system that has the package.
func dracut(t *testing.T, name string, k vm.Kernel, settings, args string) (initrd string, got outcome) {
	t.Helper()
	dir := t.TempDir()
	must(t, dracutHost.Create(dir+"/changes"))
	must(t, files{
		"changes/etc/dracut.conf.d/zz.conf": "early_sysctl_etc=\n" + settings, "hook.sh": "sh /guest.sh\n",
		"guest.sh": strings.TrimSuffix(guestScript(t, "dracut"), "finish\n"),
	}.Create(dir))
	return dir + "/initrd", try(withPackage(t, name, dir, k, strings.TrimSpace(recipe(t, "dracut --force"))+
		" --kver $RELEASE --no-compress --nostrip --no-hostonly-cmdline --no-hostonly-default-device --no-early-microcode "+args+" /host/initrd"))
}

func listing(t *testing.T, archive string) string {
	return run(t, "sh", "-c", `cpio --quiet -tv <"$0"`, archive)
}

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
		if !runsNow(name, "stable", "newest with systemd") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k := kernel(t, c.kernel)
			initrd, got := dracut(t, c.system, k, c.settings, c.args)
			if log := got.Stdout + got.Stderr; got.Status != 0 || !strings.Contains(log, "/etc/sysctl.d/40-local.conf:1: error: the quotes") ||
				strings.Contains(log, "left out") || strings.Contains(log, "tcp_bbr") {
				t.Fatalf("the build says:\n%s", log)
			}
			const cmdline = "root=/dev/vda rd.modules_load=nls_utf8 rd.timeout=120 rd.shell=0 rd.emergency=poweroff"
			boot(t, k, initrd, cmdline, realRoot(t, k, "settings", files{etcA: "net/ipv4/ip_default_ttl=22\n"})...)
			if !runsNow(name, "stable") {
				return
			}
			t.Run("turned off", func(t *testing.T) {
				boot(t, k, initrd, cmdline+" rd.early_sysctl=1 rd.early_sysctl=False", realRoot(t, k, "settings", files{etcA: "kernel/modules_disabled=0\n"})...)
			})
		})
	}
}

func TestOurUnitTakesTheCredentialsOfTheStockOne(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for name, want := range map[string]string{"stable": "LoadCredential=sysctl.extra\n", "newest": "ImportCredential=sysctl.*\n"} {
		initrd, _ := dracut(t, name, kernel(t, "6.1"), "", "--no-kernel --no-hostonly --modules 'base systemd'")
		if got := run(t, "sh", "-c", `cpio --quiet -i --to-stdout '*/early-sysctl.service' <"$0" | grep Credential`, initrd); got != want {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestDracutSaysWhatItLeavesOut(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	initrd, got := dracut(t, "stable", kernel(t, "6.1"), "early_sysctl_load_missing=yes\n", "--no-hostonly --modules 'base other'")
	content, log := listing(t, initrd), got.Stdout+got.Stderr
	for _, file := range []string{"etc/sysctl.d/40-local.conf", "etc/sysctl.d/30-replaced.conf", "etc/modules-load.d/bridge.conf"} {
		if !strings.Contains(log, "left out /"+file) || strings.Contains(content, file) {
			t.Errorf("%s is in the image, or the build does not name it:\n%s", file, log)
		}
	}
	for _, want := range []string{"usr/lib/sysctl.d/30-replaced.conf", "etc/sysctl.d/20-masked.conf -> /dev/null", "etc/modules-load.d/other.conf"} {
		if !strings.Contains(content, want) || strings.Contains(log, "other.conf") {
			t.Errorf("the image lacks %s", want)
		}
	}
	if !strings.Contains(read(t, initrd), "/usr/bin/early-sysctl --log-target=kmsg --load-missing") {
		t.Error("--load-missing is not turned on")
	}

	_, got = dracut(t, "stable", kernel(t, "6.1"), "early_sysctl_etc=yes\n", "--no-hostonly --modules base --omit-drivers br_netfilter")
	if got.Status != 0 || !strings.Contains(got.Stdout+got.Stderr, "br_netfilter is needed but omitted") {
		t.Errorf("%+v", got)
	}
}

func TestDracutFailsWithNoBinaryToRun(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := kernel(t, "newest"), t.TempDir()
	// The sysroot is this system again, with a binary that the machine cannot run.
	got := try(withPackage(t, "newest", dir, k, `printf '\177ELF\002\001' >/usr/bin/early-sysctl; mkdir /sysroot; mount --rbind / /sysroot
		dracut --add early-sysctl --sysroot /sysroot --tmpdir /tmp --kver $RELEASE --no-kernel --no-hostonly --modules base /host/initrd`))
	if got.Status == 0 || !strings.Contains(got.Stdout+got.Stderr, "install the full build of early-sysctl here too") {
		t.Errorf("%+v", got)
	}
}

func TestTheHooksTakeTheTinyBuildAndComeOut(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	const helpers = `has() { lsinitramfs /boot/initrd.img-$RELEASE | grep -q "$1"; }; set -x
		binary() { rm -rf /tmp/x; unmkinitramfs /boot/initrd.img-$RELEASE /tmp/x; cmp $(find /tmp/x -path '*bin/early-sysctl') /usr/bin/$1; }
		mkdir -p /etc/sysctl.d /etc/modules-load.d; echo vm.swappiness=11 >/etc/sysctl.d/a.conf
	`
	t.Run("dracut", func(t *testing.T) {
		t.Parallel()
		succeed(t, withPackage(t, "stable", t.TempDir(), kernel(t, "6.12"), helpers+
			"dracut() { command dracut -q --kver $RELEASE --no-hostonly --nostrip --compress 'gzip -1' --modules base $1 /boot/initrd.img-$RELEASE; }\n"+
			recipe(t, "dracut --force")+"has a.conf; has early-sysctl/hints; binary early-sysctl-tiny\n"+
			"echo dummy >/etc/modules-load.d/a.conf; dracut --force; binary early-sysctl\n"+
			recipe(t, "rm /etc/dracut.conf.d")+"! has early-sysctl"))
	})
	t.Run("initramfs-tools", func(t *testing.T) {
		t.Parallel()
		succeed(t, withPackage(t, "stable", t.TempDir(), kernel(t, "6.12"), smallInitramfs+helpers+`echo dummy >/etc/modules-load.d/a.conf
			conf=/etc/initramfs-tools/conf.d/early-sysctl
			echo EARLY_SYSCTL=Yes >$conf; update-initramfs -u; has 'early-sysctl/.*/dummy.ko$'; binary early-sysctl-tiny
			early-sysctl --remove-from=/boot/initrd.img-$RELEASE | grep 'initramfs-tools hook'
			echo EARLY_SYSCTL=maybe >$conf; update-initramfs -u 2>&1 | grep 'maybe is taken as no'
			`+recipe(t, "rm /etc/initramfs-tools")+"! has bin/early-sysctl"))
	})
}
