package apply

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// These tests write real keys, in a network namespace of their own.
func TestMain(m *testing.M) {
	os.Exit(sandbox.RunTests(m.Run))
}

// results applies a tree, and returns each write's key and outcome. Deferred writes are not made.
func results(t *testing.T, sources plan.Sources, tree testtree.Files, only func(minimal.Write) bool) string {
	t.Helper()
	sys, err := minimal.OpenProcSys()
	if err != nil {
		t.Fatal(err)
	}
	defer sys.Close()
	sources.Root = rootfs.Root(testtree.New(t, tree))
	p, _ := plan.Read(sources, plan.NewRunningKernel(sys, ""))
	var seen []string
	runner := &Runner{Sys: sys, Writer: sys, Log: &message.Log{}, Threads: 2, Defer: func(string, string) bool { return true }, OnResult: func(r minimal.Result) {
		seen = append(seen, strings.TrimPrefix(strings.TrimPrefix(r.Key, "net/ipv4/"), "conf/")+" "+string(r.Status))
	}}
	config, _ := p.Config(p.Scope)
	runner.WriteSettings(p, config, p.Scope, only)
	return strings.Join(seen, ", ")
}

func TestTheStagesOfAWrite(t *testing.T) {
	const a, lo = "/etc/sysctl.d/a.conf", "/etc/sysconfig/network/ifsysctl-lo"
	own, beforeRoot := plan.Sources{}, plan.Sources{Initrd: true, Options: options.Options{RealRootFollows: true}}
	for _, c := range []struct {
		name    string
		sources plan.Sources
		tree    testtree.Files
		only    func(minimal.Write) bool
		want    string
	}{
		{"in order, past a failure", own, testtree.Files{a: "net.ipv4.tcp_syn_retries=x\nnet.ipv4.conf.*.tag=1\nnet.ipv4.conf.l*.tag=2"}, nil,
			"tcp_syn_retries failed, all/tag written, default/tag written, lo/tag unchanged, lo/tag written"},
		{"no retry for systemd", plan.Sources{Options: options.Options{ActsAs: options.SystemdSysctl}}, testtree.Files{a: "net.ipv4.ipfrag_high_thresh=400000\nnet.ipv4.ipfrag_low_thresh=300000"}, nil,
			"ipfrag_high_thresh failed, ipfrag_low_thresh written"},
		{"a retry after the partner", own, testtree.Files{a: "net.ipv4.ipfrag_high_thresh=200000\nnet.ipv4.ipfrag_low_thresh=100000"}, nil,
			"ipfrag_low_thresh written, ipfrag_high_thresh written"},
		{"no retry in vain", own, testtree.Files{a: "net.ipv4.ipfrag_high_thresh=50000\nnet.ipv4.ipfrag_low_thresh=60000"}, nil,
			"ipfrag_high_thresh failed, ipfrag_low_thresh written"},
		{"a later global line wins", own, testtree.Files{a: "net.ipv6.conf.lo.forwarding=0\nnet.ipv6.conf.all.forwarding=1"}, nil,
			"net/ipv6/conf/lo/forwarding overwritten, net/ipv6/conf/all/forwarding written"},
		{"a partial pass restores the interfaces", own, testtree.Files{a: "net.ipv6.conf.all.forwarding=0", lo: "net.ipv6.conf.lo.forwarding=1"},
			func(w minimal.Write) bool { return keypath.IsForAllInterfaces(w.Key) }, "net/ipv6/conf/all/forwarding written, net/ipv6/conf/lo/forwarding written"},
		{"an interface's file restores the others", own,
			testtree.Files{a: "net.ipv6.conf.default.forwarding=0", lo: "net.ipv6.conf.all.forwarding=1"}, nil,
			"net/ipv6/conf/default/forwarding unchanged, net/ipv6/conf/all/forwarding written, net/ipv6/conf/default/forwarding written"},
		{"strict overcommit comes last", own, testtree.Files{a: "vm.overcommit_memory=2\nnet.ipv4.route.flush=1"}, nil,
			"route/flush written, vm/overcommit_memory deferred"},
		{"what is held back is not deferred", beforeRoot, testtree.Files{a: "vm.overcommit_memory=2\nvm.nr_hugepages=1"}, nil,
			"vm/nr_hugepages held, vm/overcommit_memory held"},
	} {
		if got := results(t, c.sources, c.tree, c.only); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestCountIndependent(t *testing.T) {
	for names, want := range map[string]int{"a b c": 3, "a all b": 1, "all a": 0, "a b a": 2, "a a": 1} {
		var writes []minimal.Write
		for _, name := range strings.Fields(names) {
			writes = append(writes, minimal.Write{Key: "net/ipv4/conf/" + name + "/tag"})
		}
		if got := countIndependent(writes); got != want {
			t.Errorf("%s: %d, want %d", names, got, want)
		}
	}
}
