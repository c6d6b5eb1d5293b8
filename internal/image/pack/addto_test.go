package pack

import (
	"cmp"
	"debug/elf"
	"encoding/binary"
	"errors"
	"os"
	"path"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

func bootConfig() string {
	const text = "kernel.a = 1\n\x00\x00\x00"
	return text + string(binary.LittleEndian.AppendUint64(nil, uint64(len(text)))) + "#BOOTCONFIG\n"
}

var twoModules = files{
	listA: "top\n", "/lib/modules/9/modules.dep": "top.ko: low.ko\nlow.ko:\n", "/lib/modules/9/top.ko": "T", "/lib/modules/9/low.ko": "L",
}

func TestAnAdditionGoesOnAndComesOffByteForByte(t *testing.T) {
	microcode := archiveOf(t, files{"/kernel/x86/microcode/a.bin": "x"})
	for _, command := range []string{"cat", "gzip", "zstd", "lz4 -l", "xz --check=crc32", "xz --check=none"} {
		for _, end := range []string{"", "\x00"} {
			t.Run(command, func(t *testing.T) {
				f := newFixture(t, microcode+compressed(t, command, bootable(t, files{"/own": "theirs"}))+end, oneSetting)
				f.do(f.add)
				f.has(merged(oneSetting, files{"/init": "-> " + record.Program, record.Program: ourBinary, record.SavedInit: initScript, "/own": "theirs"}))
				if !strings.HasPrefix(f.bytes(), f.original) {
					t.Error("the image's own bytes have changed")
				}
				if _, contents := f.scan(); contents.Segments[2].Format != contents.Segments[1].Format {
					t.Errorf("the addition has another format: %+v", contents.Segments)
				}
				f.comesOff()
			})
		}
	}
}

func TestASecondAdditionReplacesTheFirst(t *testing.T) {
	const confB = "/etc/sysctl.d/b.conf"
	f := newFixture(t, bootable(t, nil), oneSetting)
	if said := f.do(f.add); !strings.HasPrefix(said, "added") {
		t.Error(said)
	}
	before, err := os.Stat(f.image)
	must(t, err)
	said := f.do(f.add)
	if after, _ := os.Stat(f.image); !os.SameFile(before, after) || !strings.Contains(said, "up to date") {
		t.Errorf("the same input has written it again: %s", said)
	}

	must(t, os.Rename(f.root+confA, f.root+confB))
	if said := f.do(f.refresh); !strings.HasPrefix(said, "updated") {
		t.Error(said)
	}
	f.has(files{confA: "", confB: oneSetting[confA], record.SavedInit: initScript})
	f.comesOff()
	if said := f.do((*Target).Remove); !strings.Contains(said, "is unchanged") || f.bytes() != f.original {
		t.Error(said)
	}
}

func TestWhatFollowsAnAdditionIsKept(t *testing.T) {
	f := newFixture(t, bootable(t, nil), oneSetting)
	f.do(f.add)
	added := f.bytes()

	f.put(added + archiveOf(t, files{"/later": "x"}))
	f.do(f.refresh)
	f.has(merged(oneSetting, files{"/later": "x"}))
	f.do((*Target).Remove)
	f.has(files{"/later": "x", "/init": initScript, confA: ""})

	f.put(added + bootConfig())
	f.do(f.refresh)
	if f.bytes() != added+bootConfig() {
		t.Error("the boot configuration is no longer last")
	}
	f.original += bootConfig()
	f.comesOff()

	var withoutDirectories strings.Builder
	must(t, writeStream(&withoutDirectories, func(archive *initramfs.Writer) error {
		return addEntry(archive, Entry{Path: "/etc/later", Mode: plainFile})
	}))
	f.put(added + withoutDirectories.String())
	f.refuses((*Target).Remove, "it would lose /etc/later")
}

func TestAnAdditionThatIsCutShortComesOffUnlessAnArchiveFollows(t *testing.T) {
	for _, command := range []string{"cat", "gzip", "zstd", "lz4 -l", "xz --check=crc32"} {
		f := newFixture(t, compressed(t, command, bootable(t, nil)), oneSetting)
		f.do(f.add)
		cut := f.bytes()[:len(f.original)+400]
		f.put(cut)
		f.comesOff()
		f.put(cut + compressed(t, "gzip", archiveOf(t, files{"/later": "x"})))
		f.refuses((*Target).Remove, "at byte")
	}
}

func TestWhichImagesAreRefused(t *testing.T) {
	good := bootable(t, nil)
	for want, image := range map[string]string{
		"has no /init":             archiveOf(t, files{"/sbin/init": "x"}),
		"no /init that can be run": archiveOf(t, files{"/init": "-> /nowhere"}),
		"is cut short":             compressed(t, "zstd", good)[:30],
		"xz --check=crc32":         compressed(t, "xz --check=crc64", good),
		"lz4's frame format":       compressed(t, "lz4", good),
		"compressed with bzip2":    "BZh91AY&SY",
		"unified kernel image":     "MZ" + good,
		"unknown compression":      good + "junk",
		"4-byte boundary":          good + "\x00" + good,
		"does not start with a":    compressed(t, "gzip", "\x00\x00\x00\x00"+good),
		"boot configuration":       good + bootConfig(),
		"cannot be told from":      bootable(t, files{record.SavedInit: "x"}),
		"dracut 112 cannot unpack": bootable(t, files{"/shutdown": "x", "/usr/lib/dracut/dracut-112-7": "x"}),
		"another architecture":     archiveOf(t, files{"/init": elfFor(elf.EM_AARCH64)}),
		"that name is in use too":  bootable(t, files{confA: "a=1", dropin.PrivateDir + confA: "a=2"}),
	} {
		f := newFixture(t, image, oneSetting)
		f.refuses(f.add, want)
	}
}

func TestTheirNearMissesAreAccepted(t *testing.T) {
	for _, tree := range []files{
		{"/init": "-> /sbin/init", "/sbin/init": "x"},
		{"/shutdown": "x", "/usr/lib/dracut/dracut-111": "x"},
		{"/usr/lib/dracut/dracut-112": "x"},
		{"/init": elfFor(elf.EM_X86_64)},
	} {
		f := newFixture(t, bootable(t, tree), oneSetting)
		f.do(f.add)
		f.has(files{record.SavedInit: cmp.Or(tree["/init"], initScript)})
		f.comesOff()
	}
}

func TestWhichBinariesAreRefused(t *testing.T) {
	for content, want := range map[string]string{initScript: "not an ELF program", elfFor(elf.EM_X86_64): "never start the image's own /init"} {
		f := newFixture(t, bootable(t, nil), oneSetting)
		must(t, os.WriteFile(f.request.Binary, []byte(content), 0o755))
		f.refuses(f.add, want)
	}
}

func TestTheModulesAreThoseOfTheImagesKernel(t *testing.T) {
	otherKernel := files{"/lib/modules/8/modules.dep": "top.ko:\n", "/lib/modules/8/top.ko": "old"}
	f := newFixture(t, bootable(t, files{"/usr/lib/modules/8/own.ko": "x"}), merged(twoModules, otherKernel))
	f.do(f.add)
	f.has(files{kmod.PackedTree("8") + "/top.ko": "old", kmod.PackedTree("9"): ""})

	f.put(bootable(t, nil))
	f.refuses(f.add, "nothing shows which kernel")
}

func TestARefreshLosesNoModule(t *testing.T) {
	for gone, want := range map[string]string{"/lib/modules/9/low.ko": "lose the module low", "/lib": "lose its modules"} {
		f := newFixture(t, bootable(t, nil), twoModules)
		f.do(f.add)
		must(t, os.RemoveAll(f.root+gone))
		f.refuses(f.refresh, want)
	}
}

func TestTheFileKeepsItsModeAndItsLink(t *testing.T) {
	f := newFixture(t, bootable(t, nil), oneSetting)
	file, link := f.image, path.Dir(f.image)+"/link"
	must(t, errors.Join(os.Chmod(file, 0o640), os.Symlink("initrd", link), os.WriteFile(path.Dir(file)+"/"+partialName, nil, 0o600)))
	f.image = link
	f.do(f.add)
	f.image = file
	f.has(oneSetting)
	if info, err := os.Stat(file); err != nil || info.Mode() != 0o640 {
		t.Error(info, err)
	}
}

func TestAnotherProgramsChangeIsNotUndone(t *testing.T) {
	for name, change := range map[string]func(image string) error{
		"chmod":   func(image string) error { return os.Chmod(image, 0o600) },
		"growth":  func(image string) error { return os.Truncate(image, 10_000) },
		"removal": os.Remove,
	} {
		f := newFixture(t, bootable(t, nil), oneSetting)
		_, err := f.change(func(target *Target) (string, error) {
			must(t, change(f.image))
			return f.add(target)
		})
		if err != errChangedMeanwhile {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAFIFOIsRefusedWithoutWaiting(t *testing.T) {
	name := t.TempDir() + "/initrd"
	must(t, unix.Mkfifo(name, 0o600))
	if _, err := OpenTarget(name, Console{}); !says(err, "not a regular file") {
		t.Error(err)
	}
}

func TestForAFullDiskAnAdditionIsCutOutInPlace(t *testing.T) {
	f := newFixture(t, bootable(t, nil), oneSetting)
	shorten := func(target *Target) (string, error) {
		p := proof{old: target.original}
		return "", target.file.shorten(append(target.originalPieces(), target.bootConfig()), p.check)
	}
	f.do(f.add)
	f.put(f.bytes() + bootConfig())
	must(t, os.Link(f.image, f.root+"/other"))
	f.refuses(shorten, errDiskFull.Error())

	must(t, os.Remove(f.root+"/other"))
	if f.do(shorten); f.bytes() != f.original+bootConfig() {
		t.Error("it is not the original with its boot configuration")
	}
}
