package peers

import (
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestDracutCanStillUnpackAnImageAtShutdown(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for name, outcome := range map[string]string{"stable": "added", "newest": "dracut --force --add early-sysctl"} {
		got := rig.Succeed(t, rig.WithPackage(t, name, t.TempDir(), rig.Kernel(t, "6.1"), `image=/boot/initrd.img-$(uname -r)
			dracut -q --kver $RELEASE --no-kernel --no-hostonly --nostrip --gzip --modules 'base shutdown' $image
			early-sysctl --add-to=$image 2>&1 || true
			mkdir -p /run/initramfs; : >/run/initramfs/.need_shutdown; ln -s $image /boot/initramfs-$(uname -r).img
			/usr/lib/dracut/dracut-initramfs-restore; test -x /run/initramfs/shutdown`))
		if !strings.Contains(got.Stdout, outcome) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestOurUnitTakesTheCredentialsOfTheStockOne(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for name, want := range map[string]string{"stable": "LoadCredential=sysctl.extra\n", "newest": "ImportCredential=sysctl.*\n"} {
		initrd, _ := rig.Dracut(t, name, rig.Kernel(t, "6.1"), "", "", "--no-kernel --no-hostonly --modules 'base systemd'")
		var got string
		for member, content := range rig.FilesIn(t, rig.Read(t, initrd)) {
			if path.Base(member) == "early-sysctl.service" {
				got += strings.Join(regexp.MustCompile(`.*Credential.*\n`).FindAllString(content, -1), "")
			}
		}
		if got != want {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestDracutSaysWhatItLeavesOut(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	initrd, got := rig.Dracut(t, "stable", rig.Kernel(t, "6.1"), "", "early_sysctl_load_missing=yes\n", "--no-hostonly --modules 'base other'")
	content, log := rig.Listing(t, initrd), got.Stdout+got.Stderr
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
	if !strings.Contains(rig.Read(t, initrd), "/usr/bin/early-sysctl --log-target=kmsg --load-missing") {
		t.Error("--load-missing is not turned on")
	}

	_, got = rig.Dracut(t, "stable", rig.Kernel(t, "6.1"), "", "early_sysctl_etc=yes\n", "--no-hostonly --modules base --omit-drivers br_netfilter")
	if got.Status != 0 || !strings.Contains(got.Stdout+got.Stderr, "br_netfilter is needed but omitted") {
		t.Errorf("%+v", got)
	}
}

func TestDracutFailsWithNoBinaryToRun(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "newest"), t.TempDir()
	// The sysroot is this system again, with a binary that the machine cannot run.
	got := rig.Try(rig.WithPackage(t, "newest", dir, k, `printf '\177ELF\002\001' >/usr/bin/early-sysctl; mkdir /sysroot; mount --rbind / /sysroot
		dracut --add early-sysctl --sysroot /sysroot --tmpdir /tmp --kver $RELEASE --no-kernel --no-hostonly --modules base /host/initrd`))
	if got.Status == 0 || !strings.Contains(got.Stdout+got.Stderr, "install the full build of early-sysctl here too") {
		t.Errorf("%+v", got)
	}
}

func TestTheHooksTakeTheTinyBuildAndComeOut(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	const helpers = `has() { lsinitramfs /boot/initrd.img-$RELEASE | grep -q "$1"; }; set -x
		binary() { rm -rf /tmp/x; unmkinitramfs /boot/initrd.img-$RELEASE /tmp/x; cmp $(find /tmp/x -path '*bin/early-sysctl') /usr/bin/$1; }
		mkdir -p /etc/sysctl.d /etc/modules-load.d; echo vm.swappiness=11 >/etc/sysctl.d/a.conf
	`
	t.Run("dracut", func(t *testing.T) {
		t.Parallel()
		rig.Succeed(t, rig.WithPackage(t, "stable", t.TempDir(), rig.Kernel(t, "6.12"), helpers+
			"dracut() { command dracut -q --kver $RELEASE --no-hostonly --nostrip --compress 'gzip -1' --modules base $1 /boot/initrd.img-$RELEASE; }\n"+
			rig.Recipe(t, "dracut --force")+"has a.conf; has early-sysctl/hints; binary early-sysctl-tiny\n"+
			"echo dummy >/etc/modules-load.d/a.conf; dracut --force; binary early-sysctl\n"+
			rig.Recipe(t, "rm /etc/dracut.conf.d")+"! has early-sysctl"))
	})
	t.Run("initramfs-tools", func(t *testing.T) {
		t.Parallel()
		rig.Succeed(t, rig.WithPackage(t, "stable", t.TempDir(), rig.Kernel(t, "6.12"), rig.SmallInitramfs+helpers+`echo dummy >/etc/modules-load.d/a.conf
			conf=/etc/initramfs-tools/conf.d/early-sysctl
			echo EARLY_SYSCTL=Yes >$conf; update-initramfs -u; has 'early-sysctl/.*/dummy.ko$'; binary early-sysctl-tiny
			early-sysctl --remove-from=/boot/initrd.img-$RELEASE | grep 'initramfs-tools hook'
			echo EARLY_SYSCTL=maybe >$conf; update-initramfs -u 2>&1 | grep 'maybe is taken as no'
			`+rig.Recipe(t, "rm /etc/initramfs-tools")+"! has bin/early-sysctl"))
	})
}
