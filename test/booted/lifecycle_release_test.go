//go:build release

package booted

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// reportsKeys has the boot report its keys as the initramfs has left them, each configured or deleted key
// when the system is up, and --status. A line of dashes follows each part.
var reportsKeys = rig.Files{
	"etc/systemd/system/before.service": "[Unit]\nDefaultDependencies=no\nBefore=early-sysctl-put-back.service systemd-sysctl.service\n[Service]\nType=oneshot\n" +
		"ExecStart=/bin/sh -c 'cd /proc/sys; echo $(cat vm/swappiness net/ipv4/ip_forward vm/vfs_cache_pressure) >/run/seen'\n",
	"report": `#!/bin/sh
		{
			cat /run/seen; echo ---
			configured=$(cat /etc/sysctl.d/*.conf /usr/lib/sysctl.d/*.conf 2>/dev/null | sed -n 's/^\([a-z][^= ]*\) *=.*/\1/p' | tr . /)
			(cd /proc/sys; grep . $configured net/ipv4/ip_forward net/ipv4/conf/*/forwarding net/ipv4/conf/all/accept_redirects); echo ---
			systemctl --failed --no-legend; echo ---
			NO_COLOR=1 early-sysctl --status; printf -- "---\n$?\n"
		} >/dev/ttyS1 2>&1
		echo o >/proc/sysrq-trigger
	`,
	"etc/sysctl.d/a.conf":       "vm.swappiness = 11\nnet.ipv4.ip_forward = 1\n",
	"etc/modules-load.d/a.conf": "crc8\n",
	"etc/dracut.conf.d/small.conf": "hostonly=no\ncompress='zstd -1'\ndo_strip=no\ndracutmodules+=' base systemd systemd-initrd dracut-systemd rootfs-block kernel-modules '\n" +
		"drivers+=' " + vm.DiskModules + " '\n",
	"other/etc/sysctl.d/other.conf": "vm.vfs_cache_pressure = 77\n",
	"other/DEBIAN/control":          "Package: other\nVersion: 1\nArchitecture: all\nMaintainer: a <a@example.org>\nDescription: other\n",
}

// bootReport has the parts of what reportsKeys prints.
type bootReport struct {
	early, keys, failedUnits, status string
	exitStatus                       string
}

func (d debian) readBoot(step string, k vm.Kernel, parameters string) bootReport {
	d.Helper()
	report, console, err := d.bootDisk(k, parameters)
	parts := strings.Split(report, "---\n")
	if err != nil || len(parts) != 5 {
		d.Fatalf("%s: %v\n%s\n%s", step, err, report, console)
	}
	return bootReport{strings.TrimSpace(parts[0]), parts[1], parts[2], parts[3], strings.TrimSpace(parts[4])}
}

func (d debian) expect(step string, got bootReport, early string, isHealthy bool) {
	d.Helper()
	if got.early != early || got.failedUnits != "" {
		d.Errorf("%s: want %q from the initramfs, and no failed unit: %+v", step, early, got)
	}
	isShortAndGood := got.exitStatus == "0" && strings.Count(got.status, "\n") <= 2
	if isHealthy && !isShortAndGood || !isHealthy && got.exitStatus != "1" {
		d.Errorf("%s: --status exits with %s, and prints:\n%s", step, got.exitStatus, got.status)
	}
}

func TestTurnItOnOnceAndForgetIt(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	const toDracut = "dpkg -r --force-depends initramfs-tools; dpkg -i /var/cache/dracut/*.deb\n"
	for name, c := range map[string]struct{ builder, do, undo string }{
		"dracut":          {toDracut, rig.Recipe(t, "dracut --force"), rig.Recipe(t, "rm /etc/dracut.conf.d")},
		"initramfs-tools": {"", rig.Recipe(t, "EARLY_SYSCTL=y"), rig.Recipe(t, "rm /etc/initramfs-tools")},
		"an addition":     {"", rig.Recipe(t, "--remember"), rig.Recipe(t, "--remove-from")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := debian{t, rig.System(t, "installed"), t.TempDir()}
			rig.Must(t, rig.Merged(installedSystem, reportsKeys).Create(d.dir+"/changes"))
			rig.Run(t, "cp", rig.Deb(t), d.dir+"/ours.deb")
			d.do(c.builder + "dpkg -i /var/cache/linux-image-*.deb /host/ours.deb; dpkg-deb -b /other /other.deb")
			liveThrough(d, c.do, c.undo)
			if name == "an addition" {
				bootThroughSystemdBoot(d, c.do, c.undo)
			}
		})
	}
}

func liveThrough(d debian, do, undo string) {
	const installsPackage = `dpkg -i /other.deb; test "$(early-sysctl --refresh=/boot | grep -c 'is current$')" = 2` + "\n"
	const lacksTheUnit = "! zstd -dc /boot/initrd.img-* | grep -ac system/early-sysctl-put-back"
	const edits = "echo vm.swappiness = 12 >/etc/sysctl.d/a.conf\n"
	var without bootReport
	for _, step := range []struct {
		name, script, series string
		// early has swappiness, ip_forward and vfs_cache_pressure before the real root's units run.
		early     string
		isHealthy bool
	}{
		{"turned on", do + lacksTheUnit, "6.1.", "11 1 100", true},
		{"a key is deleted", "sed -i /ip_forward/d /etc/sysctl.d/a.conf", "6.12.", "11 1 100", false},
		{"refreshed", installsPackage + edits + rig.Recipe(d.T, "--refresh=/boot"), "6.12.", "12 0 77", true},
		{"undone", undo, "6.1.", "60 0 100", false},
	} {
		d.do(step.script)
		k := d.makeDisk(step.series)
		got := d.readBoot(step.name, k, "")
		d.expect(step.name, got, step.early, step.isHealthy)
		if step.name != "undone" { // which changes no file, and leaves nothing to turn off
			without = d.readBoot(step.name+", and turned off", k, "rd.early_sysctl=0")
		}
		if got.keys != without.keys || without.early != "60 0 100" {
			d.Errorf("%s: the keys are\n%s\nand with rd.early_sysctl=0, after %q from the initramfs,\n%s", step.name, got.keys, without.early, without.keys)
		}
	}
	d.do(`for image in /boot/initrd.img-*; do test "$(early-sysctl --is-added=$image | xargs)" = "not-added installed"; done`)
}

// bootThroughSystemdBoot has the firmware start the copy that Debian's hooks make.
func bootThroughSystemdBoot(d debian, do, undo string) {
	if _, err := os.Stat(vm.Firmware); err != nil {
		d.Skip("needs OVMF (Debian: ovmf)")
	}
	const mountsESP = "mkdir -p /efi /host/esp; mount --bind /host/esp /efi; export SYSTEMD_RELAX_ESP_CHECKS=1 SYSTEMD_ESP_PATH=/efi\n"
	const showsESPToTheGuest = "umount /efi; cp -r /host/esp/. /efi"
	d.do(mountsESP + `echo 0123456789abcdef0123456789abcdef >/etc/machine-id
		echo "console=ttyS0 ` + vm.Parameters + " " + debiansCmdline + `" >/etc/kernel/cmdline
		ln -s /dev/null /etc/kernel/install.d/50-depmod.install
		dpkg -i /var/cache/systemd-boot/*.deb; bootctl install --no-variables
		for kernel in /boot/vmlinuz-*; do /etc/kernel/postinst.d/zz-systemd-boot "${kernel#*-}" "$kernel"; done`)
	for _, step := range []struct {
		name, script, early string
		isHealthy           bool
	}{{"added, through systemd-boot", do, "12 0 77", true}, {"undone, through systemd-boot", undo, "60 0 100", false}} {
		d.do(mountsESP + step.script + showsESPToTheGuest)
		k := d.makeDisk("6.12.")
		k.ESP = d.dir + "/esp"
		d.expect(step.name, d.readBoot(step.name, k, ""), step.early, step.isHealthy)
	}
}
