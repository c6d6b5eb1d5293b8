//go:build release

package booted

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// installedSystem has two units: one notes what the initramfs has left, before the
// root's own systemd-sysctl runs, and one reports that when the system is up.
var installedSystem = rig.Files{
	"etc/initramfs-tools/conf.d/small": "MODULES=list\nCOMPRESSLEVEL=1\n",
	"etc/initramfs-tools/modules":      strings.ReplaceAll(vm.DiskModules, " ", "\n") + "\n",
	"etc/dpkg/dpkg.cfg.d/small": "force-unsafe-io\npath-exclude=*/kernel/drivers/*\npath-exclude=*/kernel/sound/*\npath-exclude=*/kernel/net/*\n" +
		"path-include=*/kernel/drivers/virtio/*\npath-include=*/virtio_blk.ko*\n",
	"etc/systemd/system/before.service": "[Unit]\nDefaultDependencies=no\nBefore=early-sysctl-put-back.service systemd-sysctl.service\n[Service]\nType=oneshot\n" +
		"ExecStart=/bin/sh -c 'cat /proc/sys/vm/swappiness >/run/seen'\n",
	"etc/systemd/system/sysinit.target.wants/before.service": "-> ../before.service",
	"etc/systemd/system/report.service":                      "[Service]\nType=oneshot\nExecStart=/report\n",
	"afterwards":                                             "",
	"report": "#!/bin/sh\n{ uname -r; echo swappiness $(cat /run/seen); early-sysctl --diff; sh /afterwards; } >/dev/ttyS1 2>&1\n" +
		"echo o >/proc/sysrq-trigger\n",
}

// debian is an installed system whose changes last from one step to the next.
type debian struct {
	*testing.T
	system vm.System
	dir    string
}

func (d debian) do(script string) {
	d.Helper()
	rig.Succeed(d.T, d.system.Command(d.dir, vm.Kernel{}, script))
}

// makeDisk writes the system as it is now to a disk, and gives the kernel whose release starts with series.
func (d debian) makeDisk(series string) vm.Kernel {
	d.Helper()
	d.do("rm -rf /host/disk /host/boot; mkdir /host/boot; cp /boot/*-" + series + "* /host/boot\n" +
		"mkdir /host/tree; tar -C / -c --one-file-system --exclude=./var/cache --exclude=./usr/share/doc --exclude=./usr/share/locale " +
		"--exclude=./usr/lib/modules/*/kernel/[a-km-z]* . | tar -C /host/tree -x --no-same-owner; mke2fs -q -t ext4 -L root -d /host/tree /host/disk 600M; rm -rf /host/tree")
	kernels, _ := filepath.Glob(d.dir + "/boot/vmlinuz-*")
	k := vm.Kernel{Root: d.dir, Release: strings.TrimPrefix(filepath.Base(kernels[0]), "vmlinuz-"), GOARCH: "amd64"}
	k.Patience = 5 * time.Minute // a whole systemd boot needs 45 s of one CPU, which other tests share
	return k
}

const debiansCmdline = "root=LABEL=root rw systemd.unit=report.service"

// bootDisk leaves the disk as it was.
func (d debian) bootDisk(k vm.Kernel, parameters string) (report, console string, err error) {
	return k.Boot(d.dir+"/boot/initrd.img-"+k.Release, debiansCmdline+" "+parameters,
		append(k.Steady(), "-drive", "if=virtio,format=raw,snapshot=on,file="+d.dir+"/disk")...)
}

// boots boots the kernel whose release starts with series, and checks what its initramfs has done.
func (d debian) boots(step, series string, want ...string) (report string) {
	d.Helper()
	report, console, err := d.bootDisk(d.makeDisk(series), "")
	for _, part := range append(want, series) {
		if !strings.Contains(report, part) {
			d.Fatalf("%s: %v; want %q in:\n%s\n%s", step, err, part, report, console)
		}
	}
	return report
}

func TestAnAdditionLastsAndStatusTellsTheTruth(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	d := debian{t, rig.System(t, "installed"), t.TempDir()}
	rig.Must(t, installedSystem.Create(d.dir+"/changes"))
	const ask = "NO_COLOR=1 early-sysctl --status; echo status $?\n"
	const good = "echo vm.swappiness=11 >/etc/sysctl.d/a.conf; echo crc8 >/etc/modules-load.d/a.conf\n"
	rig.Run(t, "cp", rig.Deb(t), d.dir+"/ours.deb")
	inTheBoot := func(script string) { rig.Must(t, rig.Files{"/afterwards": script}.Create(d.dir+"/changes")) }

	d.do("dpkg -i /var/cache/linux-image-6.1.*.deb /host/ours.deb\n" + good + rig.Recipe(t, "--remember"))
	inTheBoot(ask + "echo unloading; rmmod crc8\n" + ask)
	d.boots("added", "6.1.", "swappiness 11", "OK: the kernel is as the files say", "as the /init that --add-to", "status 0\nunloading", "crc8 is not loaded", "status 1")

	rig.Must(t, threeBadLines.Create(d.dir+"/changes"))
	d.do("update-initramfs -u")
	inTheBoot(ask)
	d.boots("broken", "6.1.", rig.ListA+":1: failed", rig.EtcA+":1: failed", rig.EtcA+":2: failed", "status 1")

	d.do(good)
	inTheBoot(ask + "echo refreshing; early-sysctl --refresh=/boot/initrd.img-$(uname -r)\n" + ask)
	d.boots("mended", "6.1.", "it is out of date", "status 1\nrefreshing", "status 0")

	d.do("update-initramfs -u; dpkg -i /var/cache/linux-image-6.12.*.deb")
	inTheBoot(ask)
	d.boots("a new kernel", "6.12.", "swappiness 11", "status 0")

	d.do(rig.Recipe(t, "--remove-from") + "update-initramfs -u; test ! -e /etc/early-sysctl.additions")
	d.boots("undone", "6.12.", "swappiness 60", "not known to have run", "status 1")
}

func TestLivingWithThePackage(t *testing.T) {
	rig.OnReleases(t, []string{rig.Version02, rig.Version04}, liveWithThePackageFrom)
}

func liveWithThePackageFrom(t *testing.T, release string) {
	needQEMU(t)
	t.Parallel()
	d := debian{t, rig.System(t, "installed"), t.TempDir()}
	old := rig.BuildRelease(t, release)
	rig.Run(t, "make", "-C", old, "dist", "ARCHES=amd64")
	rig.Run(t, "sh", "-ec", `cp "$0"/dist/*.deb "$2/old.deb"; cp "$1" "$2/new.deb"`, old, rig.Deb(t), d.dir)
	rig.Must(t, installedSystem.Create(d.dir+"/changes"))

	d.do("echo vm.swappiness=11 >/etc/sysctl.d/a.conf; dpkg -i /var/cache/linux-image-6.1.*.deb /host/old.deb")
	d.boots("installed", "6.1.", "swappiness 60")

	d.do(rig.Recipe(t, "EARLY_SYSCTL=y"))
	d.boots("turned on", "6.1.", "swappiness 11")

	d.do("dpkg -i /var/cache/linux-image-6.12.*.deb")
	d.boots("a new kernel", "6.12.", "swappiness 11")

	// Version 0.2 leaves no record that shows an edit. The older kernel's image has it by --add-to.
	d.do("dpkg -i /host/new.deb; for image in /boot/initrd.img-*; do lsinitramfs $image | grep early-sysctl/manifest; done")
	if report := d.boots("upgraded", "6.1.", "swappiness 11"); strings.Contains(report, "out of date") {
		t.Error(report)
	}
	d.do("echo vm.swappiness=12 >/etc/sysctl.d/a.conf")
	d.boots("edited", "6.12.", "swappiness 11", "a.conf: the initramfs image of this boot is out of date", "rebuild it with update-initramfs -u")

	d.do(`image=$(ls /boot/initrd.img-6.1.*); EARLY_SYSCTL_OMIT=y update-initramfs -u -k ${image#*img-}; cp $image /original
		early-sysctl --add-to=$image; echo vm.swappiness=13 >/etc/sysctl.d/a.conf; other=$(ls /boot/initrd.img-6.12.*); early-sysctl --add-to=$other
		dpkg -i /host/new.deb; zstd -dc $image | grep -ac swappiness=13; early-sysctl --is-added=$other
		dpkg -P early-sysctl; cmp $image /original; update-initramfs -u; if find /etc /usr -name '*early-sysctl*' | grep .; then exit 1; fi`)
	d.boots("purged", "6.12.", "swappiness 60")
}
