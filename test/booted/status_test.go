package booted

import (
	"maps"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

var threeBadLines = rig.Files{rig.ListA: "nosuch\n", rig.EtcA: "vm.nosuch=1\nvm.swappiness=300\nvm.dirty_ratio=11\n"}

func TestStatusAndTheKernelLogNameTheBadLines(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	rootFiles := func(way string) rig.Files {
		tree := rig.Files{"/usr/bin/early-sysctl": rig.Read(t, rig.Binary), "/ask": rig.Recipe(t, "early-sysctl --status"), "/way": way}
		maps.Copy(tree, threeBadLines)
		return tree
	}
	const dracut = "dracut -q --force --kver $RELEASE --no-hostonly --nostrip --no-compress --modules 'base rootfs-block' --drivers '" + vm.DiskModules + "' /host/initrd"
	for name, c := range map[string]struct{ build, way string }{
		"dracut":                {"echo early_sysctl_etc=yes >/etc/dracut.conf.d/a.conf; " + dracut + " --add early-sysctl", "by the hook for dracut"},
		"an addition to dracut": {dracut + "; early-sysctl --add-to=/host/initrd", "as the /init that --add-to"},
		"initramfs-tools":       {rig.SmallInitramfs + rig.Recipe(t, "EARLY_SYSCTL=y") + "cp /boot/initrd.img-$RELEASE /host/initrd", "by the hook for initramfs-tools"},
	} {
		if rig.RunsNow(name, "an addition to dracut") {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				dir := t.TempDir()
				rig.Must(t, threeBadLines.Create(dir+"/changes"))
				rig.Succeed(t, rig.WithPackage(t, "stable", dir, k, c.build))
				boot(t, k, dir+"/initrd", "root=/dev/vda", realRoot(t, k, "status", rootFiles(c.way))...)
			})
		}
	}
	t.Run("a hand-made image", func(t *testing.T) {
		t.Parallel()
		im, config := newGuest(t, k, "status"), t.TempDir()
		rig.Must(t, rig.Files{"/ask": "/usr/bin/early-sysctl --status", "/way": "as the /init that --add-to"}.Create(im.Dir))
		rig.Must(t, threeBadLines.Create(config))
		// A static /dev/kmsg, as dracut makes it for root, is no sign of a mounted /dev.
		const kmsg = 1<<8 | 11
		nodes := rig.CpioOf(rig.Member{Name: "dev", Mode: rig.Directory | 0o755}, rig.Member{Name: "dev/kmsg", Mode: syscall.S_IFCHR | 0o644, Rdev: kmsg}, rig.Trailer)
		initrd := rig.NewWorkbench(t, nodes+rig.Read(t, rig.Pack(t, im)), nil).Image
		rig.Run(t, rig.Binary, "--add-to", initrd, "--root", config, "--kernel", k.Modules())
		boot(t, k, initrd, "")
	})
	if !rig.IsReleaseTier {
		return
	}
	t.Run("rcS", func(t *testing.T) {
		t.Parallel()
		im := newGuest(t, k, "status")
		im.Modules(k, "dummy")
		rig.Must(t, rootFiles("from its init script").Create(im.Dir))
		im.Copy("/etc/init.d/S01early-sysctl", rig.Checkout+"/initrd/services/early-sysctl.init")
		im.Write("/etc/inittab", "::sysinit:/etc/init.d/rcS\n::once:/init\n")
		im.Write("/etc/init.d/rcS", rig.Read(t, "testdata/boot/lib.sh")+"mounts; for script in /etc/init.d/S??*; do $script start; done\n")
		im.Link("/sbin/init", "/bin/busybox")
		boot(t, k, rig.Pack(t, im), "rdinit=/sbin/init")
	})
	t.Run("u-root", func(t *testing.T) {
		t.Parallel()
		config := rig.Files{}
		for name, text := range threeBadLines {
			config["config"+name] = text
		}
		console := reachesTheShell(t, k, workspace(t, k, config, rig.Recipe(t, "go work init"))+"/initramfs.cpio", "echo BEGIN", "early-sysctl --status", "echo LOG", "dmesg")
		_, asked, _ := strings.Cut(console, "BEGIN")
		status, log, _ := strings.Cut(asked, "LOG")
		for _, place := range []string{rig.ListA + ":1:", rig.EtcA + ":1:", rig.EtcA + ":2:"} {
			if !strings.Contains(status, place) || !strings.Contains(log, place) || !strings.Contains(status, "in u-root") {
				t.Fatalf("%s:\n%s", place, asked)
			}
		}
	})
}

func TestStatusHasTheErrorsOfPID1(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := newGuest(t, k, "init-errors")
	im.Link("/sbin/init", "/init")
	im.Write("/etc/early-sysctl.flags", "--wacth\n")
	im.Write("/etc/systemd/system.conf", "[Manager]\nCPUAffinity=77\n")
	im.Write(rig.EtcA, "vm.swappiness=11\n")
	im.Write("/etc/sysctl.d/private.conf", "kernel.modprobe=/a-secret\nnet.ipv4.tcp_fastopen_key: a-secret=\n")
	im.Run("chmod", "600", "etc/sysctl.d/private.conf")
	boot(t, k, rig.Pack(t, im), "rdinit=/bin/early-sysctl -- --initrd=yes --unmount --system-conf --exec /sbin/none")
}
