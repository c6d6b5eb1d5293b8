package plain

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// These tests are about what keeps an addition small: compression and the tiny build.

func TestAnAdditionIsCompressedAsTheImageIs(t *testing.T) {
	t.Parallel()
	for _, compressor := range rig.Compressors[1:] {
		program := strings.Fields(compressor)[0]
		t.Run(program, func(t *testing.T) {
			if program == "xz" || program == "lz4" {
				rig.Slow(t)
			}
			w := rig.NewWorkbench(t, rig.Through(t, compressor, rig.ArchiveOf(nil)), rig.OneSetting)
			if said := w.Do(rig.AddTo); !strings.Contains(said.Stdout, "the tiny build") || said.Stderr != "" {
				t.Errorf("%+v", said)
			}
			added := w.Bytes()
			// "make size" holds the binary to its budget. This holds the addition to the program's usual level.
			// One part in a hundred is for the other files, and for our smaller window.
			most := len(rig.Through(t, program, rig.Read(t, rig.Tiny))) * 101 / 100
			if size := len(added) - len(w.Original); size > most {
				t.Errorf("%d bytes are added, want at most %d", size, most)
			}
			if !strings.Contains(rig.Through(t, program+" -dc", added), "vm.swappiness=11") {
				t.Error("its own program cannot read the addition")
			}
			// Wherever the second stream is cut, the rest comes off.
			start := strings.LastIndex(added, "\nnew /")
			for size := start; size < len(added); size += max(3, (size-start-90)*200) {
				w.Put(added[:size])
				w.ComesOff()
			}
			if program == "gzip" {
				if w.Do("GZIP=--rsyncable " + rig.AddTo + "; " + rig.Refresh); w.Bytes() != added {
					t.Error("the same input gives other bytes")
				}
			}
		})
	}
}

func TestWithoutACompressorTheAdditionIsStored(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.Through(t, "zstd -1", rig.ArchiveOf(nil)), rig.OneSetting)
	for program, says := range map[string]string{"": "zstd is not installed", "echo no >&2; exit 1": "has failed: no", "exec /bin/cat": "cannot be read back"} {
		dir := t.TempDir()
		if program != "" {
			rig.Must(t, rig.Files{"/zstd": "#!/bin/sh\n" + program + "\n"}.Create(dir))
		}
		if got := w.Do("PATH=" + dir + " " + rig.AddTo); !strings.Contains(got.Stderr, says) || !strings.Contains(w.Bytes(), "vm.swappiness=11") {
			t.Errorf("%q: %+v", program, got)
		}
		w.ComesOff()
	}
	// This one passes its trial, and then loses data.
	dir := t.TempDir()
	rig.Must(t, rig.Files{"/zstd": "#!/bin/sh\nPATH=/usr/bin:/bin; { head -c 100000; cat >/dev/null; } | zstd\n"}.Create(dir))
	w.Refuses("PATH="+dir+" "+rig.AddTo, "is unchanged")
}

func TestOnlyATrustedTinyBuildOfTheSameVersionIsTaken(t *testing.T) {
	t.Parallel()
	for _, installed := range []string{"/usr/bin", "/usr/local/bin"} {
		if _, err := os.Stat(installed + "/early-sysctl-tiny"); err == nil {
			t.Skip("needs a machine on which early-sysctl is not installed")
		}
	}
	version := strings.Fields(rig.Run(t, rig.Binary, "--version"))[1]
	for _, c := range []struct {
		content string
		mode    os.FileMode
		says    string
	}{
		{"", 0, "is not installed"},
		{strings.ReplaceAll(rig.Read(t, rig.Tiny), version, strings.Repeat("9", len(version))), 0o755, "is of another version"},
		{rig.Read(t, rig.Tiny), 0o757, "can be changed by another user"},
		{rig.Read(t, rig.Tiny)[:100_000], 0o755, "is not a static tiny build"},
		{rig.Read(t, rig.Binary), 0o755, "is not a static tiny build"},
	} {
		dir, w := t.TempDir(), rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.OneSetting)
		if c.content != "" {
			rig.Must(t, os.WriteFile(dir+"/content", []byte(c.content), 0o600))
			rig.Run(t, "cp", dir+"/content", dir+"/early-sysctl-tiny") // a file that we have had open may be busy
			rig.Must(t, os.Chmod(dir+"/early-sysctl-tiny", c.mode))
		}
		if said := w.Do("cp $es " + dir + "; es=" + dir + "/early-sysctl; " + rig.AddTo).Stdout; !strings.Contains(said, c.says) || !strings.Contains(w.Bytes(), rig.Read(t, rig.Binary)) {
			t.Errorf("want %q: %s", c.says, said)
		}
	}
}

func TestTheGuidesAddition(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	rig.Must(t, rig.Files{"/initrd.img": rig.ArchiveOf(nil), "/rootfs" + rig.EtcA: "vm.swappiness=11\n"}.Create(dir))
	rig.TypeIn(t, dir, rig.Recipe(t, "--add-to=initrd.img --root=rootfs\n"))
	if !strings.Contains(rig.Read(t, dir+"/initrd.img"), "vm.swappiness=11") {
		t.Error("the setting is not in the image")
	}
}
