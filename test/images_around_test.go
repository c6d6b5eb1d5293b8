package test

import (
	"strings"
	"testing"
)

// These tests are about what an image has beside its files: its /init's plans, other archives, and an earlier early-sysctl.

func TestNoDirectoryIsAddedThatInitWantsToMake(t *testing.T) {
	t.Parallel()
	for script, makesEtc := range map[string]bool{
		"for d in proc etc; do mkdir /$d; done": true, "mkdir /{usr,etc}": true, "mkdir /proc \\\n /etc": true, ". /functions": true,
		"ln -s /mnt/usr /mnt/etc /": true, "ln -s /mnt/etc": true, "for d in etc; do ln -s /mnt/$d /$d; done": true, "mv /conf /etc": true, "cp -a /conf /etc": true,
		"mkdir -p /etc; ln -s a b": false, "for d in etc; do mkdir -p /$d; done": false, "# mkdir /etc": false, "mkdir $root; cat /etc/a": false, "cp /a /etc": false,
	} {
		w := newWorkbench(t, archiveOf(files{"/init": "#!/bin/sh\n" + script + "\n", "/functions": "mkdir /etc"}), oneSetting)
		w.do(addTo + stubBinary(t))
		if _, contents := unpack(t, w.bytes()); contents.Exists("/etc") == makesEtc || w.plans() != "write vm.swappiness = 11\n" {
			t.Errorf("%q: the image has %q", script, contents.Follow("/").Names())
		}
	}
}

func TestAppendingTakesNothingFromAnEarlierEarlySysctl(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), threeModules)
	w.do(addTo + " --pack-drivers=card")
	w.refuses(appendTo, "would lose --coldplug")

	w.put(w.original)
	if got := w.do(appendTo + " --network; " + appendTo).Stderr; !strings.Contains(got, "no longer has --network") {
		t.Errorf("it warns: %s", got)
	}

	w = newWorkbench(t, archiveOf(nil), merged(threeModules, files{"/lib/modules/9/modules.alias": ""}))
	w.do(appendTo + " --pack-drivers=disk; " + appendTo + " --pack-drivers=top")
	if got := w.plans(); !strings.Contains(got, "disk.ko") || !strings.Contains(got, "top.ko") {
		t.Errorf("it plans %q", got)
	}

	// What a builder has put in is the image's own.
	w = newWorkbench(t, "", files{etcA: "vm.page-cluster=1"})
	w.do(`dir=$root/packed; $es --root=$root --pack=$dir --network; cp $es $dir/init; cd $dir; find . | cpio --quiet -oH newc >$image`)
	w.original = w.bytes()
	w.do("echo vm.swappiness=2 >$root" + etcA + "; " + appendTo)
	w.isIntact()
	if got := w.plans(); got != "write vm.page-cluster = 1\nwrite vm.swappiness = 2\n" {
		t.Errorf("it plans %q", got)
	}
}

func TestMessagesNeverGoIntoTheImage(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), files{etcA: "vm.nosuch=1"})
	w.do(appendTo + " 2>&1")
	w.isIntact()
}

func TestAnExecThatTheImageLacksGetsAWarning(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), oneSetting)
	if got := w.do(addTo + " --exec /bin/nope").Stderr; !strings.Contains(got, "/bin/nope, which is not in the image") {
		t.Errorf("it warns: %s", got)
	}
}

func TestWhatARebuildWouldLoseIsFound(t *testing.T) {
	t.Parallel()
	inFront := func(names ...string) string {
		var members []member
		for _, name := range names {
			members = append(members, member{name: name, mode: regular | 0o644, data: "x"})
		}
		return cpioOf(append(members, trailer)...)
	}
	const microcode, table = "kernel/x86/microcode/AuthenticAMD.bin", "kernel/firmware/acpi/dsdt.aml"
	plain, dracut := archiveOf(nil), archiveOf(files{"/usr/lib/dracut-lib.sh": "x"})
	for i, c := range []struct {
		image    string
		hasOther bool
	}{
		{plain, false}, {inFront(microcode) + inFront("usr/lib/modules/9/a.ko.xz") + plain, false}, {inFront("early_cpio", microcode, table) + dracut, false},
		{inFront(table) + plain, true}, {inFront(microcode) + dracut, true}, {plain + inFront("key"), true}, {plain + bootConfig(), true},
	} {
		got := try(newWorkbench(t, c.image, nil).command("$es --is-added=$image"))
		if strings.Contains(got.Stdout, "other-archives") != c.hasOther || got.Status != 1 {
			t.Errorf("image %d: %+v", i, got)
		}
	}
}
