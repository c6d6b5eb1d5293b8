package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// installedSystem has two units: one notes what the initramfs has left, before the
// root's own systemd-sysctl runs, and one reports that when the system is up.
var installedSystem = files{
	"etc/initramfs-tools/conf.d/small": "MODULES=list\nCOMPRESSLEVEL=1\n",
	"etc/initramfs-tools/modules":      strings.ReplaceAll(vm.DiskModules, " ", "\n") + "\n",
	"etc/dpkg/dpkg.cfg.d/small": "force-unsafe-io\npath-exclude=*/kernel/drivers/*\npath-exclude=*/kernel/sound/*\npath-exclude=*/kernel/net/*\n" +
		"path-include=*/kernel/drivers/virtio/*\npath-include=*/virtio_blk.ko*\n",
	"etc/systemd/system/before.service": "[Unit]\nDefaultDependencies=no\nBefore=systemd-sysctl.service\n[Service]\nType=oneshot\n" +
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
	succeed(d.T, d.system.Command(d.dir, vm.Kernel{}, script))
}

// boots boots the kernel whose release starts with series, and checks what its initramfs has done.
func (d debian) boots(step, series string, want ...string) (report string) {
	d.Helper()
	d.do("rm -rf /host/disk /host/boot; mkdir /host/boot; cp /boot/*-" + series + "* /host/boot\n" +
		"mkdir /host/tree; tar -C / -c --one-file-system --exclude=./var/cache --exclude=./usr/share/doc --exclude=./usr/share/locale " +
		"--exclude=./usr/lib/modules/*/kernel/[a-km-z]* . | tar -C /host/tree -x --no-same-owner; mke2fs -q -t ext4 -d /host/tree /host/disk 400M; rm -rf /host/tree")
	kernels, _ := filepath.Glob(d.dir + "/boot/vmlinuz-*")
	k := vm.Kernel{Root: d.dir, Release: strings.TrimPrefix(filepath.Base(kernels[0]), "vmlinuz-"), GOARCH: "amd64"}
	k.Patience = 5 * time.Minute // a whole systemd boot needs 45 s of one CPU, which other tests share
	report, console, err := k.Boot(d.dir+"/boot/initrd.img-"+k.Release, "root=/dev/vda rw systemd.unit=report.service",
		append(k.Steady(), "-drive", "if=virtio,format=raw,file="+d.dir+"/disk")...)
	for _, part := range append(want, series) {
		if !strings.Contains(report, part) {
			d.Fatalf("%s: %v; want %q in:\n%s\n%s", step, err, part, report, console)
		}
	}
	return report
}

// turnedOn follows every recipe that leaves something in /etc.
const turnedOn = `mkdir -p /etc/init.d /etc/udev/rules.d /etc/dracut.conf.d /etc/rcS.d /etc/sysctl.d /tmp/image
	ln -s /usr/share/early-sysctl/early-sysctl.init /etc/init.d/early-sysctl; ln -s ../init.d/early-sysctl /etc/rcS.d/S02early-sysctl
	ln -s /usr/share/early-sysctl/99-early-sysctl.rules /etc/udev/rules.d
	echo 'add_dracutmodules+=" base early-sysctl "' >/etc/dracut.conf.d/early-sysctl.conf
	(cd /tmp/image; cp /usr/bin/true init; echo init | cpio --quiet -oH newc | gzip >/original)
	cp /original /boot/initramfs-custom; : >/boot/vmlinuz-custom; early-sysctl --add-to=/boot/initramfs-custom
	build() { dracut -q --force --kver $RELEASE --no-kernel --no-hostonly --modules base --no-compress /boot/initramfs-$RELEASE.img; }
	build; echo vm.swappiness=13 >/etc/sysctl.d/a.conf
`

func TestEachPackageFormatRefreshesAndCleansUp(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "newest")
	for format, c := range map[string]struct{ install, upgrade, remove string }{
		"deb": {"mkdir -p /var/lib/dpkg; dpkg -i /host/*.deb", "dpkg -i /host/*.deb", "dpkg -r early-sysctl"},
		"rpm": {"rpm -i --nodeps --nosignature /host/*.rpm", "rpm -U --force --nodeps --nosignature /host/*.rpm", "rpm -e early-sysctl"},
		// Debian has no apk, so this runs the package's scripts at the points where apk does.
		"apk": {
			"tar -xizf /host/*.apk --no-same-owner --keep-directory-symlink -C / 2>/dev/null", "/.post-upgrade",
			"/.pre-deinstall; rm -r /usr/bin/early-sysctl /usr/lib/dracut/modules.d/99early-sysctl",
		},
	} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			run(t, "sh", "-ec", `cp "$0"/*."$1" "$2"`, filepath.Dir(deb(t)), format, dir)
			must(t, files{"changes/etc/dracut.conf.d/small.conf": "dracutmodules+=' base '\nhostonly=no\nno_kernel=yes\ncompress=cat\n"}.Create(dir))
			succeed(t, system(t, "newest").Command(dir, k, "set -x; ldconfig; "+c.install+"\n"+turnedOn+
				"touch -d 2001-01-01 /boot/initramfs-$RELEASE.img\n"+c.upgrade+`
				zcat /boot/initramfs-custom | grep -ac swappiness=13; test /boot/initramfs-$RELEASE.img -nt /original
				grep -c usr/bin/early-sysctl /boot/initramfs-$RELEASE.img
				`+c.remove+`
				cmp /boot/initramfs-custom /original
				if grep -a early-sysctl /boot/initramfs-$RELEASE.img /etc/dracut.conf.d/early-sysctl.conf | grep -av -e --omit; then exit 1; fi
				if find /etc -name '*early-sysctl*' -type l | grep .; then exit 1; fi
				build`))
		})
	}
}

func TestDracutWorksWithOnlyTheTinyBinary(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := kernel(t, "6.1"), t.TempDir()
	must(t, files{etcA: "net.bridge.bridge-nf-call-iptables=0\n", listA: "br_netfilter\n", "/etc/sysctl.d/b.conf": "-> ../b", "/etc/b": "vm.swappiness=11\n"}.Create(dir+"/changes"))
	must(t, os.WriteFile(dir+"/tiny", []byte(read(t, tiny)), 0o755))
	succeed(t, withPackage(t, "stable", dir, k, "cp /host/tiny /usr/bin/early-sysctl; echo early_sysctl_etc=yes >/etc/dracut.conf.d/a.conf\n"+
		"dracut --add early-sysctl --kver $RELEASE --no-compress --nostrip --no-hostonly --modules 'base rootfs-block' --add-drivers '"+vm.DiskModules+"' /host/initrd"))
	boot(t, k, dir+"/initrd", "root=/dev/vda", realRoot(t, k, "settings", files{etcA: "net/bridge/bridge-nf-call-iptables=0\nvm/swappiness=11\n"})...)
}

// withKey builds an image with a file that only its command line names.
const withKey = `image=/boot/initramfs-$RELEASE.img; maintain=/usr/share/early-sysctl/maintain; set -x
	mkdir -p /etc/sysctl.d; echo early_sysctl_etc=yes >/etc/dracut.conf.d/etc.conf; echo secret >/key; echo vm.swappiness=11 >/etc/sysctl.d/a.conf
	mount -t tmpfs -o size=90m boot /boot
	dracut -q --kver $RELEASE --no-kernel --no-hostonly --nostrip --no-compress --modules 'base early-sysctl' --install /key $image
	has() { grep -aq "$1" $image; }; lacks() { ! has "$1"; }
`

func TestAnUpgradeTakesNothingFromADracutImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for _, name := range []string{"stable", "newest"} {
		if !runsNow(name, "newest") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			succeed(t, withPackage(t, name, t.TempDir(), kernel(t, "6.1"), withKey+`
				early-sysctl --add-to=$image --network; chmod 640 $image; cp $image $image.known-good; cp $image /before
				echo vm.swappiness=12 >/etc/sysctl.d/a.conf

				mv /key /gone; $maintain refresh 2>&1 | grep 'built with /key, which is no longer there'; has secret; mv /gone /key; cp /before $image
				cat /dev/zero >/boot/filler || true; $maintain refresh 2>&1 | grep 'is as it was'; cmp $image /before; rm /boot/filler

				(cd /; echo key | cpio --quiet -oH newc) >>$image; cp $image /appended
				$maintain refresh 2>&1 | grep 'would lose an archive'; test $(grep -ac ^secret $image) = $(grep -ac ^secret /appended); cp /before $image

				$maintain refresh; has secret; has swappiness=12; lacks swappiness=11; has "option --network"; has "add-to=$image"
				test "$(stat -c %a $image) $(ls -A /boot | wc -l)" = "640 2"
				$maintain remove; has secret; lacks usr/bin/early-sysctl; cmp $image.known-good /before`))
		})
	}
}

func TestAnUpgradeThatCannotRepeatAnAdditionKeepsTheImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	succeed(t, withPackage(t, "stable", t.TempDir(), kernel(t, "6.1"), `set -x; image=/boot/initrd.img-$RELEASE; : >/boot/vmlinuz-$RELEASE
		printf '%s\n' EARLY_SYSCTL=y MODULES=list COMPRESSLEVEL=1 >/etc/initramfs-tools/conf.d/a; update-initramfs -c -k $RELEASE
		mkdir /config; early-sysctl --add-to=$image --root=/config; cp $image /before; rmdir /config
		/usr/share/early-sysctl/maintain refresh 2>&1 | grep 'is as it was'; cmp $image /before`))
}
