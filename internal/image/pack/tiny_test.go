package pack

import (
	"debug/elf"
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

func TestWhenTheTinyBuildWillNotDo(t *testing.T) {
	module := compressed(t, "xz --check=crc32", elfFor(elf.EM_X86_64))
	plain := files{"/lib/modules/9/own.ko": elfFor(elf.EM_X86_64)}
	own := files{"/lib/modules/9/own.ko.xz": module}
	const cannot = "CONFIG_INIT_ENV_ARG_LIMIT=32\nCONFIG_MODULES=y\n"
	const can = cannot + "CONFIG_MODULE_DECOMPRESS=y\nCONFIG_MODULE_COMPRESS_XZ=y\n"
	for name, c := range map[string]struct {
		image           files
		config          string
		watch, coldplug bool
		want            string
	}{
		"no modules":                 {},
		"--watch":                    {watch: true, want: "the watcher"},
		"plain modules":              {image: plain, coldplug: true},
		"an unknown kernel":          {image: own, want: "only --kernel-config would show"},
		"a kernel that cannot":       {image: own, config: cannot, want: "the kernel cannot decompress"},
		"a kernel that can":          {image: own, config: can},
		"--coldplug may load them":   {image: own, config: can, coldplug: true, want: "own compressed modules"},
		"the image lists one":        {image: merged(own, files{listA: "own\n"}), config: can, want: "own compressed modules"},
		"its list has only comments": {image: merged(own, files{listA: "# own\n"}), config: can},
	} {
		f := newFixture(t, bootable(t, c.image), oneSetting)
		if c.config != "" {
			must(t, files{"config": c.config}.Create(f.root))
			f.request.KernelConfig = f.root + "/config"
		}
		f.request.Watch, f.request.Coldplug = c.watch, c.coldplug
		f.request.facts = newImageDestination(f.scan()).facts()
		k, err := gather(f.request, f.warn)
		must(t, err)
		if got := k.whyFullBuild(); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestAFileThatOthersCanChangeIsNotRun(t *testing.T) {
	file := t.TempDir() + "/early-sysctl-tiny"
	must(t, os.WriteFile(file, []byte(initScript), 0o600))
	for mode, want := range map[os.FileMode]string{0o757: "can be changed by another user", 0o755: "is not a static tiny build"} {
		must(t, os.Chmod(file, mode))
		if got := whyUnfit(file, ""); !strings.HasPrefix(got, want) {
			t.Errorf("%v: %q", mode, got)
		}
	}
}

func TestModulesAreUnpackedOnlyIfThereIsRoom(t *testing.T) {
	module := elfFor(elf.EM_X86_64) + strings.Repeat("\x00", 10_000)
	root := files{listA: "a\n", "/lib/modules/9/modules.dep": "a.ko.gz:\n", "/lib/modules/9/a.ko.gz": compressed(t, "gzip", module)}
	for room, want := range map[int64]string{0: "a.ko.gz", 5_000: "a.ko.gz", 20_000: "a.ko"} {
		f := newFixture(t, "", root)
		f.request.roomForModules = room
		k, err := gather(f.request, f.warn)
		must(t, err)
		e, isThere := k.entries[kmod.PackedTree("9")+"/"+want]
		if !isThere || e.IsUnpacked != (want == "a.ko") || k.entries[kmod.PackedTree("9")+"/modules.dep"].Data != want+":\n" {
			t.Errorf("with room for %d bytes, %s is %+v", room, want, e)
		}
	}
}

// An addition of version 0.3 has the full build, and no word that it may be tiny.
func TestARefreshTakesTheTinyBuildOnlyIfTheAdditionMayHaveIt(t *testing.T) {
	f := newFixture(t, bootable(t, nil), oneSetting)
	for _, mayBeTiny := range []bool{false, true} {
		earlier := &initramfs.Addition{Addition: record.Addition{MayBeTiny: mayBeTiny}}
		f.do(func(target *Target) (string, error) { return target.Add(f.request, Change{Repeats: earlier}) })
		presence, err := Inspect(f.image)
		must(t, err)
		if presence.Addition.MayBeTiny != mayBeTiny {
			t.Errorf("with %v before, it has %+v", mayBeTiny, presence.Addition.Addition)
		}
	}
}
