package plan

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func planOf(t *testing.T, sources Sources, tree testtree.Files) *Plan {
	t.Helper()
	sources.Root = rootfs.Root(testtree.New(t, tree))
	p, problems := Read(sources, NewImageKernel(sources.Root, "", "rd.driver.blacklist=b"))
	if problems != nil {
		t.Fatal(problems)
	}
	return p
}

func TestTheOrderOfTheSources(t *testing.T) {
	const a, z = "/etc/sysctl.d/a.conf", "/etc/sysctl.d/z.conf"
	for want, tree := range map[string]testtree.Files{
		"x = 2":        {z: "x=1", SysctlConf: "x=2"},
		"x = 1":        {a: "-> ../sysctl.conf", z: "x=1", SysctlConf: "x=2"},
		"x = 4":        {SysctlConf: "x=2", "/etc/sysconfig/network/ifsysctl": "x=3", "/etc/sysconfig/network/ifsysctl-e0": "x=4"},
		"x = 1, y = 1": {a: "x=1\ny=1", z: "x=1"},
		"y = 1, x = 1": {a: "x=1\ny=1", SysctlConf: "x=1"},
	} {
		config, _ := planOf(t, Sources{}, tree).FullConfig()
		var got []string
		for _, s := range config.Settings() {
			got = append(got, s.String())
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("%q: %q", tree, got)
		}
	}
}

func TestWhatIsHeldBack(t *testing.T) {
	initrd, beforeRoot := Sources{Initrd: true}, Sources{Initrd: true, Options: options.Options{RealRootFollows: true}}
	for _, c := range []struct {
		sources    Sources
		key, value string
		want       bool
	}{
		{initrd, "kernel/modules_disabled", "1", true},
		{Sources{}, "kernel/modules_disabled", "1", false},
		{Sources{Options: options.Options{ActsAs: options.SystemdSysctl}, Initrd: true}, "kernel/modules_disabled", "1", false},
		{initrd, "vm/nr_hugepages", "1", false},
		{beforeRoot, "vm/nr_hugepages", "1", true},
		{beforeRoot, "vm/nr_hugepages", "0", false},
		{initrd, "kernel/modprobe", "/bin/none", true},
		{initrd, "kernel/modprobe", "/bin/there", false},
		{initrd, "kernel/modprobe", "there", true},
	} {
		p := planOf(t, c.sources, testtree.Files{"/bin/there": "x"})
		if _, got := p.HoldBackResult(minimal.Write{Key: c.key, Setting: &minimal.Setting{Value: c.value}}); got != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestWhichModulesARunLoads(t *testing.T) {
	tree := testtree.Files{
		"/etc/modules-load.d/a.conf": "a\nb", "/etc/modules": "c", "/etc/sysctl.d/a.conf": "net.bridge.bridge-nf-call-iptables=1",
		"/lib/modules/9/modules.dep": "a.ko:\nb.ko:\nc.ko:\nbr_netfilter.ko:",
	}
	for want, sources := range map[string]Sources{
		"a b": {}, "a b c": {Options: options.Options{Selection: options.Selection{LegacyModules: true}}}, "a b br_netfilter": {Options: options.Options{Selection: options.Selection{LoadMissing: true}}}, "a": {Initrd: true},
	} {
		var got []string
		for _, step := range planOf(t, sources, tree).ModulesToLoad(device.NewScanner(device.Sysfs)).Steps {
			got = append(got, step.Module)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%+v: %q", sources, got)
		}
	}
}

func TestAnImagesReleaseIsNeverTheRunningOne(t *testing.T) {
	running := "/lib/modules/" + kmod.Release("") + "/modules.dep"
	for _, c := range []struct {
		tree testtree.Files
		want string
	}{
		{nil, ""},
		{testtree.Files{"/lib/modules/9/modules.dep": "", "/lib/modules/.keep": "", "/lib/modules/8": "/"}, "9"},
		{testtree.Files{"/lib/modules/9/modules.dep": "", running: ""}, ""},
	} {
		if got := NewImageKernel(rootfs.Root(testtree.New(t, c.tree)), "", "").Release(); got != c.want {
			t.Errorf("%q: %q", c.tree, got)
		}
	}
}

func TestOperandsWithAnErrorAreNotSaved(t *testing.T) {
	for lines, wantSaved := range map[string]bool{"x=1": true, "x=1 words": false} {
		root := rootfs.Root(t.TempDir())
		p, _ := Read(Sources{Root: root, Options: options.Options{Lines: strings.Fields(lines)}}, NewImageKernel(root, "", ""))
		p.Save("/run/sysctl.d/a.conf", &message.Log{})
		if root.Exists("/run/sysctl.d/a.conf") != wantSaved {
			t.Errorf("%s: want saved to be %v", lines, wantSaved)
		}
	}
}
