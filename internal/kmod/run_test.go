package kmod

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// fakeKernel fails the test if a module comes twice, or before what it needs.
type fakeKernel struct {
	t      *testing.T
	fails  map[string]error
	during func(module string)
	spare  int64

	mutex         sync.Mutex
	loaded, tried []string
}

func (k *fakeKernel) Has(module string) bool {
	k.mutex.Lock()
	defer k.mutex.Unlock()
	return slices.Contains(k.loaded, module)
}

func (k *fakeKernel) MemoryBudget() int64 {
	return cmp.Or(k.spare, 1<<40)
}

func (k *fakeKernel) Load(step *Step) error {
	for _, need := range step.needs {
		if need.Action != Builtin && !k.Has(need.Module) {
			k.t.Errorf("%s comes before %s", step.Module, need.Module)
		}
	}
	if k.during != nil {
		k.during(step.Module)
	}
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if slices.Contains(k.tried, step.Module) {
		k.t.Errorf("%s comes twice", step.Module)
	}
	if k.tried = append(k.tried, step.Module); k.fails[step.Module] == nil {
		k.loaded = append(k.loaded, step.Module)
	}
	return k.fails[step.Module]
}

func TestIndependentModulesLoadTogether(t *testing.T) {
	p := planOf("top.ko: a.ko b.ko\na.ko:\nb.ko:\nc.ko:\n", "", "", "", "top", "c")
	var arrived sync.WaitGroup
	arrived.Add(3)
	kernel := &fakeKernel{t: t, during: func(module string) {
		if module != "top" { // none of the three ends until all have begun
			arrived.Done()
			arrived.Wait()
		}
	}}
	p.Run(kernel, 3, time.Minute)
	if len(kernel.loaded) != 4 {
		t.Errorf("loaded %q", kernel.loaded)
	}
}

func TestLoadsAreBoundedByMemory(t *testing.T) {
	p := planOf("a.ko.xz:\nb.ko.xz:\nc.ko.xz:\n", "", "", "", "a", "b", "c")
	var inFlight atomic.Int32
	kernel := &fakeKernel{t: t, spare: 1000, during: func(module string) {
		if inFlight.Add(1) > 1 {
			t.Errorf("%s loads beside another", module)
		}
		time.Sleep(time.Millisecond)
		inFlight.Add(-1)
	}}
	if p.Run(kernel, 3, time.Minute); len(kernel.loaded) != 3 {
		t.Errorf("loaded %q", kernel.loaded)
	}
}

func TestASoftDependencyOutranksAnInstallCommand(t *testing.T) {
	for softdep, want := range map[string]Action{"": Install, "softdep a pre: b": Insmod, "softdep a post: b": Insmod} {
		p := planOf("a.ko:\nb.ko:\n", "", "install a true\n"+softdep, "", "a")
		if got := p.Targets[0].Step.Action; got != want {
			t.Errorf("with %q the action is %v", softdep, got)
		}
	}
}

func TestSoftDependenciesKeepTheirOrder(t *testing.T) {
	for rules, want := range map[string]string{
		"softdep a pre: b c":                      "b c a",
		"softdep a post: b c":                     "a b c",
		"softdep a post: b\nsoftdep b pre: c":     "a c b",
		"softdep a pre: heavy c post: b":          "d heavy c a b",
		"softdep a pre: b c\nsoftdep b post: d\n": "b d c a",
	} {
		kernel := &fakeKernel{t: t, during: func(module string) { // the earlier, the slower
			time.Sleep(time.Duration(len(want)-strings.Index(want, module)) * time.Millisecond)
		}}
		planOf("a.ko:\nb.ko:\nc.ko:\nd.ko:\nheavy.ko: d.ko\n", "", rules, "", "a").Run(kernel, 8, time.Minute)
		if got := strings.Join(kernel.loaded, " "); got != want {
			t.Errorf("%q: %s, want %s", rules, got, want)
		}
	}
}

func TestRandomGraphsGiveTheSameMessagesInParallel(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	for range 300 {
		name := func() string { return fmt.Sprint("m", rng.IntN(12)) }
		var deps, rules string
		for i := range 12 {
			deps += fmt.Sprintf("m%d.ko:", i)
			for j := range i {
				if rng.IntN(6) == 0 {
					deps += fmt.Sprintf(" m%d.ko", j)
				}
			}
			deps += "\n"
		}
		for range 4 {
			rules += "softdep " + name() + " pre: " + name() + " post: " + name() + "\n"
		}
		p := planOf(deps, "", rules, "", name(), name(), name(), name())
		for _, step := range p.Steps {
			if len(step.needs) != len(step.needNames) {
				t.Fatalf("%s lost a hard dependency:\n%s%s", step.Module, deps, rules)
			}
		}

		fails := map[string]error{name(): unix.EINVAL}
		serial, parallel := &fakeKernel{t: t, fails: fails}, &fakeKernel{t: t, fails: fails}
		shown := func(results []outcome.Outcome) []message.Message {
			return slices.DeleteFunc(p.Messages(results), func(m message.Message) bool { return m.Level == message.Debug })
		}
		want, got := shown(p.Run(serial, 1, time.Minute)), shown(p.Run(parallel, 4, time.Minute))
		if !slices.Equal(got, want) {
			t.Fatalf("%s%sone job: %v\nfour: %v", deps, rules, want, got)
		}
		if !slices.IsSortedFunc(serial.tried, func(a, b string) int { return p.steps[a].position - p.steps[b].position }) {
			t.Fatalf("one job loaded %q", serial.tried)
		}
	}
}

func TestAKernelWithoutModulesIsNoError(t *testing.T) {
	p := planOf("a.ko: b.ko\nb.ko:\n", "", "", "", "a")
	m := p.Messages(p.Run(&fakeKernel{t: t, fails: map[string]error{"b": ErrNoModules}}, 1, time.Minute))[0]
	if m.Level != message.Notice || m.Text != "module a was not loaded: this kernel has no module support" {
		t.Errorf("got %v", m)
	}
}

func TestOnlyALoadedModuleIsASuccess(t *testing.T) {
	for _, c := range []struct {
		fails map[string]error
		want  bool
	}{
		{nil, true},
		{map[string]error{"a": unix.EEXIST}, true},
		{map[string]error{"a": unix.EBUSY}, false},
		{map[string]error{"a": unix.ENODEV}, false},
		{map[string]error{"b": unix.EINVAL}, false},
	} {
		p := planOf("a.ko: b.ko\nb.ko:\n", "", "", "", "a")
		if got := p.Targets[0].Succeeded(p.Run(&fakeKernel{t: t, fails: c.fails}, 1, time.Minute)); got != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestWhichFailuresOfALoadFailTheRun(t *testing.T) {
	for _, c := range []struct {
		err               error
		listed, forDevice message.Level
		says              string
	}{
		{ErrNoFile, message.Warning, message.Warning, "is missing"},
		{ErrNoModules, message.Notice, message.Notice, ErrNoModules.Error()},
		{unix.ENOENT, message.Warning, message.Warning, "a symbol"},
		{unix.ENODEV, message.Notice, message.Debug, "no such device"},
		{unix.EPERM, message.Error, message.Error, "run as root"},
		{unix.ENOEXEC, message.Error, message.Error, "another kernel"},
		{unix.EKEYREJECTED, message.Error, message.Error, "signature"},
		{unix.ENOKEY, message.Error, message.Error, "signature"},
		{unix.EBADMSG, message.Error, message.Error, "signature"},
		{unix.EINVAL, message.Error, message.Error, `its options "k=v"`},
		{unix.ERANGE, message.Error, message.Error, `its options "k=v"`},
		{unix.EBUSY, message.Error, message.Notice, "busy"},
	} {
		p := planOf("a.ko:\n", "", "options a k=v", "", "a")
		step := p.Targets[0].Step
		step.File = "a.ko"
		listed, why := p.failureLevel(step, c.err)
		step.Request.ForDevice = true
		if forDevice, _ := p.failureLevel(step, c.err); listed != c.listed || forDevice != c.forDevice || !strings.Contains(why, c.says) {
			t.Errorf("%v: %v if listed, %v for a device: %s", c.err, listed, forDevice, why)
		}
	}
	p := planOf("a.ko:\n", "", "", "module_blacklist=b,a", "a")
	if level, why := p.failureLevel(p.Targets[0].Step, unix.EPERM); level != message.Info {
		t.Errorf("a module that the command line forbids: %v: %s", level, why)
	}
}

func TestTheMistakeInAListedName(t *testing.T) {
	for name, want := range map[string]string{
		"loop": "", "lo\u200bop": "retype", "loop # why": "comment", "modprobe loop": "shell command", "blacklist loop": "modprobe.d",
		"loop max_part=1": "takes no options", "loop tun": "several words", `"loop"`: "quotes", "/a/loop.ko.xz": "write loop",
	} {
		if got := Mistake(name); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%q: %q", name, got)
		}
	}
}

func TestAStuckModuleIsLeftBehind(t *testing.T) {
	p := planOf("stuck.ko:\nafter.ko: stuck.ko\n", "", "", "", "after")
	release := make(chan struct{})
	defer close(release)
	results := p.Run(&fakeKernel{t: t, during: func(string) { <-release }}, 1, 10*time.Millisecond)
	if m := p.Messages(results)[0]; m.Level != message.Error || !strings.Contains(m.Text, "it needs stuck: it is still initialising") {
		t.Errorf("got %v", m)
	}
}

func TestABlacklistStopsAListedModuleButNoDependency(t *testing.T) {
	p := planOf("a.ko: b.ko\nb.ko:\nc.ko:\nd.ko:", "", "blacklist b\nblacklist c", "modprobe.blacklist=d", "a", "c", "d")
	if !p.Loads("a") || !p.Loads("b") || p.Loads("c") || p.Loads("d") {
		t.Errorf("%v", p.Steps)
	}
}

func TestRivalDriversLoadInTheListedOrder(t *testing.T) {
	const dep = "vfio_pci.ko:\npci_stub.ko:\nnarrow.ko:\nwide.ko:\nother.ko:\nlibrary.ko:\nfound.ko:\n"
	const aliases = "alias pci:v1d1* narrow\nalias pci:v1d* wide\nalias pci:v2d* other\nalias pci:v2d7 found\nalias fs-a library\n"
	for listed, want := range map[string]string{
		"narrow other library wide": "narrow<wide other<found",
		"wide narrow":               "wide<narrow",
		"library vfio_pci narrow":   "vfio_pci<found vfio_pci<narrow vfio_pci<other",
		"pci_stub":                  "pci_stub<found pci_stub<other",
		"library":                   "",
	} {
		root := testtree.New(t, testtree.Files{"/lib/modules/9/modules.dep": dep, "/lib/modules/9/modules.alias": aliases})
		p := NewPlan(&dropin.Reader{Root: rootfs.Root(root)}, "9", "")
		for _, name := range strings.Fields(listed) {
			p.Add(Request{Name: name})
		}
		p.AddDevices([]device.Device{{Alias: "pci:v2d7"}})
		var got []string
		p.eachRivalry(func(earlier, later *Step) {
			got = append(got, earlier.Module+"<"+later.Module)
			if schedule := newSchedule(p, true); !slices.Contains(schedule.taskOf(earlier).followers, schedule.taskOf(later)) {
				t.Errorf("%s: %s does not wait", listed, later.Module)
			}
		})
		if slices.Sort(got); strings.Join(got, " ") != want {
			t.Errorf("%s: %q", listed, got)
		}
	}
}

func TestAnAliasIsLookedUpInEveryTree(t *testing.T) {
	root := testtree.New(t, testtree.Files{
		"/lib/modules/9/modules.dep": "storage.ko:\nuas.ko:", "/lib/modules/9/modules.alias": "alias usb:* uas\nalias usb:* storage",
		"/usr/lib/modules/9/early-sysctl/modules.dep": "storage.ko:", "/usr/lib/modules/9/early-sysctl/modules.alias": "alias usb:* storage",
	})
	if got := NewPlan(&dropin.Reader{Root: rootfs.Root(root)}, "9", "").Lookup("usb:1"); !slices.Equal(got, []string{"uas", "storage"}) {
		t.Errorf("got %q", got)
	}
}

func TestPreloadingGoesByTheKernelsModprobe(t *testing.T) {
	root := testtree.New(t, testtree.Files{
		"/usr/lib/modules/9/early-sysctl/modules.dep": "card.ko:\ncodec.ko:\nbanned.ko:", RequestsFile: "card needed card codec banned",
		"/etc/modprobe.d/a.conf": "blacklist banned", "/sbin/modprobe": "-> /usr/bin/early-sysctl", "/usr/bin/early-sysctl": "x",
	})
	for modprobe, want := range map[string][]string{"/sbin/modprobe": nil, "/usr/bin/modprobe": {"codec"}} {
		p := NewPlan(&dropin.Reader{Root: rootfs.Root(root)}, "9", "")
		p.Policy = ProbePolicy{Preload: true, Modprobe: modprobe}
		if got := p.preloadsFor("card"); !slices.Equal(got, want) {
			t.Errorf("%s: %q", modprobe, got)
		}
	}
}
