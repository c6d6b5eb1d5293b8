package view

import (
	"fmt"
	"os"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func statusAfter(t *testing.T, run record.Run, text string, images ...Image) *Report {
	t.Helper()
	os.RemoveAll("/run/early-sysctl")
	t.Cleanup(func() { os.RemoveAll("/run/early-sysctl") })
	run.Modules = new(true)
	if err := record.ReadBoot().Save(run, record.Care{}); err != nil {
		t.Fatal(err)
	}
	p, sys := livePlan(t, plan.Sources{}, testtree.Files{settings: text})
	r := &Report{}
	r.Status(p.Sources, plan.NewRunningKernel(sys, ""), record.ReadBoot(), images, nil)
	return r
}

func TestTheStatusOfALine(t *testing.T) {
	const key, right, wrong = "net/ipv4/ip_default_ttl", "net.ipv4.ip_default_ttl = 64", "net.ipv4.ip_default_ttl = 65"
	for name, c := range map[string]struct {
		line       record.Line
		want       string
		wantFailed bool
	}{
		"applied":                    {record.Line{Status: outcome.Applied, Text: right}, "", false},
		"changed since":              {record.Line{Status: outcome.Applied, Text: wrong}, "differs", true},
		"respelled by the kernel":    {record.Line{Status: outcome.Applied, Text: wrong, Key: key, Kept: "64", HasKept: true}, "", false},
		"refused":                    {record.Line{Status: outcome.Failed, Text: wrong, Key: key, Cause: outcome.Refused, Note: `"it does not exist"`}, "failed", true},
		"missing at the time":        {record.Line{Status: outcome.Failed, Text: wrong, Key: key, Cause: outcome.NoSuchKey}, "differs", true},
		"made up for":                {record.Line{Status: outcome.Held, Text: right, Key: key}, "right-now", false},
		"refused, and optional":      {record.Line{Status: outcome.Skipped, Text: "-" + wrong, Key: key}, "", false},
		"optional, and missing then": {record.Line{Status: outcome.Skipped, Text: "-" + wrong, Key: key, Cause: outcome.NoSuchKey}, "differs", true},
	} {
		c.line.Kind, c.line.Origin = record.Setting, message.Origin{File: settings, Line: 1}
		r := statusAfter(t, record.Run{Way: record.Service, Lines: []record.Line{c.line}}, c.line.Text)
		if got := statusesOf(r); got != c.want || r.Failed != c.wantFailed {
			t.Errorf("%s: %s, failed: %v", name, got, r.Failed)
		}
	}
}

func TestWhatCannotBeComparedIsNoSuccess(t *testing.T) {
	if r := statusAfter(t, record.Run{Way: record.Service}, "net.ipv6.conf.lo.stable_secret = 1::1"); !r.Failed {
		t.Errorf("%+v", r)
	}
}

func TestAnInterfacesKeyIsPendingOnlyForALiveWatcher(t *testing.T) {
	const line = "net.ipv4.conf.wg0.tag = 1"
	for watcher, want := range map[string]string{host.Process("self"): "pending false", "1 0": "missing true", "": "missing true"} {
		r := statusAfter(t, record.Run{Way: record.Service, Watcher: watcher, WatcherEvent: record.HasRead, Awaited: []string{line}}, line)
		if got := fmt.Sprint(statusesOf(r), " ", r.Failed); got != want {
			t.Errorf("%q: %s", watcher, got)
		}
	}
}

func TestOnlyAnImageThatMayBootNextCanFail(t *testing.T) {
	for release, wantFailed := range map[string]bool{"2.6.0": false, kmod.Release(""): true, "99.1.0": true} {
		r := statusAfter(t, record.Run{Way: record.Service}, "net.ipv4.ip_default_ttl = 64", Image{Path: "/boot/initrd", Release: release, Has: "addition", Status: ImageOutOfDate})
		if r.Failed != wantFailed {
			t.Errorf("%s: %s, failed: %v", release, r.Images[0].Status, r.Failed)
		}
	}
}
