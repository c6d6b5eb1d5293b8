package pack

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func contentsFor(t *testing.T, tree testtree.Files, flags ...string) map[string]string {
	t.Helper()
	request := Request{NoBinary: true, Flags: flags, UdevFlags: flags, Job: job.Job{Options: job.Options{Root: testtree.New(t, tree), Initrd: new(true)}}}
	entries, err := Gather(request, func(string) {})
	if err != nil {
		return map[string]string{"error": err.Error()}
	}
	contents := map[string]string{}
	for _, e := range entries {
		_ = e.Read(func(content io.Reader, _ int64) error {
			data, err := io.ReadAll(content)
			contents[e.Path] = string(data)
			return err
		})
	}
	return contents
}

func TestWhatGoesWhere(t *testing.T) {
	const a, tree = "/etc/sysctl.d/a.conf", "/usr/lib/modules/9/early-sysctl/"
	modules := testtree.Files{
		"/etc/modules-load.d/a.conf": "top", a: "net.ipv4.tcp_congestion_control=bbr", "/lib/modules/9/modules.dep": "top.ko: low.ko\nlow.ko:\nother.ko:\ntcp_bbr.ko:",
		"/lib/modules/9/top.ko": "T", "/lib/modules/9/low.ko": "L", "/lib/modules/9/other.ko": "O", "/lib/modules/9/tcp_bbr.ko": "B",
	}
	for _, c := range []struct {
		tree       testtree.Files
		path, want string
	}{
		{testtree.Files{"/run/sysctl.d/a.conf": "x=1"}, a, "x=1"},
		{testtree.Files{"/lib/sysctl.d/a.conf": "x=1"}, "/usr/lib/sysctl.d/a.conf", "x=1"},
		{testtree.Files{a: "x=1", "/usr/lib/sysctl.d/a.conf": "x=2"}, "/usr/lib/sysctl.d/a.conf", ""},
		{testtree.Files{a: "-> /none"}, a, "/dev/null"},
		{testtree.Files{a: "-> ../sysctl.conf", "/etc/sysctl.conf": "x=1"}, a, "/etc/sysctl.conf"},
		{testtree.Files{a: "x=1\r\nvm.nr_hugepages=1\r\n"}, a, "x=1\r\n#[early-sysctl only] vm.nr_hugepages=1\r\n"},
		{testtree.Files{a: "\xff\xfex\x00=\x001\x00"}, a, "\xff\xfex\x00=\x001\x00"},
		{modules, tree + "low.ko", "L"},
		{modules, tree + "other.ko", ""},
		{modules, tree + "modules.dep", "low.ko:\ntop.ko: low.ko\ntcp_bbr.ko:\n"},
		{modules, inferredList, "# The modules that the settings in sysctl.d need.\ntcp_bbr\n"},
	} {
		if got := contentsFor(t, c.tree); got[c.path] != c.want || got["error"] != "" {
			t.Errorf("%q: %s is %q %s", c.tree, c.path, got[c.path], got["error"])
		}
	}
}

func TestUdevRulesCoverOnlyConfiguredKeys(t *testing.T) {
	for line, want := range map[string]string{"vm.swappiness=1": "", "net.ipv4.conf.*.tag=1": `SUBSYSTEM=="net"`, "net.sctp.rto_min=1": "--verify --prefix=net/sctp"} {
		got := contentsFor(t, testtree.Files{"/etc/sysctl.d/a.conf": line}, "--verify")[rulesFile]
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: %q", line, got)
		}
	}
}

func TestAnAdditionComesOffByteForByte(t *testing.T) {
	var image bytes.Buffer
	if err := WriteArchive([]Entry{{Path: "/init", Mode: executable, Data: "#!/bin/sh"}}, &image); err != nil {
		t.Fatal(err)
	}
	for zeros := range 4 {
		original := image.String() + strings.Repeat("\x00", zeros)
		dir := testtree.New(t, testtree.Files{"initrd": original, "root": "/"})
		request := Request{Binary: "/proc/self/exe", Job: job.Job{Options: job.Options{Root: dir + "/root"}}}
		add := func(target *Target) (string, error) { return target.Add(request, Change{}) }
		for _, change := range []func(*Target) (string, error){add, add, (*Target).Remove} {
			target, err := OpenTarget(dir+"/initrd", Console{Warn: func(string) {}, Progress: func(string) {}})
			if err != nil {
				t.Fatal(err)
			}
			_, err = change(target)
			target.Close()
			if err != nil {
				t.Fatal(err)
			}
		}
		got, _ := os.ReadFile(dir + "/initrd")
		if info, _ := os.Stat(dir + "/initrd"); string(got) != original || info.Mode() != 0o755 {
			t.Errorf("with %d zeros at the end, it has %d bytes of %d, and the mode %v", zeros, len(got), len(original), info.Mode())
		}
	}
}

func TestTheManifestOfAPrivateFileIsPrivate(t *testing.T) {
	root := testtree.New(t, testtree.Files{"/etc/sysctl.d/a.conf": "x=1"})
	for _, mode := range []uint32{0o644, 0o600} {
		if err := unix.Chmod(root+"/etc/sysctl.d/a.conf", mode); err != nil {
			t.Fatal(err)
		}
		k, err := gather(Request{NoBinary: true, Job: job.Job{Options: job.Options{Root: root}}}, func(string) {})
		if err != nil || k.entries[record.ManifestFile].Mode&0o777 != mode {
			t.Errorf("%o: %v", mode, err)
		}
	}
}
