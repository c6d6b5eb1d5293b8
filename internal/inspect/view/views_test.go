package view

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// These tests compare with real keys, in a network namespace of their own.
func TestMain(m *testing.M) {
	os.Exit(sandbox.RunTests(m.Run))
}

const settings = "/etc/sysctl.d/50-a.conf"

// livePlan reads a tree for the running kernel, in which net.ipv4.ip_default_ttl is 64.
func livePlan(t *testing.T, sources plan.Sources, tree testtree.Files) (*plan.Plan, *minimal.ProcSys) {
	t.Helper()
	sys, err := minimal.OpenProcSys()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sys.Close)
	sources.Root = rootfs.Root(testtree.New(t, tree))
	p, problems := plan.Read(sources, plan.NewRunningKernel(sys, ""))
	if problems != nil {
		t.Fatal(problems)
	}
	return p, sys
}

func statusesOf(r *Report) string {
	var words []string
	for _, m := range r.Modules {
		words = append(words, string(m.Status))
	}
	for _, s := range r.Settings {
		words = append(words, string(s.Status))
	}
	return strings.Join(words, " ")
}

func TestWhatDiffers(t *testing.T) {
	for text, want := range map[string]string{
		"net.ipv4.ip_default_ttl = 64":                   "",
		"net.ipv4.ip_default_ttl = 0x40":                 "",
		"net.ipv4.ip_default_ttl = 65":                   "differs",
		"-net.ipv4.ip_default_ttl = 65":                  "differs",
		"net.ipv4.none = 1":                              "missing",
		"-net.ipv4.none = 1":                             "",
		"net.ipv4.conf.none*.tag = 1":                    "",
		"net.ipv4.route.flush = 1":                       "",
		"net.ipv4.conf.l*.tag=1\nnet.ipv4.conf.lo.tag=0": "",
	} {
		p, sys := livePlan(t, plan.Sources{}, testtree.Files{settings: text})
		var r Report
		r.Diff(p, sys, &message.Log{})
		if got := statusesOf(&r); got != want || r.Failed != (want != "") {
			t.Errorf("%q: %s, failed: %v", text, got, r.Failed)
		}
	}
}

func TestHowEachLineBearsOnAKey(t *testing.T) {
	const vendor = "/usr/lib/sysctl.d/50-a.conf"
	for want, tree := range map[string]testtree.Files{
		"unset":                  {},
		"wins agrees overridden": {settings: "net.ipv4.conf.l?.tag=1\nnet.ipv4.conf.*.tag=2\nnet.ipv4.conf.lo.tag=1"},
		"excludes excluded":      {settings: "net.ipv4.conf.*.tag=2\n-net.ipv4.conf.lo.tag"},
		"wins masked":            {settings: "net.ipv4.conf.lo.tag=1", vendor: "net.ipv4.conf.lo.tag=2"},
		"ignored":                {settings + ".txt": "net.ipv4.conf.lo.tag=1"},
	} {
		p, sys := livePlan(t, plan.Sources{KeepLines: true}, tree)
		var r Report
		r.Explain(p, nil, sys, "net/ipv4/conf/lo/tag", &message.Log{})
		if got := statusesOf(&r); got != want || *r.Settings[0].Live != "0" {
			t.Errorf("%q: %s", tree, got)
		}
	}
}

func TestUsersTextNeverActsOnATerminal(t *testing.T) {
	line := &minimal.Setting{Key: "a", Value: "\x1b[2J", Origin: message.Origin{File: "/a\nb", Line: 1}}
	for _, mode := range []Mode{DryRun, Diff, Explain} {
		r := Report{Mode: mode, Settings: []Setting{{Key: "a", Line: line, Live: &line.Value, Outcome: because(outcome.Planned, "")}}}
		text := ""
		r.Text(Style{}, func(piece string) { text += piece })
		if !strings.Contains(text, `\x1b[2J`) || strings.Contains(text, "\x1b") || strings.Contains(text, "a\nb") {
			t.Errorf("%s: %q", mode, text)
		}
	}
}

func TestExplainSaysWhenItLeavesLinesOut(t *testing.T) {
	for repeats, want := range map[int]bool{2: false, 200: true} {
		text := strings.Repeat("net.ipv4.ip_default_ttl = 1\nnet.ipv4.ip_default_ttl = 2\n", repeats)
		p, sys := livePlan(t, plan.Sources{KeepLines: true}, testtree.Files{settings: text})
		said := false
		log := &message.Log{Level: message.Notice, Record: func(message.Message) { said = true }}
		(&Report{}).Explain(p, nil, sys, "net/ipv4/ip_default_ttl", log)
		if said != want {
			t.Errorf("%d repeats: a notice: %v", repeats, said)
		}
	}
}
