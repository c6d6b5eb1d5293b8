package watch

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// These tests write real keys, in a network namespace of their own.
func TestMain(m *testing.M) {
	os.Exit(sandbox.RunTests(m.Run))
}

const file = "/etc/sysctl.d/a.conf"

// newWatcher returns a watcher that has seen the keys of a file, and the list of keys that it goes on to write.
func newWatcher(t *testing.T, text string) (*Watcher, *[]string) {
	t.Helper()
	sys, err := minimal.OpenProcSys()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sys.Close)
	sources := plan.Sources{Root: rootfs.Root(testtree.New(t, testtree.Files{file: text}))}
	written := new([]string)
	w := &Watcher{writable: writableKeys{}, links: linkDirs{}, Runner: &apply.Runner{
		Sys: sys, Writer: sys, Log: &message.Log{}, OnResult: func(r minimal.Result) { *written = append(*written, r.Key) },
	}}
	w.plan, _ = plan.Read(sources, plan.NewRunningKernel(sys, ""))
	w.Runner.Unapplied = map[string]apply.Unapplied{}
	w.writable.refresh(w.plan, sys, w.readAllInterfaceFiles(), 100)
	return w, written
}

func TestAReloadWritesOnlyWhatChanged(t *testing.T) {
	w, written := newWatcher(t, "net.ipv4.tcp_syn_retries=2\nnet.ipv4.ip_default_ttl=3")
	put(t, w.plan.Root, testtree.Files{file: "net.ipv4.tcp_syn_retries=2\nnet.ipv4.ip_default_ttl=4\nnet.ipv4.conf.lo.tag=5"})
	w.reread()
	if want := []string{"net/ipv4/ip_default_ttl", "net/ipv4/conf/lo/tag"}; !slices.Equal(*written, want) {
		t.Errorf("it wrote %q", *written)
	}
}

func TestAnEventWritesOnlyItsOwnKeys(t *testing.T) {
	lo := netlink.Link{Name: "lo"}
	for _, c := range []struct {
		changes netlink.Changes
		want    string
	}{
		{netlink.Changes{ModuleLoaded: true}, ""},
		{netlink.Changes{Links: []netlink.Arrival{{Link: lo}}}, "net/ipv4/conf/lo/tag net/ipv6/conf/lo/hop_limit"},
		{netlink.Changes{Links: []netlink.Arrival{{Link: lo, Below: "net/ipv6"}}}, "net/ipv6/conf/lo/hop_limit"},
		{netlink.Changes{Unloaded: []string{"ipv6"}}, "net/ipv6/conf/lo/hop_limit"},
	} {
		w, written := newWatcher(t, "net.ipv4.conf.*.tag=1\nnet.ipv6.conf.lo.hop_limit=9\nnet.ipv4.ip_default_ttl=3")
		w.handleChanges(c.changes)
		if got := strings.Join(*written, " "); got != c.want {
			t.Errorf("%+v: %s", c.changes, got)
		}
	}
}

func TestAnInterfaceThatHasGoneHoldsNoDescriptors(t *testing.T) {
	w, _ := newWatcher(t, "net.ipv4.conf.*.tag=1")
	w.links.note(w.Runner.Sys, netlink.Link{Name: "lo", Index: 1}, 100)
	if w.handleChanges(netlink.Changes{Gone: []int32{1}}); len(w.links) != 0 {
		t.Errorf("it still holds %v", w.links)
	}
}

func TestAnArrivalWritesNothingOutsideThePrefix(t *testing.T) {
	w, written := newWatcher(t, "net.ipv4.conf.*.tag=1\nnet.ipv6.conf.lo.hop_limit=9")
	w.plan.Scope.Prefixes = []string{"net/ipv6"}
	w.handleChanges(netlink.Changes{Links: []netlink.Arrival{{Link: netlink.Link{Name: "lo"}}}})
	if !slices.Equal(*written, []string{"net/ipv6/conf/lo/hop_limit"}) {
		t.Errorf("it wrote %q", *written)
	}
}

func TestALinkThatComesUpKeepsAnMTUThatWasSetByHand(t *testing.T) {
	const key = "/proc/sys/net/ipv6/conf/lo/mtu"
	for before, want := range map[string]string{"65536": "1400\n", "1300": "1300\n"} {
		w, _ := newWatcher(t, "net.ipv6.conf.lo.mtu=1400")
		if err := os.WriteFile(key, []byte(before), 0); err != nil {
			t.Fatal(err)
		}
		w.handleChanges(netlink.Changes{Restarted: []netlink.Link{{Name: "lo", MTU: 65536}}})
		if got, _ := os.ReadFile(key); string(got) != want {
			t.Errorf("%s has become %s", before, got)
		}
	}
}

func TestAReloadKeepsThePlanIfTheRootIsGone(t *testing.T) {
	w, _ := newWatcher(t, "net.ipv4.ip_default_ttl=3")
	before := w.plan
	os.RemoveAll(string(before.Root))
	w.reread()
	if w.plan != before {
		t.Error("it took an empty configuration")
	}
}

func put(t *testing.T, root rootfs.Root, files testtree.Files) {
	t.Helper()
	if err := files.Create(string(root)); err != nil {
		t.Fatal(err)
	}
}

func TestAReloadTriesARefusedLineAgainUnlessItsKeyWasSetByHand(t *testing.T) {
	const refused = "net.ipv4.ipfrag_high_thresh=100000\nnet.ipv4.tcp_retries1=999\n"
	w, written := newWatcher(t, refused)
	config, _ := w.plan.Config(w.plan.Scope)
	w.Runner.WriteSettings(w.plan, config, w.plan.Scope, nil)
	put(t, "/proc/sys", testtree.Files{"net/ipv4/tcp_retries1": "9"})
	put(t, w.plan.Root, testtree.Files{file: "net.ipv4.ipfrag_low_thresh=50000\n" + refused})
	*written = nil
	w.reread()
	if want := []string{"net/ipv4/ipfrag_low_thresh", "net/ipv4/ipfrag_high_thresh"}; !slices.Equal(*written, want) {
		t.Errorf("it wrote %q", *written)
	}
}

func TestAReloadTakesNoSpacingForAChange(t *testing.T) {
	w, written := newWatcher(t, "net.ipv4.ip_local_port_range=2000 3000")
	put(t, w.plan.Root, testtree.Files{file: "net.ipv4.ip_local_port_range=2000\t3000"})
	if w.reread(); *written != nil {
		t.Errorf("it wrote %q", *written)
	}
}

func TestAReloadKeepsThePlanIfAFileHasBecomeUnreadable(t *testing.T) {
	w, _ := newWatcher(t, "net.ipv4.ip_default_ttl=3")
	before := w.plan
	os.Remove(string(before.Root) + file)
	put(t, before.Root, testtree.Files{file + "/a": ""})
	if w.reread(); w.plan != before {
		t.Error("it has dropped the file's lines")
	}
}
