package peers

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestLintian(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "lintian")
	t.Parallel()
	got := rig.Try(exec.Command("lintian", "--fail-on", "none", rig.Deb(t)))
	if rest := regexp.MustCompile(`(?m)^.*(copyright|statically-linked).*\n`).ReplaceAllString(got.Stdout, ""); got.Status != 0 || rest != "" || got.Stdout == "" {
		t.Errorf("%+v", got)
	}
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
	rig.Slow(t)
	t.Parallel()
	k := rig.Kernel(t, "newest")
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
			rig.Run(t, "sh", "-ec", `cp "$0"/*."$1" "$2"`, filepath.Dir(rig.Deb(t)), format, dir)
			rig.Must(t, rig.Files{"changes/etc/dracut.conf.d/small.conf": "dracutmodules+=' base '\nhostonly=no\nno_kernel=yes\ncompress=cat\n"}.Create(dir))
			rig.Succeed(t, rig.System(t, "newest").Command(dir, k, "set -x; ldconfig; "+c.install+"\n"+turnedOn+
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

// withKey builds an image with a file that only its command line names.
const withKey = `image=/boot/initramfs-$RELEASE.img; maintain=/usr/share/early-sysctl/maintain; set -x
	mkdir -p /etc/sysctl.d; echo early_sysctl_etc=yes >/etc/dracut.conf.d/etc.conf; echo secret >/key; echo vm.swappiness=11 >/etc/sysctl.d/a.conf
	mount -t tmpfs -o size=90m boot /boot
	dracut -q --kver $RELEASE --no-kernel --no-hostonly --nostrip --no-compress --modules 'base early-sysctl' --install /key $image
	has() { grep -aq "$1" $image; }; lacks() { ! has "$1"; }
`

func TestAnUpgradeTakesNothingFromADracutImage(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for _, name := range []string{"stable", "newest"} {
		if !rig.RunsNow(name, "newest") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rig.Succeed(t, rig.WithPackage(t, name, t.TempDir(), rig.Kernel(t, "6.1"), withKey+`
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
	rig.Slow(t)
	t.Parallel()
	rig.Succeed(t, rig.WithPackage(t, "stable", t.TempDir(), rig.Kernel(t, "6.1"), `set -x; image=/boot/initrd.img-$RELEASE; : >/boot/vmlinuz-$RELEASE
		printf '%s\n' EARLY_SYSCTL=y MODULES=list COMPRESSLEVEL=1 >/etc/initramfs-tools/conf.d/a; update-initramfs -c -k $RELEASE
		mkdir /config; early-sysctl --add-to=$image --root=/config; cp $image /before; rmdir /config
		/usr/share/early-sysctl/maintain refresh 2>&1 | grep 'is as it was'; cmp $image /before`))
}

// doesTheMainJob runs an installed binary in a sandbox, away from the checkout.
func doesTheMainJob(t *testing.T, program string) {
	t.Helper()
	got := rig.RunTwin(t, []string{"/bin/sh"}, rig.Scene{Args: []string{"-c", `cd / && exec "$0"`, program}, Files: rig.Files{
		rig.ListA: "cmd", rig.RulesA: "install cmd echo 3 >/proc/sys/net/ipv4/tcp_syn_retries", rig.EtcA: rig.TTL + "=7",
	}})
	if got.Outcome.Status != 0 || got.Changed["net/ipv4/ip_default_ttl"] != "7" || got.Changed["net/ipv4/tcp_syn_retries"] != "3" {
		t.Errorf("%s: %+v", program, got)
	}
}

func hasEverything(t *testing.T, root, prefix string) {
	t.Helper()
	for _, pattern := range []string{
		prefix + "/share/man/man8/early-sysctl.8*", prefix + "/share/bash-completion/completions/early-sysctl",
		"/usr/lib/dracut/modules.d/99early-sysctl/module-setup.sh", prefix + "/share/early-sysctl/*.rules",
		"/usr/share/initramfs-tools/hooks/early-sysctl", "/usr/share/initramfs-tools/scripts/init-top/early-sysctl",
		prefix + "/share/early-sysctl/openrc/early-sysctl", prefix + "/share/early-sysctl/early-sysctl.init", prefix + "/bin/early-sysctl-tiny",
		"/etc/kernel/postinst.d/*early-sysctl", "/etc/initramfs/post-update.d/*early-sysctl", "/usr/lib/kernel/install.d/*early-sysctl.install",
	} {
		if found, _ := filepath.Glob(root + pattern); len(found) != 1 {
			t.Errorf("no %s", pattern)
		}
	}
	doesTheMainJob(t, root+prefix+"/bin/early-sysctl")
}

func TestInstallFromAFreshClone(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "git")
	if _, err := os.Stat(rig.Checkout + "/.git"); err != nil {
		t.Skip("needs a git checkout")
	}
	t.Parallel()
	dir := t.TempDir()
	rig.Run(t, "git", "clone", "-q", "file://"+rig.Checkout, dir+"/clone")
	rig.Run(t, "make", "-C", dir+"/clone", "install", "DESTDIR="+dir+"/with space", "SYSTEMD_LINKS=1")
	rig.Must(t, os.RemoveAll(dir+"/clone"))
	hasEverything(t, dir+"/with space", "/usr/local")
	const program = "/usr/local/bin/early-sysctl"
	link, _ := os.Readlink(dir + "/with space/usr/lib/systemd/systemd-sysctl")
	if rules := rig.Read(t, dir+"/with space/usr/local/share/early-sysctl/99-early-sysctl.rules"); link != program || strings.Count(rules, program) != 2 {
		t.Errorf("the link leads to %q, and the rules are:\n%s", link, rules)
	}
}

func TestDist(t *testing.T) {
	rig.Need(t, "dpkg-deb", "rpm", "qemu-aarch64")
	rig.Slow(t)
	if runtime.GOARCH != "amd64" {
		t.Skip("needs amd64")
	}
	t.Parallel()
	const version = "9.8.7"
	dist, again := t.TempDir(), t.TempDir()
	arches, count := "amd64 arm", 2
	if rig.IsReleaseTier {
		arches, count = "", 5
	}
	rig.Run(t, "make", "-C", rig.Checkout, "dist", "DIST="+dist, "VERSION="+version, "ARCHES="+arches)
	rig.Run(t, "sh", "-c", `cd "$0" && sha256sum -c SHA256SUMS`, dist)
	sums := rig.Read(t, dist+"/SHA256SUMS")
	if n := strings.Count(sums, "\n"); n != 5*count {
		t.Errorf("%d files for %d architectures:\n%s", n, count, sums)
	}
	rig.Run(t, "make", "-C", rig.Checkout, "dist", "DIST="+again, "VERSION="+version, "ARCHES=amd64")
	for sum := range strings.Lines(rig.Read(t, again+"/SHA256SUMS")) {
		if !strings.Contains(sums, sum) {
			t.Errorf("not reproducible: %s", sum)
		}
	}

	deb, apk := t.TempDir(), t.TempDir()
	rig.Run(t, "dpkg-deb", "-x", dist+"/early-sysctl_"+version+"_amd64.deb", deb)
	hasEverything(t, deb, "/usr")
	rig.Run(t, "tar", "-xizf", dist+"/early-sysctl_"+version+"_x86_64.apk", "-C", apk)
	hasEverything(t, apk, "/usr")
	rpm := rig.Run(t, "rpm", "-qp", "--dump", dist+"/early-sysctl-"+version+"-1.x86_64.rpm")
	for _, root := range []string{deb, apk} {
		program := root + "/usr/bin/early-sysctl"
		if sum := rig.Run(t, "sha256sum", program)[:64]; !strings.Contains(rpm, sum) || rig.Run(t, program, "--version") != "early-sysctl "+version+"\n" {
			t.Errorf("%s has another version, or is not the .rpm's", program)
		}
	}

	// Each foreign binary makes the same plan as the native one.
	k := rig.Kernel(t, "6.12")
	args := []string{"--dry-run", "--root", rig.Checkout + "/examples", "--kernel", k.Modules()}
	want := rig.Run(t, rig.Binary, args...)
	if !strings.Contains(want, "br_netfilter.ko.xz\n") || !strings.Contains(want, "write net.ipv4.conf.all.arp_announce = 2\n") {
		t.Fatalf("the native plan:\n%s", want)
	}
	for arch, emulator := range map[string]string{"arm64": "aarch64", "arm": "arm", "riscv64": "riscv64", "mipsle": "mipsel"} {
		if !rig.RunsNow(arch, "arm") {
			continue
		}
		program := dist + "/early-sysctl-" + version + "-linux-" + arch
		got := rig.Try(exec.Command("qemu-"+emulator, append([]string{program}, args...)...))
		if got != (rig.Outcome{Stdout: want}) || rig.Run(t, "qemu-"+emulator, program, "--version") != "early-sysctl "+version+"\n" {
			t.Errorf("%s: %+v", arch, got)
		}
		if got := rig.Run(t, "qemu-"+emulator, append([]string{dist + "/early-sysctl-tiny-" + version + "-linux-" + arch}, args...)...); got != want {
			t.Errorf("tiny for %s: %s", arch, got)
		}
	}
}

func TestURootAppends(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	archive := rig.MakeURoot(t, k, "a.cpio.gz", "APPEND=1", "UROOTFLAGS=-load-missing -network")
	got := rig.FilesIn(t, rig.Through(t, "gzip -d", rig.Read(t, archive)))["etc/early-sysctl.flags"]
	if got != "--unmount\n--initrd=yes\n--load-missing\n--network\n" {
		t.Errorf("it boots with %q", got)
	}
}
