package plain

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// These tests are about what an image has beside its files: its /init's plans, other archives, and an earlier early-sysctl.

func TestTheLinkGoesOnlyWhereNoModprobeIs(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		program, option string
		isLinked        bool
	}{
		{"bin/sh", "--initrd=yes", true},
		{"bin/busybox", "--initrd=yes", false},
		{"usr/sbin/modprobe", "--initrd=yes", false},
		{"bin/busybox", "--pack-modprobe", true},
		{"sbin/modprobe", "--pack-modprobe", false},
	} {
		im := &vm.Image{Dir: t.TempDir() + "/image"}
		im.Write("/init", "#!/bin/sh\n")
		im.Write(c.program, "theirs")
		initrd := rig.Pack(t, im)
		size := len(rig.Read(t, initrd))
		rig.Run(t, rig.Binary, "--add-to="+initrd, "--root", t.TempDir(), "--binary", rig.Tiny, c.option)
		const nameInArchive = "00000000sbin/modprobe\x00"
		if isLinked := strings.Contains(rig.Read(t, initrd)[size:], nameInArchive); isLinked != c.isLinked {
			t.Errorf("%+v: linked: %v", c, isLinked)
		}
		rig.Run(t, rig.Binary, "--pack="+im.Dir, "--root", t.TempDir(), "--pack-modprobe")
		if rig.Read(t, im.Dir+"/"+c.program) != "theirs" {
			t.Errorf("--pack has replaced %s", c.program)
		}
	}
}

func TestNoDirectoryIsAddedThatInitWantsToMake(t *testing.T) {
	t.Parallel()
	for script, makesEtc := range map[string]bool{
		"for d in proc etc; do mkdir /$d; done": true, "mkdir /{usr,etc}": true, "mkdir /proc \\\n /etc": true, ". /functions": true,
		"ln -s /mnt/usr /mnt/etc /": true, "ln -s /mnt/etc": true, "for d in etc; do ln -s /mnt/$d /$d; done": true, "mv /conf /etc": true, "cp -a /conf /etc": true,
		"mkdir -p /etc; ln -s a b": false, "for d in etc; do mkdir -p /$d; done": false, "# mkdir /etc": false, "mkdir $root; cat /etc/a": false, "cp /a /etc": false,
	} {
		w := rig.NewWorkbench(t, rig.ArchiveOf(rig.Files{"/init": "#!/bin/sh\n" + script + "\n", "/functions": "mkdir /etc"}), rig.OneSetting)
		w.Do(rig.AddTo + stubBinary(t))
		if _, contents := rig.Unpack(t, w.Bytes()); contents.Exists("/etc") == makesEtc || w.Plans() != "write vm.swappiness = 11\n" {
			t.Errorf("%q: the image has %q", script, contents.Follow("/").Names())
		}
	}
}

func TestAppendingTakesNothingFromAnEarlierEarlySysctl(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.ThreeModules)
	w.Do(rig.AddTo + " --pack-drivers=card")
	w.Refuses(rig.AppendTo, "would lose --coldplug")

	w.Put(w.Original)
	if got := w.Do(rig.AppendTo + " --network; " + rig.AppendTo).Stderr; !strings.Contains(got, "no longer has --network") {
		t.Errorf("it warns: %s", got)
	}

	w = rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Merged(rig.ThreeModules, rig.Files{"/lib/modules/9/modules.alias": ""}))
	w.Do(rig.AppendTo + " --pack-drivers=disk; " + rig.AppendTo + " --pack-drivers=top")
	if got := w.Plans(); !strings.Contains(got, "disk.ko") || !strings.Contains(got, "top.ko") {
		t.Errorf("it plans %q", got)
	}

	// What a builder has put in is the image's own.
	w = rig.NewWorkbench(t, "", rig.Files{rig.EtcA: "vm.page-cluster=1"})
	w.Do(`dir=$root/packed; $es --root=$root --pack=$dir --network; cp $es $dir/init`)
	rig.Must(t, vm.CreateArchive(w.Image, w.Root+"/packed"))
	w.Original = w.Bytes()
	w.Do("echo vm.swappiness=2 >$root" + rig.EtcA + "; " + rig.AppendTo)
	w.IsIntact()
	if got := w.Plans(); got != "write vm.page-cluster = 1\nwrite vm.swappiness = 2\n" {
		t.Errorf("it plans %q", got)
	}
}

func TestMessagesNeverGoIntoTheImage(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Files{rig.EtcA: "vm.nosuch=1"})
	w.Do(rig.AppendTo + " 2>&1")
	w.IsIntact()
}

func TestAnExecThatTheImageLacksGetsAWarning(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.OneSetting)
	if got := w.Do(rig.AddTo + " --exec /bin/nope").Stderr; !strings.Contains(got, "/bin/nope, which is not in the image") {
		t.Errorf("it warns: %s", got)
	}
}

func TestWhatARebuildWouldLoseIsFound(t *testing.T) {
	t.Parallel()
	inFront := func(names ...string) string {
		var members []rig.Member
		for _, name := range names {
			members = append(members, rig.Member{Name: name, Mode: rig.Regular | 0o644, Data: "x"})
		}
		return rig.CpioOf(append(members, rig.Trailer)...)
	}
	const microcode, table = "kernel/x86/microcode/AuthenticAMD.bin", "kernel/firmware/acpi/dsdt.aml"
	plain, dracut := rig.ArchiveOf(nil), rig.ArchiveOf(rig.Files{"/usr/lib/dracut-lib.sh": "x"})
	for i, c := range []struct {
		image    string
		hasOther bool
	}{
		{plain, false}, {inFront(microcode) + inFront("usr/lib/modules/9/a.ko.xz") + plain, false}, {inFront("early_cpio", microcode, table) + dracut, false},
		{inFront(table) + plain, true}, {inFront(microcode) + dracut, true}, {plain + inFront("key"), true}, {plain + rig.BootConfig(), true},
	} {
		got := rig.Try(rig.NewWorkbench(t, c.image, nil).Command("$es --is-added=$image"))
		if strings.Contains(got.Stdout, "other-archives") != c.hasOther || got.Status != 1 {
			t.Errorf("image %d: %+v", i, got)
		}
	}
}
