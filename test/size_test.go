package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// These tests are about what keeps an addition small: compression, unpacked modules and the tiny build.

var oneSetting = files{etcA: "vm.swappiness=11\n"}

func TestAnAdditionIsCompressedAsTheImageIs(t *testing.T) {
	t.Parallel()
	for compressor, most := range map[string]int{"gzip -1": 1_250_000, "xz -0 --check=crc32": 1_050_000, "zstd -1": 1_050_000, "lz4 -l": 1_450_000} {
		if testing.Short() && compressor != "gzip -1" && compressor != "zstd -1" {
			continue
		}
		w := newWorkbench(t, through(t, compressor, archiveOf(nil)), oneSetting)
		if said := w.do(addTo); !strings.Contains(said.Stdout, "the tiny build") || said.Stderr != "" {
			t.Errorf("%s: %+v", compressor, said)
		}
		added := w.bytes()
		if len(added)-len(w.original) > most || !strings.Contains(through(t, strings.Fields(compressor)[0]+" -dc", added), "vm.swappiness=11") {
			t.Errorf("%s: %d bytes are added, or its own program cannot read them", compressor, len(added)-len(w.original))
		}
		// Wherever the second stream is cut, the rest comes off.
		start := strings.LastIndex(added, "\nnew /")
		for size := start; size < len(added); size += max(3, (size-start-90)*200) {
			w.put(added[:size])
			w.comesOff()
		}
		if compressor == "gzip -1" {
			if w.do("GZIP=--rsyncable " + addTo + "; " + refresh); w.bytes() != added {
				t.Error("the same input gives other bytes")
			}
		}
	}
}

func TestWithoutACompressorTheAdditionIsStored(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, through(t, "zstd -1", archiveOf(nil)), oneSetting)
	for program, says := range map[string]string{"": "zstd is not installed", "echo no >&2; exit 1": "has failed: no", "exec /bin/cat": "cannot be read back"} {
		dir := t.TempDir()
		if program != "" {
			must(t, files{"/zstd": "#!/bin/sh\n" + program + "\n"}.Create(dir))
		}
		if got := w.do("PATH=" + dir + " " + addTo); !strings.Contains(got.Stderr, says) || !strings.Contains(w.bytes(), "vm.swappiness=11") {
			t.Errorf("%q: %+v", program, got)
		}
		w.comesOff()
	}
	// This one passes its trial, and then loses data.
	dir := t.TempDir()
	must(t, files{"/zstd": "#!/bin/sh\nPATH=/usr/bin:/bin; { head -c 100000; cat >/dev/null; } | zstd\n"}.Create(dir))
	w.refuses("PATH="+dir+" "+addTo, "is unchanged")
}

func TestModulesAreUnpackedUnlessTheyTakeTooMuchMemory(t *testing.T) {
	t.Parallel()
	k := kernel(t, "6.12")
	for _, c := range []struct{ compressor, list, name string }{
		{"lz4 -l", "dummy", "drivers/net/dummy.ko"}, {"cat", "dummy", "drivers/net/dummy.ko.xz"}, {"lz4 -l", "xfs\nbtrfs", "fs/xfs/xfs.ko.xz"},
	} {
		w := newWorkbench(t, through(t, c.compressor, archiveOf(nil)), files{listA: c.list})
		said := w.do(addTo + " --kernel=" + k.Modules()).Stdout
		want := read(t, k.Modules()+"/kernel/"+strings.TrimSuffix(c.name, ".xz")+".xz")
		if strings.HasSuffix(c.name, ".ko") {
			want = through(t, "xz -d", want)
		}
		dir := w.extracted()
		if read(t, dir+"/usr/lib/modules/"+k.Release+"/early-sysctl/kernel/"+c.name) != want || strings.Contains(said, "to spare memory") != (c.list != "dummy") {
			t.Errorf("%+v: %s", c, said)
		}
		if plan := run(t, binary, "-n", "--root", dir, "--kernel", k.Release); !strings.Contains(plan, c.name+"\n") {
			t.Errorf("%+v: the plan is %s", c, plan)
		}
	}
}

func TestWhichBuildAnImageGets(t *testing.T) {
	t.Parallel()
	k := kernel(t, "6.12")
	const ownModule = "/lib/modules/6.12/a.ko.xz"
	withModule := files{ownModule: read(t, k.Modules()+"/kernel/lib/crc8.ko.xz"), "/sbin/modprobe": "x"}
	config := "--kernel-config=" + k.Root + "/boot/config-" + k.Release
	for _, c := range []struct {
		image         files
		options, want string
	}{
		{nil, "", tiny},
		{nil, "--binary=" + binary, binary},
		{nil, "--watch", binary},
		{withModule, config + " --load-missing", binary},
		{files{"/lib/modules/6.12/a.ko": elfFor("amd64")}, "--coldplug", tiny},
		{withModule, "", binary},
		{withModule, config, tiny},
		{withModule, config + " --coldplug", binary},
		{files{ownModule: withModule[ownModule], "/sbin/modprobe": "x", "/etc/modules-load.d/own.conf": "a\n"}, config, binary},
	} {
		w := newWorkbench(t, archiveOf(c.image), oneSetting)
		if said := w.do(addTo + " " + c.options).Stdout; !strings.Contains(w.bytes(), read(t, c.want)) {
			t.Errorf("%s in an image of %d files: %s", c.options, len(c.image), said)
		}
	}
	// Only the image has the listed module.
	if w := newWorkbench(t, archiveOf(withModule), files{listA: "a"}); !strings.Contains(w.do(addTo+" "+config).Stdout, "the full build") {
		t.Error("the tiny build could not look into that module")
	}
	if packed := run(t, binary, "--pack=-", "--root", t.TempDir()); !strings.Contains(packed, read(t, binary)) {
		t.Error("--pack has changed without being asked")
	}
}

func TestOnlyATrustedTinyBuildOfTheSameVersionIsTaken(t *testing.T) {
	t.Parallel()
	for _, installed := range []string{"/usr/bin", "/usr/local/bin"} {
		if _, err := os.Stat(installed + "/early-sysctl-tiny"); err == nil {
			t.Skip("needs a machine on which early-sysctl is not installed")
		}
	}
	version := strings.Fields(run(t, binary, "--version"))[1]
	for _, c := range []struct {
		content string
		mode    os.FileMode
		says    string
	}{
		{"", 0, "is not installed"},
		{strings.ReplaceAll(read(t, tiny), version, strings.Repeat("9", len(version))), 0o755, "is of another version"},
		{read(t, tiny), 0o757, "can be changed by another user"},
		{read(t, tiny)[:100_000], 0o755, "is not a static tiny build"},
		{read(t, binary), 0o755, "is not a static tiny build"},
	} {
		dir, w := t.TempDir(), newWorkbench(t, archiveOf(nil), oneSetting)
		if c.content != "" {
			must(t, os.WriteFile(dir+"/content", []byte(c.content), 0o600))
			run(t, "cp", dir+"/content", dir+"/early-sysctl-tiny") // a file that we have had open may be busy
			must(t, os.Chmod(dir+"/early-sysctl-tiny", c.mode))
		}
		if said := w.do("cp $es " + dir + "; es=" + dir + "/early-sysctl; " + addTo).Stdout; !strings.Contains(said, c.says) || !strings.Contains(w.bytes(), read(t, binary)) {
			t.Errorf("want %q: %s", c.says, said)
		}
	}
}

func TestTheTinyBuildGivesTheFullOnesAdvice(t *testing.T) {
	const lines = "net.ipv6.conf.*.hop_limit=300\nnet.ipv4.ip_default_ttl=999\nnet.ipv4.ip_forward=yes\nnet.ipv4.tcp_rmem=1M\ncoda.timeout=1\n"
	if !sandboxed(t) {
		return
	}
	packed := t.TempDir()
	must(t, files{etcA: lines}.Create("/"))
	run(t, binary, "--pack", packed, "--pack-tiny")
	must(t, files{"/usr/lib/early-sysctl/hints": read(t, packed+"/usr/lib/early-sysctl/hints")}.Create("/"))
	if got, want := try(exec.Command(tiny)), try(exec.Command(binary)); got != want || !strings.Contains(want.Stderr, "from 1 to 255") {
		t.Errorf("tiny: %+v\nfull: %+v", got, want)
	}
}

func TestAnAdditionOfVersion03KeepsTheFullBuild(t *testing.T) {
	slow(t)
	t.Parallel()
	old := buildRelease(t, version03) + "/bin/early-sysctl"
	for _, compressor := range compressors {
		w := newWorkbench(t, through(t, compressor, archiveOf(nil)), oneSetting)
		w.do("es=" + old + "; " + addTo)
		w.comesOff()
		w.do("es=" + old + "; " + addTo + "; es=" + binary + "; " + refresh + "; " + refresh)
		if read(t, w.extracted()+"/usr/bin/early-sysctl") != read(t, binary) {
			t.Errorf("%s: it has lost the full build", compressor)
		}
		w.comesOff()
	}
}

func TestEachCompressionBootsOnTheOldestAndTheNewestKernel(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for _, series := range []string{"5.10", "newest"} {
		for _, compressor := range compressors[1:] {
			name := series + " " + strings.Fields(compressor)[0]
			if !runsNow(name, "newest zstd", "5.10 lz4") {
				continue
			}
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				k := kernel(t, series)
				im := vm.NewImage(filepath.Join(t.TempDir(), "image"), k)
				im.Write("/init", guestScript(t, "settings"))
				w := newWorkbench(t, through(t, compressor, read(t, pack(t, im))), files{etcA: "net/bridge/bridge-nf-call-iptables=0\n", listA: "br_netfilter\n"})
				if said := w.do(addTo + " --kernel=" + k.Modules()).Stdout; !strings.Contains(said, "the tiny build") {
					t.Error(said)
				}
				boot(t, k, w.image, "module.sig_enforce=1")
			})
		}
	}
}

func TestTheGuidesAddition(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, files{"/initrd.img": archiveOf(nil), "/rootfs" + etcA: "vm.swappiness=11\n"}.Create(dir))
	typeIn(t, dir, recipe(t, "--add-to=initrd.img --root=rootfs\n"))
	if !strings.Contains(read(t, dir+"/initrd.img"), "vm.swappiness=11") {
		t.Error("the setting is not in the image")
	}
}
