package plain

import (
	"errors"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// These tests are about what is in an image after a change.

func TestBothFilesOfANameCountAndOursLast(t *testing.T) {
	t.Parallel()
	const theirs, ours = "vm.swappiness=1\nvm.page-cluster=1\n", "vm.swappiness=2\n"
	const both, bothModules = "write vm.page-cluster = 1\nwrite vm.swappiness = 2\n", "insmod /lib/modules/9/disk.ko\ninsmod /usr/lib/modules/9/early-sysctl/top.ko"
	const vendorA, link = "/usr/lib/sysctl.d/a.conf", "/etc/sysctl.d/99-sysctl.conf"
	for name, c := range map[string]struct {
		image, config        rig.Files
		options, want, warns string
	}{
		"the same path":            {image: rig.Files{rig.EtcA: theirs}, config: rig.Files{rig.EtcA: ours}, want: both, warns: `a.conf:1: warning: vm.swappiness is set to "1" by the image's /etc/sysctl.d/a.conf:1`},
		"ours would hide theirs":   {image: rig.Files{vendorA: theirs}, config: rig.Files{rig.EtcA: ours}, want: both, warns: "image's " + vendorA},
		"theirs would hide ours":   {image: rig.Files{rig.EtcA: theirs}, config: rig.Files{vendorA: ours}, want: both, warns: "image's " + rig.EtcA},
		"a later name still wins":  {image: rig.Files{rig.EtcA: theirs}, config: rig.Files{rig.EtcA: "vm.swappiness=3", "/etc/sysctl.d/b.conf": ours}, want: both},
		"theirs sorts later":       {image: rig.Files{"/etc/sysctl.d/b.conf": "vm.swap*=1"}, config: rig.Files{rig.EtcA: "vm.swap*=2"}, want: "", warns: "image's /etc/sysctl.d/b.conf:1"},
		"a mask":                   {image: rig.Files{vendorA: theirs}, config: rig.Files{rig.EtcA: "-> /dev/null"}, want: "vm.swappiness = 1", warns: "does not hide it"},
		"the same content":         {image: rig.Files{rig.EtcA: ours}, config: rig.Files{rig.EtcA: ours}, want: "write vm.swappiness = 2\n"},
		"sysctl.conf":              {image: rig.Files{"/etc/sysctl.conf": theirs}, config: rig.Files{"/etc/sysctl.conf": ours}, want: both, warns: "image's /etc/sysctl.conf:1"},
		"sysctl.conf and its link": {image: rig.Files{"/etc/sysctl.conf": theirs}, config: rig.Files{"/etc/sysctl.conf": ours, link: "-> ../sysctl.conf"}, want: both, warns: "image's /etc/sysctl.conf:1"},
		"a copy in the link's place": {
			image: rig.Files{"/etc/sysctl.conf": theirs, link: theirs}, config: rig.Files{"/etc/sysctl.conf": ours, link: "-> ../sysctl.conf"}, want: both, warns: "vm.swappiness",
		},
		"ifsysctl": {
			image: rig.Files{"/etc/sysconfig/network/ifsysctl-lo": theirs}, config: rig.Files{"/etc/sysconfig/network/ifsysctl-lo": ours}, want: both, warns: "wicked",
		},
		"modules-load.d": {image: rig.Files{rig.ListA: "disk"}, config: rig.Files{rig.ListA: "top"}, want: bothModules},
		"/etc/modules":   {image: rig.Files{"/etc/modules": "disk"}, config: rig.Files{"/etc/modules": "top"}, options: "--legacy-modules", want: bothModules},
		"Debian's link":  {image: rig.Files{"/etc/modules": "disk"}, config: rig.Files{"/etc/modules": "top", "/etc/modules-load.d/modules.conf": "-> ../modules"}, want: bothModules},
		"modprobe.d":     {image: rig.Files{rig.RulesA: "options top a=1 b=1"}, config: rig.Files{rig.RulesA: "options top b=2", rig.ListA: "top"}, want: "top.ko a=1 b=1 b=2"},
		"system.conf": {
			image: rig.Files{"/usr/lib/systemd/system.conf": "[Manager]\nDefaultEnvironment=A=1 B=1"}, config: rig.Files{"/etc/systemd/system.conf": "[Manager]\nDefaultEnvironment=B=2"},
			options: "--system-conf", want: "B=2",
		},
		"etc leads nowhere yet": {image: rig.Files{"/etc": "-> tmp/etc"}, config: rig.Files{rig.EtcA: ours}, want: "vm.swappiness = 2"},
		"/init makes /etc":      {image: rig.Files{"/init": "#!/bin/sh\nset -e; busybox mkdir /proc /etc"}, config: rig.Files{rig.EtcA: ours, rig.ListA: "top", rig.RulesA: "options top a=1"}, want: "top.ko a=1"},
		"early-sysctl's own names": {
			image:  rig.Files{"/usr/bin/early-sysctl": "older", "/etc/early-sysctl.flags": "--exec /a", "/usr/lib/modules/9/early-sysctl/modules.dep": ""},
			config: rig.Files{rig.ListA: "top"}, want: "insmod /.early-sysctl-files/usr/lib/modules/9/early-sysctl/top.ko", warns: "has early-sysctl already",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := rig.NewWorkbench(t, rig.ArchiveOf(rig.Merged(rig.ThreeModules, c.image)), rig.Merged(rig.ThreeModules, c.config))
			if got := w.Do(rig.AddTo + " " + c.options).Stderr; !strings.Contains(got, c.warns) || c.warns == "" && got != "" {
				t.Errorf("it warns: %s", got)
			}
			w.IsIntact()
			if got := w.Plans(strings.Fields(c.options)...); !strings.Contains(got, c.want) {
				t.Errorf("it plans:\n%s", got)
			}
			w.ComesOff()
		})
	}
}

func TestNothingIsWrittenThroughAHardLink(t *testing.T) {
	t.Parallel()
	linked := []rig.Member{{Name: "key", Mode: rig.Regular | 0o600, Inode: 9, Links: 2}, {Name: "etc/sysctl.conf", Mode: rig.Regular | 0o600, Inode: 9, Links: 2, Data: "# secret"}}
	image := rig.CpioOf(append(append(rig.MembersOf(rig.Files{"/etc": "/", "/usr/bin": "/"}), linked...), rig.Trailer)...)
	for _, change := range []string{rig.AddTo, rig.AppendTo} {
		w := rig.NewWorkbench(t, image, rig.Files{"/etc/sysctl.conf": "vm.swappiness=2", rig.RulesA: "blacklist a"})
		w.Do(change)
		w.IsIntact()
		if _, contents := rig.Unpack(t, w.Bytes()); !contents.Exists(rig.RulesA) {
			t.Errorf("%s: a free name is not where the image's modprobe looks", change)
		}
	}
}

func TestASecondAppendedArchiveReplacesOnlyTheFirstOnesFiles(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(rig.Files{"/etc/sysctl.conf": "vm.page-cluster=1"}), rig.Files{rig.EtcA: "vm.swappiness=1", "/etc/sysctl.conf": "vm.page-cluster=1"})
	w.Do(rig.AppendTo + "; echo vm.stat_interval=2 >$root" + rig.EtcA + "; echo vm.dirty_ratio=9 >$root/etc/sysctl.conf; " + rig.AppendTo + " --binary=" + rig.Tiny)
	w.IsIntact()
	if got := w.Plans(); got != "write vm.stat_interval = 2\nwrite vm.page-cluster = 1\nwrite vm.dirty_ratio = 9\n" || rig.Read(t, w.Extracted()+"/usr/bin/early-sysctl") != rig.Read(t, rig.Tiny) {
		t.Errorf("it plans:\n%s", got)
	}
}

func TestAppendedArchivesAndAnAdditionDoNotDependOnEachOther(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Merged(rig.ThreeModules, rig.Files{rig.ListA: "top"}))
	w.Do(rig.AddTo + "; " + rig.AppendTo + "; " + rig.RemoveFrom + "; rm $root" + rig.ListA + "; echo disk >$root/etc/modules-load.d/b.conf; " + rig.AppendTo)
	if got := w.Plans(); !strings.Contains(got, "top.ko") || !strings.Contains(got, "disk.ko") {
		t.Errorf("it plans %q", got)
	}

	w = rig.NewWorkbench(t, rig.ArchiveOf(nil), nil)
	w.Do(rig.AddTo)
	w.Put(w.Bytes() + rig.CpioOf(rig.Member{Name: "etc/key", Mode: rig.Regular | 0o600, Data: "secret"}, rig.Trailer))
	w.Refuses(rig.Refresh, "would lose /etc/key")
	w.Refuses(rig.RemoveFrom, "would lose /etc/key")
}

func TestAnImageThatCannotBeServedIsRefused(t *testing.T) {
	t.Parallel()
	good := rig.ArchiveOf(nil)
	dracut := func(version string) string {
		return rig.ArchiveOf(rig.Files{"/shutdown": "#!/bin/sh", "/usr/lib/dracut/dracut-" + version: "x"})
	}
	isRefused := func(t *testing.T, image, cause string) {
		w := rig.NewWorkbench(t, image, rig.Files{rig.EtcA: "vm.swappiness=1"})
		w.Refuses(rig.AddTo, cause)
		w.Refuses(rig.AppendTo, cause)
	}
	for cause, image := range map[string]string{
		"U-Boot wrapper":               "\x27\x05\x19\x56" + strings.Repeat("\x00", 60) + good,
		"unified kernel image":         "MZ" + good,
		"bootconfig -d":                good + rig.BootConfig(),
		"no /init":                     rig.ArchiveOf(rig.Files{"/init": "-> none"}),
		"is cut short":                 rig.Through(t, "gzip", good)[:30],
		"byte 0 does not start":        rig.Through(t, "gzip", "") + rig.Through(t, "gzip", good),
		"4-byte boundary":              good + "\x00" + rig.Through(t, "gzip", good),
		"an archive in it is not on a": rig.Through(t, "gzip", good+"\x00"+good),
		"its gzip header":              "\x1f\x8b\x08\x10\x00\x00\x00\x00\x00\x03comment\x00" + rig.Through(t, "gzip", good)[10:],
		"wrong checksum":               strings.Replace(good, "070701", "070702", 1),
		"--add early-sysctl":           dracut("112-7"),
		"is not a directory":           rig.ArchiveOf(rig.Files{"/etc": "a file", "/.early-sysctl-files": "a file"}),
	} {
		isRefused(t, image, cause)
	}
	for cause, c := range map[string]struct{ inFront, compress, data string }{
		"xz --check=crc32":             {"", "xz --check=crc64", good},
		"xz's delta filter":            {"", "xz --check=crc32 --delta --lzma2", good},
		"does not start with a member": {"", "zstd", "\x00\x00\x00\x00" + good},
		"as pzstd writes":              {"\x50\x2a\x4d\x18\x00\x00\x00\x00", "zstd", good},
	} {
		t.Run(cause, func(t *testing.T) { isRefused(t, c.inFront+rig.Through(t, c.compress, c.data), cause) })
	}

	w := rig.NewWorkbench(t, rig.ArchiveOf(rig.Files{"/usr": "-> /sysroot/usr"}), nil)
	w.Refuses(rig.AppendTo, "/usr is a link to /sysroot/usr, which leads nowhere")
	rig.Must(t, rig.Files{"/other": rig.ElfFor("amd64") + "some other static program"}.Create(w.Root))
	w.Refuses(rig.AddTo+" --binary=$root/other", "would never start the image's own /init")
	w.Refuses("head -c -100000 "+rig.Tiny+" >$root/cut; "+rig.AddTo+" --binary=$root/cut", "it is cut short")
	w.Refuses("$es --pack=- --root=$root 1<>$image", "append with >>")

	for _, mounted := range []string{"/proc", "/sys", "/dev"} {
		image := rig.ArchiveOf(rig.Files{"/usr": "-> " + mounted, mounted + "/a": "x"})
		rig.NewWorkbench(t, image, nil).Refuses(rig.AppendTo, "leads into "+mounted+", which is mounted over")
	}
	for _, harmless := range []string{dracut("059-4"), rig.ArchiveOf(rig.Files{"/usr/lib/dracut/dracut-112": "x"})} {
		rig.NewWorkbench(t, harmless, nil).Do(rig.AddTo)
	}
	rig.NewWorkbench(t, dracut("112"), rig.Files{"/usr/bin/3cpio": "x"}).Do(rig.AddTo)
}

func TestAnAdditionIsFoundWhereverItIs(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.CpioOf(rig.MembersOf(nil)...), rig.Files{rig.EtcA: "vm.swappiness=1"})
	w.Do(rig.AddTo + "; " + rig.AddTo + " --network; $es --is-added=$image")
	w.ComesOff()

	w = rig.NewWorkbench(t, rig.Through(t, "gzip", rig.ArchiveOf(nil)), nil)
	if got := rig.Try(w.Command("$es --is-added=$image")); got.Status != 1 || rig.Try(w.Command("$es --is-added=$es")).Status != 2 {
		t.Errorf("%+v", got)
	}
	w.Do(rig.AddTo)
	w.Put(rig.Through(t, "gzip -d | gzip -1", w.Bytes()))
	w.Do("$es --is-added=$image")
	for _, change := range []string{rig.AddTo, rig.Refresh, rig.RemoveFrom} {
		w.Refuses(change, "compressed again after --add-to")
	}
}

func TestAnAdditionThatIsCutShortComesOff(t *testing.T) {
	t.Parallel()
	rig.WithEachCompressor(t, func(t *testing.T, compress string) {
		w := rig.NewWorkbench(t, rig.Through(t, compress, rig.ArchiveOf(nil)), nil)
		add := rig.AddTo + stubBinary(t)
		w.Do(add)
		whole := w.Bytes()
		lastMember := max(strings.LastIndex(whole, "070701"), len(whole)*3/4) // in a compressed stream, none is seen
		for _, length := range []int{len(w.Original) + 300, len(whole) / 2, lastMember, len(whole) - 1} {
			w.Put(whole[:length])
			w.Refuses(rig.Refresh, "cut short")
			w.ComesOff()
		}
		w.Put(whole[:len(whole)/2])
		if w.Do(add); w.Bytes() != whole {
			t.Errorf("%s: --add-to does not mend it", compress)
		}
	})
}

func TestNoArchiveIsLostBehindAnAdditionThatIsCutShort(t *testing.T) {
	t.Parallel()
	later := rig.Member{Name: "later", Mode: rig.Directory | 0o755}
	archive := rig.CpioOf(later, rig.Trailer)
	others := []string{"/bin/busybox bzip2", "/bin/busybox lzop", "xz --format=lzma", "lz4", "zstd --long=28"}
	rig.WithEachCompressor(t, func(t *testing.T, compress string) {
		w := rig.NewWorkbench(t, rig.Through(t, compress, rig.ArchiveOf(nil)), nil)
		w.Do(rig.AddTo + stubBinary(t))
		cut := w.Bytes()[:len(w.Bytes())/8*4]
		keeps := func(name, tail string) {
			w.Put(cut + tail)
			w.Refuses(rig.RemoveFrom+" # with "+name, "")
		}
		keeps("no trailer", rig.CpioOf(later))
		keeps("crc", strings.ReplaceAll(archive, "070701", "070702"))
		for _, command := range slices.Concat(rig.Compressors, others) {
			t.Run(path.Base(command), func(t *testing.T) { keeps(command, rig.Through(t, command, archive)) })
		}
	})

	// The full build has each format's magic in it, and none of those is an archive.
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), nil)
	w.Do(rig.AddTo + " --binary=" + rig.Binary)
	w.Put(w.Bytes()[:len(w.Bytes())-300])
	w.ComesOff()
}

func TestABootConfigurationStaysLast(t *testing.T) {
	t.Parallel()
	rig.WithEachCompressor(t, func(t *testing.T, compress string) {
		w := rig.NewWorkbench(t, rig.Through(t, compress, rig.ArchiveOf(nil)), rig.Files{rig.EtcA: "vm.swappiness=1"})
		w.Do(rig.AddTo + stubBinary(t))
		w.Put(w.Bytes() + rig.BootConfig())
		w.Do("echo vm.swappiness=22 >$root" + rig.EtcA + "; " + rig.Refresh)
		if !strings.HasSuffix(w.Bytes(), rig.BootConfig()) || w.Plans() != "write vm.swappiness = 22\n" {
			t.Errorf("%s: it plans %q", compress, w.Plans())
		}
		w.Original += rig.BootConfig()
		w.ComesOff()
	})
}

func TestTheBinaryMustFitTheKernel(t *testing.T) {
	t.Parallel()
	treeFor := func(goarch string) rig.Files {
		return rig.Files{"/lib/modules/9/modules.dep": "top.ko:\n", "/lib/modules/9/top.ko": rig.ElfFor(goarch)}
	}
	i386 := rig.Files{"/bin/sh": rig.ElfFor("386")}
	type fit struct {
		image, config  rig.Files
		goarch, refuse string
	}
	check := func(t *testing.T, c fit) {
		w := rig.NewWorkbench(t, rig.ArchiveOf(c.image), c.config)
		options := stubBinaryFor(t, c.goarch)
		if rig.IsReleaseTier {
			options = " --binary=" + rig.BinaryFor(t, c.goarch)
		}
		toDirectory := "$es --root=$root --pack=" + w.Extracted()
		for _, change := range []string{toDirectory, rig.AddTo, rig.AppendTo} {
			if w.Put(w.Original); c.refuse == "" {
				w.Do(change + options)
			} else {
				w.Refuses(change+options, c.refuse)
			}
		}
	}
	for _, c := range []fit{
		{treeFor("arm"), nil, "arm64", "than the image's modules"},
		{treeFor("arm"), nil, "arm", ""},
		{i386, nil, "amd64", "which have 32 bits"},
		{rig.Merged(i386, treeFor("amd64")), nil, "amd64", ""},
		{rig.Files{"/bin/sh": rig.ElfFor("arm")}, treeFor("amd64"), "amd64", "than the image's programs"},
		{treeFor("arm"), rig.Merged(treeFor("arm64"), rig.Files{rig.ListA: "top"}), "arm", "the modules are for arm64"},
		{nil, treeFor("arm"), "amd64", "than the modules"},
	} {
		check(t, c)
	}
	t.Run("a compressed module", func(t *testing.T) {
		image := rig.Files{"/lib/modules/9/top.ko.xz": rig.Through(t, "xz", rig.ElfFor("arm"))}
		check(t, fit{image, nil, "arm64", "than the image's modules"})
	})
	rig.NewWorkbench(t, "", treeFor("arm")).Refuses("$es --root=$root --pack=- --pack-omit=binary --pack-drivers=present", "name the drivers instead")
}

func TestColdplugIsStoredBeforeExec(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.ThreeModules)
	w.Do(rig.AddTo + " --pack-drivers=card --exec /init")
	if got := rig.Read(t, w.Extracted()+"/etc/early-sysctl.flags"); !strings.HasSuffix(got, "--coldplug\n--exec=/init\n") {
		t.Errorf("it boots with %q", got)
	}
}

func TestPackingADirectoryLeavesItsFilesAlone(t *testing.T) {
	t.Parallel()
	dir, w := t.TempDir(), rig.NewWorkbench(t, "", rig.Files{rig.EtcA: "vm.swappiness=2", "/etc/sysctl.d/b.conf": "vm.dirty_ratio=9"})
	theirs := rig.Files{rig.EtcA: "vm.page-cluster=1", "/etc/early-sysctl.flags": "--watch", "/usr/bin/early-sysctl": "theirs"}
	rig.Must(t, theirs.Create(dir))
	w.Do("$es --root=$root --pack=" + dir)
	if got := rig.Run(t, rig.Binary, "--dry-run", "--root", dir); got != "write vm.page-cluster = 1\nwrite vm.swappiness = 2\nwrite vm.dirty_ratio = 9\n" {
		t.Errorf("it plans %q", got)
	}
	w.Do("rm -r $root/etc; $es --root=$root --pack-omit=binary --pack=" + dir)
	for name, content := range theirs {
		if got, _ := os.ReadFile(dir + name); string(got) != content {
			t.Errorf("%s is %.100q", name, got)
		}
	}
	if got := rig.Run(t, rig.Binary, "--dry-run", "--root", dir); got != "write vm.page-cluster = 1\n" {
		t.Errorf("afterwards it plans %q", got)
	}
}

// stubBinary gives an option for a program that packing takes for ours, and that is quick to compress.
func stubBinary(t *testing.T) string {
	t.Helper()
	return stubBinaryFor(t, "amd64")
}

func stubBinaryFor(t *testing.T, goarch string) string {
	t.Helper()
	dir := t.TempDir()
	rig.Must(t, rig.Files{"/stub": rig.ElfFor(goarch) + "/.early-sysctl-init /.early-sysctl-files" + rig.Read(t, rig.Tiny)[200_000:400_000]}.Create(dir))
	return " --binary=" + dir + "/stub"
}

func TestPackingSaysWhatAnInstallCommandWillNotFind(t *testing.T) {
	t.Parallel()
	const script = "/usr/local/bin/bind.sh"
	for _, command := range []string{script, "/bin/sh " + script} {
		config := rig.Merged(rig.ThreeModules, rig.Files{rig.ListA: "top", rig.RulesA: "install top " + command, script: "x", "/bin/sh": "x"})
		for _, hasScript := range []bool{false, true} {
			image := rig.Merged(rig.ThreeModules, rig.Files{"/bin/sh": "x"})
			if hasScript {
				image[script] = "x"
			}
			w := rig.NewWorkbench(t, rig.ArchiveOf(image), config)
			if got := w.Do(rig.AddTo).Stderr; strings.Contains(got, "needs "+script+", which is not packed") == hasScript {
				t.Errorf("%s, where the image has it: %v: %s", command, hasScript, got)
			}
			dir, root := t.TempDir(), t.TempDir()
			rig.Must(t, errors.Join(image.Create(dir), config.Create(root)))
			if got := rig.Try(exec.Command(rig.Binary, "--pack", dir, "--root", root)).Stderr; strings.Contains(got, "which is not packed") == hasScript {
				t.Errorf("%s, where the directory has it: %v: %s", command, hasScript, got)
			}
		}
	}
}
