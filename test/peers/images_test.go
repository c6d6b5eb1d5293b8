package peers

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestAddToNeedsLessMemoryThanTheImage(t *testing.T) {
	rig.Need(t, "zstd")
	rig.Slow(t)
	t.Parallel()
	image := t.TempDir() + "/initrd"
	rig.LargeImage(t, image+".cpio", 270)
	rig.Run(t, "zstd", "-1", "--rm", "-o", image, image+".cpio")
	rig.Run(t, "sh", "-ec", `ulimit -d 262144; "$0" --add-to="$1" --root="$2"; "$0" --remove-from="$1"`, rig.Binary, image, t.TempDir())
}

// Each call that reads an input fails in turn. The run must then fail, or give the same image.
func TestNoReadErrorIsSilent(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "strace")
	t.Parallel()
	w := rig.NewWorkbench(t, rig.Through(t, "gzip", rig.ArchiveOf(rig.Files{rig.EtcA: "vm.dirty_ratio=9"})),
		rig.Merged(rig.ThreeModules, rig.Files{rig.EtcA: "vm.swappiness=1", rig.ListA: "top", rig.RulesA: "options top a=1", "/etc/sysctl.conf": "vm.page-cluster=1"}))
	add := rig.AddTo + " --binary=" + rig.Tiny
	w.Do(add)
	want := w.Bytes()
	for _, input := range strings.Fields("$image $root/etc/sysctl.d $root/etc/sysctl.conf $root/etc/modprobe.d/a.conf $root/lib/modules $root/lib/modules/9/modules.dep $root/lib/modules/9/top.ko") {
		for _, call := range []string{"openat", "read,pread64,getdents64", "newfstatat"} {
			for nth, isInjected := 1, true; isInjected && nth < 10; nth++ {
				w.Put(w.Original)
				got := rig.Try(w.Command("strace -f -P " + input + " -e inject=" + call + ":error=EIO:when=" + string(rune('0'+nth)) + " " + add))
				isInjected = strings.Contains(got.Stderr, "INJECTED")
				if got.Status == 0 && w.Bytes() != want || got.Status != 0 && (w.Bytes() != w.Original || !strings.Contains(got.Stderr, "input/output error")) {
					t.Errorf("%s of %s, number %d: %+v", call, input, nth, got)
				}
			}
		}
	}
	if trace := w.Do("strace -f -e trace=openat -P $root/etc/modprobe.d/a.conf -P $root/etc/sysctl.conf " + add).Stderr; strings.Count(trace, "openat(") != 2 {
		t.Errorf("the two files are not read once each:\n%s", trace)
	}
}

func TestAKilledPackingLeavesNothingForGood(t *testing.T) {
	rig.Need(t, "strace")
	t.Parallel()
	full, empty := rig.NewWorkbench(t, "", rig.Merged(rig.ThreeModules, rig.Files{rig.EtcA: "vm.swappiness=2", rig.ListA: "top"})), t.TempDir()
	listing := func(dir string) string {
		rig.Run(t, rig.Binary, "--pack", dir, "--root", empty, "--pack-omit=binary")
		return rig.Run(t, "sh", "-c", `cd "$0"; find . | sort`, dir)
	}
	want := listing(t.TempDir())
	for _, nth := range strings.Split("1 2 3 5 7 9", " ") {
		dir := t.TempDir()
		killed := rig.Try(exec.Command("strace", "-f", "-o", "/dev/null", "-e", "inject=renameat,renameat2:signal=KILL:when="+nth, rig.Binary, "--pack", dir, "--root", full.Root))
		if got := listing(dir); got != want || killed.Status == 0 && nth == "1" {
			t.Errorf("killed at rename %s: %+v\n%s", nth, killed, got)
		}
	}
}

func TestARefreshNeverLosesFirmware(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Files{rig.ListA: "cfg80211", "/lib/firmware/regulatory.db": "x"})
	w.Do(rig.AddTo + " --kernel=" + rig.Kernel(t, "6.1").Modules() + "; rm -r $root/lib")
	w.Refuses(rig.Refresh, "lose the firmware regulatory.db")
}

// A UKI's add-on puts such an archive there.
func TestAnArchiveWithoutFirmwareMayStandInFrontOfAnImage(t *testing.T) {
	t.Parallel()
	merged := rig.ArchiveOf(rig.Files{"/lib": "-> usr/lib", "/bin": "-> usr/bin", "/sbin": "-> usr/sbin", "/usr/lib/libc.so": "x", "/usr/bin/sh": "x"})
	w := rig.NewWorkbench(t, merged, rig.Files{rig.ListA: "cfg80211", "/lib/firmware/regulatory.db": "x"})
	for omit, wantsLink := range map[string]bool{"": false, "--pack-omit=firmware": true} {
		front := w.Do("$es --pack=- --root=$root --kernel=" + rig.Kernel(t, "6.1").Modules() + " " + omit).Stdout
		_, unpacked := rig.Unpack(t, front+merged)
		if unpacked.Exists("/lib/libc.so") != wantsLink || !unpacked.HasProgram("/usr/bin/early-sysctl") || !strings.Contains(front, "cfg80211.ko") {
			t.Errorf("with %q, /lib is %+v", omit, unpacked.Entry("/lib"))
		}
	}
}

func TestPackRefusesABinaryForAnotherArchitecture(t *testing.T) {
	t.Parallel()
	k := rig.Kernel(t, "arm64")
	got := rig.Try(exec.Command(rig.Binary, "--pack=-", "--root", rig.Checkout+"/examples", "--kernel", k.Modules()))
	if got.Status != 1 || got.Stdout != "" || !strings.Contains(got.Stderr, "another architecture than the modules: give --binary") {
		t.Errorf("%.300v", got)
	}
	rig.Run(t, rig.Binary, "--pack=-", "--root", rig.Checkout+"/examples", "--kernel", k.Modules(), "--binary", k.Root+"/bin/busybox")
}

func TestModulesAreUnpackedUnlessTheyTakeTooMuchMemory(t *testing.T) {
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	for _, c := range []struct{ compressor, list, name string }{
		{"lz4 -l", "dummy", "drivers/net/dummy.ko"}, {"cat", "dummy", "drivers/net/dummy.ko.xz"}, {"lz4 -l", "xfs\nbtrfs", "fs/xfs/xfs.ko.xz"},
	} {
		w := rig.NewWorkbench(t, rig.Through(t, c.compressor, rig.ArchiveOf(nil)), rig.Files{rig.ListA: c.list})
		said := w.Do(rig.AddTo + " --kernel=" + k.Modules()).Stdout
		want := rig.Read(t, k.Modules()+"/kernel/"+strings.TrimSuffix(c.name, ".xz")+".xz")
		if strings.HasSuffix(c.name, ".ko") {
			want = rig.Through(t, "xz -d", want)
		}
		dir := w.Extracted()
		if rig.Read(t, dir+"/usr/lib/modules/"+k.Release+"/early-sysctl/kernel/"+c.name) != want || strings.Contains(said, "to spare memory") != (c.list != "dummy") {
			t.Errorf("%+v: %s", c, said)
		}
		if plan := rig.Run(t, rig.Binary, "-n", "--root", dir, "--kernel", k.Release); !strings.Contains(plan, c.name+"\n") {
			t.Errorf("%+v: the plan is %s", c, plan)
		}
	}
}

func TestWhichBuildAnImageGets(t *testing.T) {
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	const ownModule = "/lib/modules/6.12/a.ko.xz"
	withModule := rig.Files{ownModule: rig.Read(t, k.Modules()+"/kernel/lib/crc8.ko.xz"), "/sbin/modprobe": "x"}
	config := "--kernel-config=" + k.Root + "/boot/config-" + k.Release
	for _, c := range []struct {
		image         rig.Files
		options, want string
	}{
		{nil, "", rig.Tiny},
		{nil, "--binary=" + rig.Binary, rig.Binary},
		{nil, "--watch", rig.Binary},
		{withModule, config + " --load-missing", rig.Binary},
		{rig.Files{"/lib/modules/6.12/a.ko": rig.ElfFor("amd64")}, "--coldplug", rig.Tiny},
		{withModule, "", rig.Binary},
		{withModule, config, rig.Tiny},
		{withModule, config + " --coldplug", rig.Binary},
		{rig.Files{ownModule: withModule[ownModule], "/sbin/modprobe": "x", "/etc/modules-load.d/own.conf": "a\n"}, config, rig.Binary},
	} {
		w := rig.NewWorkbench(t, rig.ArchiveOf(c.image), rig.OneSetting)
		if said := w.Do(rig.AddTo + " " + c.options).Stdout; !strings.Contains(w.Bytes(), rig.Read(t, c.want)) {
			t.Errorf("%s in an image of %d files: %s", c.options, len(c.image), said)
		}
	}
	// Only the image has the listed module.
	if w := rig.NewWorkbench(t, rig.ArchiveOf(withModule), rig.Files{rig.ListA: "a"}); !strings.Contains(w.Do(rig.AddTo+" "+config).Stdout, "the full build") {
		t.Error("the tiny build could not look into that module")
	}
	if packed := rig.Run(t, rig.Binary, "--pack=-", "--root", t.TempDir()); !strings.Contains(packed, rig.Read(t, rig.Binary)) {
		t.Error("--pack has changed without being asked")
	}
}
