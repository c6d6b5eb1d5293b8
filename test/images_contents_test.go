package test

import (
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// These tests are about what is in an image after a change.

var threeModules = files{
	"/lib/modules/9/modules.dep": "disk.ko:\ncard.ko:\ntop.ko:\n", "/lib/modules/9/modules.alias": "alias pci:v1 card\n",
	"/lib/modules/9/disk.ko": "D", "/lib/modules/9/card.ko": "C", "/lib/modules/9/top.ko": "T",
}

func merged(trees ...files) files {
	all := files{}
	for _, tree := range trees {
		maps.Copy(all, tree)
	}
	return all
}

func TestBothFilesOfANameCountAndOursLast(t *testing.T) {
	t.Parallel()
	const theirs, ours = "vm.swappiness=1\nvm.page-cluster=1\n", "vm.swappiness=2\n"
	const both, bothModules = "write vm.page-cluster = 1\nwrite vm.swappiness = 2\n", "insmod /lib/modules/9/disk.ko\ninsmod /usr/lib/modules/9/early-sysctl/top.ko"
	const vendorA, link = "/usr/lib/sysctl.d/a.conf", "/etc/sysctl.d/99-sysctl.conf"
	for name, c := range map[string]struct {
		image, config        files
		options, want, warns string
	}{
		"the same path":            {image: files{etcA: theirs}, config: files{etcA: ours}, want: both, warns: `a.conf:1: warning: vm.swappiness is set to "1" by the image's /etc/sysctl.d/a.conf:1`},
		"ours would hide theirs":   {image: files{vendorA: theirs}, config: files{etcA: ours}, want: both, warns: "image's " + vendorA},
		"theirs would hide ours":   {image: files{etcA: theirs}, config: files{vendorA: ours}, want: both, warns: "image's " + etcA},
		"a later name still wins":  {image: files{etcA: theirs}, config: files{etcA: "vm.swappiness=3", "/etc/sysctl.d/b.conf": ours}, want: both},
		"theirs sorts later":       {image: files{"/etc/sysctl.d/b.conf": "vm.swap*=1"}, config: files{etcA: "vm.swap*=2"}, want: "", warns: "image's /etc/sysctl.d/b.conf:1"},
		"a mask":                   {image: files{vendorA: theirs}, config: files{etcA: "-> /dev/null"}, want: "vm.swappiness = 1", warns: "does not hide it"},
		"the same content":         {image: files{etcA: ours}, config: files{etcA: ours}, want: "write vm.swappiness = 2\n"},
		"sysctl.conf":              {image: files{"/etc/sysctl.conf": theirs}, config: files{"/etc/sysctl.conf": ours}, want: both, warns: "image's /etc/sysctl.conf:1"},
		"sysctl.conf and its link": {image: files{"/etc/sysctl.conf": theirs}, config: files{"/etc/sysctl.conf": ours, link: "-> ../sysctl.conf"}, want: both, warns: "image's /etc/sysctl.conf:1"},
		"a copy in the link's place": {
			image: files{"/etc/sysctl.conf": theirs, link: theirs}, config: files{"/etc/sysctl.conf": ours, link: "-> ../sysctl.conf"}, want: both, warns: "vm.swappiness",
		},
		"ifsysctl": {
			image: files{"/etc/sysconfig/network/ifsysctl-lo": theirs}, config: files{"/etc/sysconfig/network/ifsysctl-lo": ours}, want: both, warns: "wicked",
		},
		"modules-load.d": {image: files{listA: "disk"}, config: files{listA: "top"}, want: bothModules},
		"/etc/modules":   {image: files{"/etc/modules": "disk"}, config: files{"/etc/modules": "top"}, options: "--legacy-modules", want: bothModules},
		"Debian's link":  {image: files{"/etc/modules": "disk"}, config: files{"/etc/modules": "top", "/etc/modules-load.d/modules.conf": "-> ../modules"}, want: bothModules},
		"modprobe.d":     {image: files{rulesA: "options top a=1 b=1"}, config: files{rulesA: "options top b=2", listA: "top"}, want: "top.ko a=1 b=1 b=2"},
		"system.conf": {
			image: files{"/usr/lib/systemd/system.conf": "[Manager]\nDefaultEnvironment=A=1 B=1"}, config: files{"/etc/systemd/system.conf": "[Manager]\nDefaultEnvironment=B=2"},
			options: "--system-conf", want: "B=2",
		},
		"etc leads nowhere yet": {image: files{"/etc": "-> tmp/etc"}, config: files{etcA: ours}, want: "vm.swappiness = 2"},
		"/init makes /etc":      {image: files{"/init": "#!/bin/sh\nset -e; busybox mkdir /proc /etc"}, config: files{etcA: ours, listA: "top", rulesA: "options top a=1"}, want: "top.ko a=1"},
		"early-sysctl's own names": {
			image:  files{"/usr/bin/early-sysctl": "older", "/etc/early-sysctl.flags": "--exec /a", "/usr/lib/modules/9/early-sysctl/modules.dep": ""},
			config: files{listA: "top"}, want: "insmod /.early-sysctl-files/usr/lib/modules/9/early-sysctl/top.ko", warns: "has early-sysctl already",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkbench(t, archiveOf(merged(threeModules, c.image)), merged(threeModules, c.config))
			if got := w.do(addTo + " " + c.options).Stderr; !strings.Contains(got, c.warns) || c.warns == "" && got != "" {
				t.Errorf("it warns: %s", got)
			}
			w.isIntact()
			if got := w.plans(strings.Fields(c.options)...); !strings.Contains(got, c.want) {
				t.Errorf("it plans:\n%s", got)
			}
			w.comesOff()
		})
	}
}

func TestOurNetworkFileHasTheLastWord(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	must(t, sandbox.AddLink("eth0"))
	must(t, sandbox.AddLink("eth1"))
	w := newWorkbench(t, archiveOf(files{networkA: "[Match]\nName=eth*\n[Network]\nIPv6HopLimit=1"}), files{networkA: "[Match]\nName=eth0\n[Network]\nIPv6HopLimit=2"})
	w.do(addTo + " --network")
	if got := w.plans("--network"); !strings.Contains(got, "eth0.hop_limit = 2") || !strings.Contains(got, "eth1.hop_limit = 1") {
		t.Errorf("it plans:\n%s", got)
	}
}

func TestNothingIsWrittenThroughAHardLink(t *testing.T) {
	t.Parallel()
	linked := []member{{name: "key", mode: regular | 0o600, inode: 9, links: 2}, {name: "etc/sysctl.conf", mode: regular | 0o600, inode: 9, links: 2, data: "# secret"}}
	image := cpioOf(append(append(membersOf(files{"/etc": "/", "/usr/bin": "/"}), linked...), trailer)...)
	for _, change := range []string{addTo, appendTo} {
		w := newWorkbench(t, image, files{"/etc/sysctl.conf": "vm.swappiness=2", rulesA: "blacklist a"})
		w.do(change)
		w.isIntact()
		if _, contents := unpack(t, w.bytes()); !contents.Exists(rulesA) {
			t.Errorf("%s: a free name is not where the image's modprobe looks", change)
		}
	}
}

func TestASecondAppendedArchiveReplacesOnlyTheFirstOnesFiles(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(files{"/etc/sysctl.conf": "vm.page-cluster=1"}), files{etcA: "vm.swappiness=1", "/etc/sysctl.conf": "vm.page-cluster=1"})
	w.do(appendTo + "; echo vm.stat_interval=2 >$root" + etcA + "; echo vm.dirty_ratio=9 >$root/etc/sysctl.conf; " + appendTo + " --binary=" + tiny)
	w.isIntact()
	if got := w.plans(); got != "write vm.stat_interval = 2\nwrite vm.page-cluster = 1\nwrite vm.dirty_ratio = 9\n" || read(t, w.extracted()+"/usr/bin/early-sysctl") != read(t, tiny) {
		t.Errorf("it plans:\n%s", got)
	}
}

func TestAppendedArchivesAndAnAdditionDoNotDependOnEachOther(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), merged(threeModules, files{listA: "top"}))
	w.do(addTo + "; " + appendTo + "; " + removeFrom + "; rm $root" + listA + "; echo disk >$root/etc/modules-load.d/b.conf; " + appendTo)
	if got := w.plans(); !strings.Contains(got, "top.ko") || !strings.Contains(got, "disk.ko") {
		t.Errorf("it plans %q", got)
	}

	w = newWorkbench(t, archiveOf(nil), nil)
	w.do(addTo)
	w.put(w.bytes() + cpioOf(member{name: "etc/key", mode: regular | 0o600, data: "secret"}, trailer))
	w.refuses(refresh, "would lose /etc/key")
	w.refuses(removeFrom, "would lose /etc/key")
}

func TestAnImageThatCannotBeServedIsRefused(t *testing.T) {
	t.Parallel()
	good := archiveOf(nil)
	dracut := func(version string) string {
		return archiveOf(files{"/shutdown": "#!/bin/sh", "/usr/lib/dracut/dracut-" + version: "x"})
	}
	for cause, image := range map[string]string{
		"U-Boot wrapper":               "\x27\x05\x19\x56" + strings.Repeat("\x00", 60) + good,
		"unified kernel image":         "MZ" + good,
		"bootconfig -d":                good + bootConfig(),
		"no /init":                     archiveOf(files{"/init": "-> none"}),
		"is cut short":                 through(t, "gzip", good)[:30],
		"xz --check=crc32":             through(t, "xz --check=crc64", good),
		"xz's delta filter":            through(t, "xz --check=crc32 --delta --lzma2", good),
		"does not start with a member": through(t, "zstd", "\x00\x00\x00\x00"+good),
		"byte 0 does not start":        through(t, "gzip", "") + through(t, "gzip", good),
		"as pzstd writes":              "\x50\x2a\x4d\x18\x00\x00\x00\x00" + through(t, "zstd", good),
		"4-byte boundary":              good + "\x00" + through(t, "gzip", good),
		"an archive in it is not on a": through(t, "gzip", good+"\x00"+good),
		"its gzip header":              "\x1f\x8b\x08\x10\x00\x00\x00\x00\x00\x03comment\x00" + through(t, "gzip", good)[10:],
		"wrong checksum":               strings.Replace(good, "070701", "070702", 1),
		"--add early-sysctl":           dracut("112-7"),
		"is not a directory":           archiveOf(files{"/etc": "a file", "/.early-sysctl-files": "a file"}),
	} {
		w := newWorkbench(t, image, files{etcA: "vm.swappiness=1"})
		w.refuses(addTo, cause)
		w.refuses(appendTo, cause)
	}

	w := newWorkbench(t, archiveOf(files{"/usr": "-> /sysroot/usr"}), nil)
	w.refuses(appendTo, "/usr is a link to /sysroot/usr, which leads nowhere")
	w.refuses(addTo+" --binary=/bin/busybox", "would never start the image's own /init")
	w.refuses("head -c -100000 "+tiny+" >$root/cut; "+addTo+" --binary=$root/cut", "it is cut short")
	w.refuses("$es --pack=- --root=$root 1<>$image", "append with >>")

	for _, mounted := range []string{"/proc", "/sys", "/dev"} {
		image := archiveOf(files{"/usr": "-> " + mounted, mounted + "/a": "x"})
		newWorkbench(t, image, nil).refuses(appendTo, "leads into "+mounted+", which is mounted over")
	}
	for _, harmless := range []string{dracut("059-4"), archiveOf(files{"/usr/lib/dracut/dracut-112": "x"})} {
		newWorkbench(t, harmless, nil).do(addTo)
	}
	newWorkbench(t, dracut("112"), files{"/usr/bin/3cpio": "x"}).do(addTo)
}

func TestAnAdditionIsFoundWhereverItIs(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, cpioOf(membersOf(nil)...), files{etcA: "vm.swappiness=1"})
	w.do(addTo + "; " + addTo + " --network; $es --is-added=$image")
	w.comesOff()

	w = newWorkbench(t, through(t, "gzip", archiveOf(nil)), nil)
	if got := try(w.command("$es --is-added=$image")); got.Status != 1 || try(w.command("$es --is-added=$es")).Status != 2 {
		t.Errorf("%+v", got)
	}
	w.do(addTo)
	w.put(through(t, "gzip -d | gzip -1", w.bytes()))
	w.do("$es --is-added=$image")
	for _, change := range []string{addTo, refresh, removeFrom} {
		w.refuses(change, "compressed again after --add-to")
	}
}

func TestAnAdditionThatIsCutShortComesOff(t *testing.T) {
	t.Parallel()
	for _, compress := range compressors {
		w := newWorkbench(t, through(t, compress, archiveOf(nil)), nil)
		add := addTo + stubBinary(t)
		w.do(add)
		whole := w.bytes()
		lastMember := max(strings.LastIndex(whole, "070701"), len(whole)*3/4) // in a compressed stream, none is seen
		for _, length := range []int{len(w.original) + 300, len(whole) / 2, lastMember, len(whole) - 1} {
			w.put(whole[:length])
			w.refuses(refresh, "cut short")
			w.comesOff()
		}
		w.put(whole[:len(whole)/2])
		if w.do(add); w.bytes() != whole {
			t.Errorf("%s: --add-to does not mend it", compress)
		}
	}
}

func TestNoArchiveIsLostBehindAnAdditionThatIsCutShort(t *testing.T) {
	t.Parallel()
	need(t, "/bin/busybox")
	later := member{name: "later", mode: directory | 0o755}
	archive := cpioOf(later, trailer)
	tails := map[string]string{"no trailer": cpioOf(later), "crc": strings.ReplaceAll(archive, "070701", "070702")}
	for _, compress := range slices.Concat(compressors, []string{"/bin/busybox bzip2", "/bin/busybox lzop", "xz --format=lzma", "lz4", "zstd --long=28"}) {
		tails[compress] = through(t, compress, archive)
	}
	for _, compress := range compressors {
		w := newWorkbench(t, through(t, compress, archiveOf(nil)), nil)
		w.do(addTo + stubBinary(t))
		whole := w.bytes()
		for name, tail := range tails {
			w.put(whole[:len(whole)/8*4] + tail)
			w.refuses(removeFrom+" # with "+name+" behind "+compress, "")
		}
	}

	// The full build has each format's magic in it, and none of those is an archive.
	w := newWorkbench(t, archiveOf(nil), nil)
	w.do(addTo + " --binary=" + binary)
	w.put(w.bytes()[:len(w.bytes())-300])
	w.comesOff()
}

func TestABootConfigurationStaysLast(t *testing.T) {
	t.Parallel()
	for _, compress := range compressors {
		w := newWorkbench(t, through(t, compress, archiveOf(nil)), files{etcA: "vm.swappiness=1"})
		w.do(addTo + stubBinary(t))
		w.put(w.bytes() + bootConfig())
		w.do("echo vm.swappiness=22 >$root" + etcA + "; " + refresh)
		if !strings.HasSuffix(w.bytes(), bootConfig()) || w.plans() != "write vm.swappiness = 22\n" {
			t.Errorf("%s: it plans %q", compress, w.plans())
		}
		w.original += bootConfig()
		w.comesOff()
	}
}

func TestTheBinaryMustFitTheKernel(t *testing.T) {
	t.Parallel()
	treeFor := func(goarch string) files {
		return files{"/lib/modules/9/modules.dep": "top.ko:\n", "/lib/modules/9/top.ko": elfFor(goarch)}
	}
	compressed := files{"/lib/modules/9/top.ko.xz": through(t, "xz", elfFor("arm"))}
	i386 := files{"/bin/sh": elfFor("386")}
	for _, c := range []struct {
		image, config  files
		goarch, refuse string
	}{
		{treeFor("arm"), nil, "arm64", "than the image's modules"},
		{compressed, nil, "arm64", "than the image's modules"},
		{treeFor("arm"), nil, "arm", ""},
		{i386, nil, "amd64", "which have 32 bits"},
		{merged(i386, treeFor("amd64")), nil, "amd64", ""},
		{files{"/bin/sh": elfFor("arm")}, treeFor("amd64"), "amd64", "than the image's programs"},
		{treeFor("arm"), merged(treeFor("arm64"), files{listA: "top"}), "arm", "the modules are for arm64"},
		{nil, treeFor("arm"), "amd64", "than the modules"},
	} {
		w := newWorkbench(t, archiveOf(c.image), c.config)
		options := " --binary=" + binaryFor(t, c.goarch)
		toDirectory := "$es --root=$root --pack=" + w.extracted()
		for _, change := range []string{toDirectory, addTo, appendTo} {
			if w.put(w.original); c.refuse == "" {
				w.do(change + options)
			} else {
				w.refuses(change+options, c.refuse)
			}
		}
	}
	newWorkbench(t, "", treeFor("arm")).refuses("$es --root=$root --pack=- --pack-omit=binary --pack-drivers=present", "name the drivers instead")
}

func TestColdplugIsStoredBeforeExec(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), threeModules)
	w.do(addTo + " --pack-drivers=card --exec /init")
	if got := read(t, w.extracted()+"/etc/early-sysctl.flags"); !strings.HasSuffix(got, "--coldplug\n--exec=/init\n") {
		t.Errorf("it boots with %q", got)
	}
}

func TestARefreshNeverLosesAModule(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	must(t, syscall.Mount("tmpfs", "/sys", "tmpfs", 0, ""))
	for damage, cause := range map[string]string{
		"rm -r $root/lib/modules/9": "no module tree for 9", "mv $root/lib/modules/9 $root/lib/modules/10": "no module tree for 9",
		"rm $root/lib/modules/9/top.ko": "lose the module top", "echo disk.ko: >$root/lib/modules/9/modules.dep": "lose the module top",
		"echo top.ko: >$root/lib/modules/9/modules.dep": "lose the module disk",
	} {
		w := newWorkbench(t, archiveOf(nil), merged(threeModules, files{listA: "top", rulesA: "softdep top pre: disk"}))
		w.do(addTo + "; " + damage)
		w.refuses(refresh, cause)
	}

	w := newWorkbench(t, archiveOf(nil), threeModules)
	w.refuses(addTo+" --pack-drivers=present", "mount sysfs")
	must(t, files{"/bus/pci/devices/1/uevent": "MODALIAS=pci:v1\n"}.Create("/sys"))
	w.do(addTo + " --pack-drivers=present")
	for _, change := range []string{"rm -r /sys/bus/pci", "rm -r /sys/bus"} {
		if got := w.do(change + "; " + refresh); !strings.Contains(got.Stdout, "1 module") {
			t.Errorf("%s: %+v", change, got)
		}
	}
	w.do("cp $image $root/old")
	w.put(archiveOf(files{"/rebuilt": "x"}))
	if got := w.do("$es --add-to=$image --same-as=$root/old"); !strings.Contains(got.Stdout, "1 module") {
		t.Errorf("%+v", got)
	}
}

// Each call that reads an input fails in turn. The run must then fail, or give the same image.
func TestNoReadErrorIsSilent(t *testing.T) {
	slow(t)
	need(t, "strace")
	t.Parallel()
	w := newWorkbench(t, through(t, "gzip", archiveOf(files{etcA: "vm.dirty_ratio=9"})),
		merged(threeModules, files{etcA: "vm.swappiness=1", listA: "top", rulesA: "options top a=1", "/etc/sysctl.conf": "vm.page-cluster=1"}))
	add := addTo + " --binary=" + tiny
	w.do(add)
	want := w.bytes()
	for _, input := range strings.Fields("$image $root/etc/sysctl.d $root/etc/sysctl.conf $root/etc/modprobe.d/a.conf $root/lib/modules $root/lib/modules/9/modules.dep $root/lib/modules/9/top.ko") {
		for _, call := range []string{"openat", "read,pread64,getdents64", "newfstatat"} {
			for nth, isInjected := 1, true; isInjected && nth < 10; nth++ {
				w.put(w.original)
				got := try(w.command("strace -f -P " + input + " -e inject=" + call + ":error=EIO:when=" + string(rune('0'+nth)) + " " + add))
				isInjected = strings.Contains(got.Stderr, "INJECTED")
				if got.Status == 0 && w.bytes() != want || got.Status != 0 && (w.bytes() != w.original || !strings.Contains(got.Stderr, "input/output error")) {
					t.Errorf("%s of %s, number %d: %+v", call, input, nth, got)
				}
			}
		}
	}
	if trace := w.do("strace -f -e trace=openat -P $root/etc/modprobe.d/a.conf -P $root/etc/sysctl.conf " + add).Stderr; strings.Count(trace, "openat(") != 2 {
		t.Errorf("the two files are not read once each:\n%s", trace)
	}
}

func TestPackingADirectoryLeavesItsFilesAlone(t *testing.T) {
	t.Parallel()
	dir, w := t.TempDir(), newWorkbench(t, "", files{etcA: "vm.swappiness=2", "/etc/sysctl.d/b.conf": "vm.dirty_ratio=9"})
	theirs := files{etcA: "vm.page-cluster=1", "/etc/early-sysctl.flags": "--watch", "/usr/bin/early-sysctl": "theirs"}
	must(t, theirs.Create(dir))
	w.do("$es --root=$root --pack=" + dir)
	if got := run(t, binary, "--dry-run", "--root", dir); got != "write vm.page-cluster = 1\nwrite vm.swappiness = 2\nwrite vm.dirty_ratio = 9\n" {
		t.Errorf("it plans %q", got)
	}
	w.do("rm -r $root/etc; $es --root=$root --pack-omit=binary --pack=" + dir)
	for name, content := range theirs {
		if got, _ := os.ReadFile(dir + name); string(got) != content {
			t.Errorf("%s is %.100q", name, got)
		}
	}
	if got := run(t, binary, "--dry-run", "--root", dir); got != "write vm.page-cluster = 1\n" {
		t.Errorf("afterwards it plans %q", got)
	}
}

func TestAKilledPackingLeavesNothingForGood(t *testing.T) {
	need(t, "strace")
	t.Parallel()
	full, empty := newWorkbench(t, "", merged(threeModules, files{etcA: "vm.swappiness=2", listA: "top"})), t.TempDir()
	listing := func(dir string) string {
		run(t, binary, "--pack", dir, "--root", empty, "--pack-omit=binary")
		return run(t, "sh", "-c", `cd "$0"; find . | sort`, dir)
	}
	want := listing(t.TempDir())
	for _, nth := range strings.Split("1 2 3 5 7 9", " ") {
		dir := t.TempDir()
		killed := try(exec.Command("strace", "-f", "-o", "/dev/null", "-e", "inject=renameat,renameat2:signal=KILL:when="+nth, binary, "--pack", dir, "--root", full.root))
		if got := listing(dir); got != want || killed.Status == 0 && nth == "1" {
			t.Errorf("killed at rename %s: %+v\n%s", nth, killed, got)
		}
	}
}

func TestARefreshNeverLosesFirmware(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), files{listA: "cfg80211", "/lib/firmware/regulatory.db": "x"})
	w.do(addTo + " --kernel=" + kernel(t, "6.1").Modules() + "; rm -r $root/lib")
	w.refuses(refresh, "lose the firmware regulatory.db")
}
