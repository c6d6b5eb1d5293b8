package peers

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// twoKernels installs the kernels 9.1 and 9.2, which have no modules, so that their images are built quickly.
const twoKernels = `set -x; mkdir -p /etc/sysctl.d; echo vm.swappiness=11 >/etc/sysctl.d/a.conf
	for release in 9.1 9.2; do
		mkdir -p /lib/modules/$release; : >/lib/modules/$release/modules.order; : >/lib/modules/$release/modules.builtin; depmod $release 2>/dev/null
		echo CONFIG_RD_GZIP=y >/boot/config-$release; : >/boot/vmlinuz-$release; : >/boot/initrd.img-$release
	done
	having() { for image in /boot/initrd.img-*; do if zcat -f $image | grep -aq "$1"; then printf %s ${image##*.}; fi; done; }
`

func TestTheRecipesAndARefreshServeEveryKernel(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for builder, c := range map[string]struct {
		settings rig.Files
		do, undo string
	}{
		"initramfs-tools": {
			rig.Files{"/etc/initramfs-tools/conf.d/small": "MODULES=list\nCOMPRESS=gzip\nCOMPRESSLEVEL=1\nBUSYBOX=n\n"},
			rig.Recipe(t, "EARLY_SYSCTL=y"), rig.Recipe(t, "rm /etc/initramfs-tools"),
		},
		"dracut": {
			rig.Files{"/etc/dracut.conf.d/small.conf": "dracutmodules+=' base '\nhostonly=no\nno_kernel=yes\ncompress=cat\ndo_strip=no\n"},
			rig.Recipe(t, "dracut --force"), rig.Recipe(t, "rm /etc/dracut.conf.d"),
		},
	} {
		if !rig.RunsNow(builder, "initramfs-tools") {
			continue
		}
		t.Run(builder, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			rig.Must(t, c.settings.Create(dir+"/changes"))
			rig.Succeed(t, rig.WithPackage(t, "stable", dir, vm.Kernel{}, twoKernels+c.do+`test "$(having swappiness=11)" = 12
				echo vm.swappiness=12 >/etc/sysctl.d/a.conf
				early-sysctl --refresh=/boot/initrd.img-9.2; test "$(having swappiness=12)" = 2
				{ `+rig.Recipe(t, "--refresh=/boot")+`} >/said; test "$(having swappiness=12)" = 12
				grep 'rebuilt /boot/initrd.img-9.1 with `+builder+`' /said; grep '9.2 is current' /said
				`+c.undo+`test "$(having swappiness=1)" = ""`))
		})
	}
}

// At boot we read the image's own modprobe.d too, so a refresh of the addition alone would keep a deleted rule in force.
func TestARuleThatTheBuilderHasCopiedGoesWithARefresh(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for builder, build := range map[string]string{
		"initramfs-tools": "printf 'MODULES=list\\nCOMPRESS=gzip\\nCOMPRESSLEVEL=1\\nBUSYBOX=n\\n' >/etc/initramfs-tools/conf.d/small; update-initramfs -u -k 9.1",
		"dracut":          "dracut --force --modules base --no-hostonly --no-kernel --no-compress --nostrip --install-optional /etc/modprobe.d/a.conf /boot/initrd.img-9.1 9.1",
	} {
		t.Run(builder, func(t *testing.T) {
			t.Parallel()
			rig.Succeed(t, rig.WithPackage(t, "stable", t.TempDir(), vm.Kernel{}, twoKernels+`rm /boot/*9.2
				mkdir -p /etc/modprobe.d; echo blacklist of_old >/etc/modprobe.d/a.conf; `+build+`; test "$(having of_old)" = 1
				early-sysctl --add-to=/boot --remember; rm /etc/modprobe.d/a.conf
				early-sysctl --refresh=/boot; test "$(having of_old)" = ""; test "$(having swappiness=11)" = 1
				test "$(early-sysctl --is-added=/boot/initrd.img-9.1 | xargs)" = "added installed"
				early-sysctl --refresh=/boot | grep 'is current'`))
		})
	}
}

// update-initramfs exits with 0 if its settings forbid an update.
func TestABuilderThatDoesNothingIsNoSuccess(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	rig.Must(t, rig.Files{"hooked": rig.ArchiveOf(rig.Files{"/conf/early-sysctl": ""})}.Create(dir))
	rig.Succeed(t, rig.WithPackage(t, "stable", dir, vm.Kernel{}, twoKernels+`cp /host/hooked /boot/initrd.img-9.1
		echo update_initramfs=no >>/etc/initramfs-tools/update-initramfs.conf
		if early-sysctl --refresh=/boot/initrd.img-9.1 2>/said; then exit 1; fi; grep 'is unchanged, though initramfs-tools' /said`))
}

// withAnAddition gives a system the image /boot/initrd.img-9.1, from /host/plain.
const withAnAddition = `set -x; mkdir -p /lib/modules/9.1; : >/lib/modules/9.1/modules.dep; : >/boot/vmlinuz-9.1
	image=/boot/initrd.img-9.1; cp /host/plain $image; early-sysctl --add-to=$image --remember
`

func dirWithPlainImage(t *testing.T) string {
	dir := t.TempDir()
	rig.Must(t, rig.Files{"plain": rig.ArchiveOf(nil)}.Create(dir))
	return dir
}

func TestAnotherPackagesSettingsReachTheImage(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "dpkg-deb", "rpm")
	t.Parallel()
	for format, c := range map[string]struct{ build, install, remove string }{
		"deb": {"dpkg-deb --root-owner-group -b tree other.deb", "mkdir -p /var/lib/dpkg; dpkg -i", "dpkg -P"},
		"rpm": {`rpmbuild -bb -D "_topdir $PWD/top" -D "tree $PWD/tree" other.spec; mv top/RPMS/*/*.rpm other.rpm`, "rpm -i --nodeps --nosignature", "rpm -e"},
	} {
		for _, file := range []string{"/usr/lib/sysctl.d/other.conf", "/etc/modprobe.d/other.conf", "/usr/lib/modules-load.d/other.conf"} {
			t.Run(format+" "+filepath.Base(filepath.Dir(file)), func(t *testing.T) {
				dir := dirWithPlainImage(t)
				line := map[string]string{"sysctl.d": "vm.swappiness=13", "modprobe.d": "blacklist of_other", "modules-load.d": "of_other"}[filepath.Base(filepath.Dir(file))]
				rig.Must(t, rig.Files{
					"tree" + file: line + "\n", "tree/DEBIAN/conffiles": file + "\n",
					"tree/DEBIAN/control": "Package: other\nVersion: 1\nArchitecture: all\nMaintainer: a <a@example.org>\nDescription: other\n",
					"other.spec": "Name: other\nVersion: 1\nRelease: 1\nSummary: other\nLicense: none\nBuildArch: noarch\n%description\n" +
						"%install\ninstall -D -m 644 %{tree}" + file + " %{buildroot}" + file + "\n%files\n" + file + "\n",
				}.Create(dir))
				rig.Run(t, "sh", "-ec", `cd "$0"; cp "$1"/*.`+format+` ours.`+format+`; `+c.build, dir, filepath.Dir(rig.Deb(t)))
				rig.Succeed(t, rig.System(t, "newest").Command(dir, vm.Kernel{}, c.install+" /host/ours."+format+"\n"+withAnAddition+
					c.install+" /host/other."+format+"; grep -ac '"+line+"' $image\n"+
					c.remove+" other; ! grep -ac '"+line+"' $image"))
			})
		}
	}
}

func TestOurKernelHookRunsBetweenTheBuilderAndTheLoaders(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	order := rig.Succeed(t, rig.WithPackage(t, "stable", t.TempDir(), vm.Kernel{}, `cd /etc/kernel/postinst.d
		for name in dracut z50-raspi-firmware zz-systemd-boot; do cp initramfs-tools $name; done; run-parts --test .`)).Stdout
	if !regexp.MustCompile(`dracut\n.*initramfs-tools\n.*early-sysctl\n.*z50-raspi-firmware\n`).MatchString(order) {
		t.Errorf("the order is:\n%s", order)
	}
}

func TestAnUpgradeLeavesOneKernelHook(t *testing.T) {
	if !rig.IsReleaseTier {
		return
	}
	t.Parallel()
	old := rig.BuildRelease(t, rig.Version04)
	rig.Run(t, "make", "-C", old, "dist", "ARCHES=amd64")
	for name, edit := range map[string]string{"as shipped": "", "edited": "echo '# edited' >>$hooks; "} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			rig.Run(t, "sh", "-ec", `cp "$0"/dist/*.deb "$2/old.deb"; cp "$1" "$2/new.deb"`, old, rig.Deb(t), dir)
			got := rig.Succeed(t, rig.System(t, "installed").Command(dir, vm.Kernel{}, "hooks='/etc/kernel/postinst.d/*early-sysctl'; dpkg -i /host/old.deb >&2\n"+
				"hooks=$(echo $hooks); "+edit+"dpkg -i /host/new.deb >&2; cd /etc/kernel/postinst.d; run-parts --test . | grep early; grep -c edited z10-early-sysctl || true"))
			if want := map[string]string{"as shipped": "0\n", "edited": "1\n"}[name]; got.Stdout != "./z10-early-sysctl\n"+want {
				t.Errorf("%+v", got)
			}
		})
	}
}

// Debian has no apk, so this runs the package's script as apk does: whatever it answers, the files go.
func TestApkDelCleansUpAndWarnsOfTheNextBoot(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	dir := dirWithPlainImage(t)
	rig.Run(t, "sh", "-ec", `cp "$0"/*.apk "$1"`, filepath.Dir(rig.Deb(t)), dir)
	rig.Succeed(t, rig.System(t, "stable").Command(dir, vm.Kernel{}, "tar -xizf /host/*.apk --no-same-owner --keep-directory-symlink -C / 2>/dev/null\n"+withAnAddition+`
		echo init=/usr/bin/early-sysctl -- --exec /sbin/init >/cmdline; mount --bind /cmdline /proc/cmdline
		/.pre-deinstall 2>/said || true
		cmp $image /host/plain; test ! -e /etc/early-sysctl.additions; grep 'Before you reboot' /said; test -x /etc/apk/commit_hooks.d/early-sysctl`))
}

// withKernelInstall has the real kernel-install write entries to /efi. Its builder stages /host/plain, for root only.
const withKernelInstall = `set -x; mkdir -p /efi/loader/entries /lib/modules/9.1 /etc/sysctl.d /etc/kernel/install.d; : >/lib/modules/9.1/modules.dep; echo kernel >/boot/vmlinuz-9.1
	echo ID=test >/etc/os-release; echo 0123456789abcdef0123456789abcdef >/etc/machine-id; entry=/efi/$(cat /etc/machine-id)/9.1
	printf '%s\n' layout=bls initrd_generator=test BOOT_ROOT=/efi >/etc/kernel/install.conf
	printf '%s\n' '#!/bin/sh' '[ $# -gt 4 ] || install -m 600 /host/plain $KERNEL_INSTALL_STAGING_AREA/initrd' >/etc/kernel/install.d/50-test.install
	chmod +x /etc/kernel/install.d/*; ln -s /dev/null /etc/kernel/install.d/50-depmod.install
	echo /boot/initrd >/etc/early-sysctl.additions; echo net.ipv6.conf.default.stable_secret=::1 >/etc/sysctl.d/a.conf
`

func TestThePluginOfKernelInstall(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for name, script := range map[string]string{
		"takes the argument that has /init": `cp /host/plain /main; cp /host/without-init /microcode; cp /host/without-init /overlay
			kernel-install add 9.1 /boot/vmlinuz-9.1 /microcode /main /overlay
			early-sysctl --is-added=$entry/main; cmp $entry/microcode /host/without-init; cmp $entry/overlay /host/without-init`,
		"warns of a private file": `chmod 600 /etc/sysctl.d/a.conf
			kernel-install add 9.1 /boot/vmlinuz-9.1 2>/said; test $(stat -c %a $entry/initrd) = 644; grep 'a.conf: warning: this file is private' /said
			chmod 700 /efi; kernel-install add 9.1 /boot/vmlinuz-9.1 2>/said; ! grep private /said`,
	} {
		t.Run(name, func(t *testing.T) {
			dir := dirWithPlainImage(t)
			rig.Must(t, rig.Files{"without-init": rig.CpioOf(rig.Member{Name: "file", Mode: rig.Regular | 0o644}, rig.Trailer)}.Create(dir))
			rig.Succeed(t, rig.WithPackage(t, "uki", dir, vm.Kernel{}, withKernelInstall+script))
		})
	}
}

func TestTheAddOnRecipeRefusesWhatWouldPanic(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for name, obstacle := range map[string]string{
		"an older ukify":       `ukify() { if [ "$1" = --version ]; then echo 'ukify 256.7 (256.7-1)'; else command ukify "$@"; fi; }`,
		"an older UKI":         `sed 's/systemd-stub [0-9]*/systemd-stub 254/' /usr/lib/systemd/boot/efi/linuxx64.efi.stub >/efi/EFI/Linux/fallback.efi`,
		"a packing that fails": `mkdir -p /etc/sysctl.d; ln -s /proc/self/mem /etc/sysctl.d/a.conf`,
	} {
		t.Run(name, func(t *testing.T) {
			// As typed into a terminal, a command that fails does not end the shell.
			rig.Succeed(t, rig.WithPackage(t, "uki", t.TempDir(), vm.Kernel{}, "mkdir -p /efi/EFI/Linux; cd /tmp\n"+obstacle+"\nset +e\n"+
				rig.Recipe(t, "ukify build")+"test $? != 0 && test ! -e /efi/loader/addons/early-sysctl.addon.efi"))
		})
	}
}

func TestThePackageHasTheManualAndAUnitThatIsOn(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	root := t.TempDir()
	rig.Succeed(t, exec.Command("dpkg-deb", "-x", rig.Deb(t), root))
	for shipped, source := range map[string]string{
		"/usr/share/doc/early-sysctl/docs/boot.md": "/docs/boot.md", "/usr/share/doc/early-sysctl/README.md": "/README.md",
		"/usr/lib/systemd/system/sysinit.target.wants/early-sysctl-put-back.service": "/initrd/services/early-sysctl-put-back.service",
	} {
		if rig.Read(t, root+shipped) != rig.Read(t, rig.Checkout+source) {
			t.Errorf("%s is not %s", shipped, source)
		}
	}
}
