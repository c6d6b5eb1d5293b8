package pack

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

const private = dropin.PrivateDir

func TestWhereFilesGoInAnImage(t *testing.T) {
	ours := oneSetting[confA]
	inPrivate := files{confA: "", private + confA: ours}
	for name, c := range map[string]struct {
		image, want files
		warning     string
	}{
		"a free name":                 {nil, files{confA: ours, private: ""}, ""},
		"the same file":               {oneSetting, files{confA: ours, private: ""}, ""},
		"another file of the name":    {files{confA: "vm.swappiness=22\n"}, files{confA: "vm.swappiness=22\n", private + confA: ours}, `is set to "22" by the image's`},
		"a namesake that ours hides":  {files{"/usr/lib/sysctl.d/a.conf": "a=1"}, inPrivate, ""},
		"a link to a directory":       {files{"/conf/x": "x", "/etc": "-> conf"}, files{"/etc": "-> conf", "/conf/sysctl.d/a.conf": ours}, ""},
		"a link that leads nowhere":   {files{"/etc": "-> /mnt/etc"}, inPrivate, ""},
		"a link into /proc":           {files{"/proc/x": "x", "/etc": "-> /proc"}, inPrivate, ""},
		"a file where /etc should be": {files{"/etc": "x"}, inPrivate, ""},
		"an init that makes /etc":     {files{"/init": "mkdir /etc"}, inPrivate, ""},
		"a script that init sources":  {files{"/init": ". /setup", "/setup": "ln -s /mnt/etc /"}, inPrivate, ""},
		"an init with mkdir -p":       {files{"/init": "mkdir -p /etc"}, oneSetting, ""},
		"a modprobe of its own":       {files{"/bin/busybox": "x"}, files{kmod.UsualModprobe: ""}, ""},
		"no modprobe":                 {nil, files{kmod.UsualModprobe: "-> " + record.Program}, ""},
		"another early-sysctl": {files{record.Program: "theirs"}, files{
			record.Program: "theirs", private + record.Program: ourBinary, record.FlagsFile: "",
			"/init": "-> " + private + record.Program, kmod.UsualModprobe: "-> " + private + record.Program,
		}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, bootable(t, c.image), oneSetting)
			f.do(f.add)
			f.has(c.want)
			if !strings.Contains(f.warnings, c.warning) {
				t.Errorf("it warns %q", f.warnings)
			}
			f.comesOff()
		})
	}
}

func TestAMaskDoesNotHideTheImagesFile(t *testing.T) {
	f := newFixture(t, bootable(t, files{"/usr/lib/sysctl.d/a.conf": "a=1"}), files{confA: "-> /dev/null"})
	f.do(f.add)
	f.has(files{confA: "", private + confA: ""})
	if !strings.Contains(f.warnings, "does not hide it") {
		t.Errorf("it warns %q", f.warnings)
	}
}

func TestPackingADirectoryChangesOnlyWhatItHasWritten(t *testing.T) {
	const theirs, edited, dropped = confA, "/etc/sysctl.d/edited.conf", "/etc/sysctl.d/dropped.conf"
	f := newFixture(t, "", files{theirs: "a=1", edited: "b=1", dropped: "c=1"})
	dir := testtree.New(t, files{theirs: "a=0"})
	packAndExpect := func(want files) {
		t.Helper()
		must(t, ToDirectory(f.request, dir, f.warn))
		for name, text := range want {
			if got, _ := os.ReadFile(dir + name); string(got) != text {
				t.Errorf("%s is %q, want %q", name, got, text)
			}
		}
	}
	must(t, os.Chmod(f.root+dropped, 0o640))
	packAndExpect(files{theirs: "a=0", private + theirs: "a=1", edited: "b=1", dropped: "c=1", record.Program: ourBinary})
	if info, err := os.Stat(dir + dropped); err != nil || info.Mode() != 0o640 {
		t.Error(info, err)
	}

	must(t, files{edited: "b=2"}.Create(dir))
	must(t, os.RemoveAll(f.root+"/etc"))
	packAndExpect(files{theirs: "a=0", private + theirs: "", edited: "b=2", dropped: ""})

	if err := ToDirectory(f.request, f.root, f.warn); !says(err, "would write over the files that it reads") {
		t.Error(err)
	}
}

// packInto returns a change that is --pack=- with its output in the image, opened with those flags.
func (f *fixture) packInto(flags int) func(*Target) (string, error) {
	return func(*Target) (string, error) {
		image, err := os.OpenFile(f.image, os.O_WRONLY|flags, 0)
		must(f.t, err)
		defer image.Close()
		stdout, err := unix.Dup(unix.Stdout)
		must(f.t, err)
		defer unix.Close(stdout)
		must(f.t, unix.Dup3(int(image.Fd()), unix.Stdout, 0))
		defer func() { must(f.t, unix.Dup3(stdout, unix.Stdout, 0)) }()
		return "", ToStandardOutput(f.request, f.warn)
	}
}

func TestAnAppendedArchiveReplacesOnlyAnEarlierOnesFiles(t *testing.T) {
	const confB = "/etc/sysctl.d/b.conf"
	f := newFixture(t, compressed(t, "lz4 -l", bootable(t, files{confA: "a=0"})), files{confA: "a=1", confB: "b=1"})
	f.refuses(f.packInto(0), "append with >>")
	f.do(f.packInto(os.O_APPEND))
	must(t, files{confB: "b=2"}.Create(f.root))
	f.do(f.packInto(os.O_APPEND))
	f.has(files{"/init": initScript, confA: "a=0", private + confA: "a=1", confB: "b=2", private + confB: ""})
}

func TestAnAppendedArchiveTakesNoOptionFromAnAddition(t *testing.T) {
	f := newFixture(t, bootable(t, nil), oneSetting)
	f.request.Flags = []string{"--watch"}
	f.do(f.add)
	f.request.Flags = nil
	f.refuses(f.packInto(os.O_APPEND), "would lose --watch")
}
