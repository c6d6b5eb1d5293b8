package pack

import (
	"errors"
	"io"
	"os"
	"path"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func contentsFor(t *testing.T, tree testtree.Files, flags ...string) map[string]string {
	t.Helper()
	request := Request{Flags: flags, UdevFlags: flags, Options: options.Options{NoBinary: true, RootDir: testtree.New(t, tree), StatedInitrd: new(true)}}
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

func TestAPrivateFileAndItsManifestStayPrivate(t *testing.T) {
	for _, c := range []struct {
		file, dir, image os.FileMode
		want             uint32
		warns            bool
	}{
		{0o644, 0o755, 0o644, 0o644, false},
		{0o600, 0o755, 0o644, 0o600, true},
		{0o600, 0o755, 0o640, 0o600, true},
		{0o600, 0o755, 0o600, 0o600, false},
		{0o644, 0o700, 0o644, 0o600, true},
	} {
		f := newFixture(t, bootable(t, nil), oneSetting)
		must(t, errors.Join(os.Chmod(f.root+confA, c.file), os.Chmod(f.root+path.Dir(confA), c.dir), os.Chmod(f.image, c.image)))
		f.do(f.add)
		_, contents := f.scan()
		for _, name := range []string{confA, record.ManifestFile} {
			if got := contents.Entry(name).Mode & 0o777; got != c.want {
				t.Errorf("%+v: %s has the mode %o", c, name, got)
			}
		}
		if strings.Contains(f.warnings, "this file is private") != c.warns {
			t.Errorf("%+v: it warns %q", c, f.warnings)
		}
	}
}
