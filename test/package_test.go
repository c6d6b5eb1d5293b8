package test

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/pkg/earlysysctl"
)

func TestThePackageDoesWhatTheCommandDoes(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	must(t, files{listA: "cmd\nnone\n", rulesA: "install cmd true\n"}.Create("/"))
	state := func() string {
		descriptors, _ := os.ReadDir("/proc/self/fd")
		_, signals, _ := strings.Cut(read(t, "/proc/self/status"), "SigIgn")
		return read(t, "/proc/self/limits") + read(t, "/proc/self/mountinfo") + signals[:45] + strings.Repeat("fd ", len(descriptors))
	}
	before := state()
	for _, c := range []struct {
		text, args string
		options    earlysysctl.Options
	}{
		{ttl + "=7", "", earlysysctl.Options{}},
		{"words\n" + ttl + "=7", "", earlysysctl.Options{}},
		{"net.none=1\n" + ttl + "=7", "", earlysysctl.Options{}},
		{"net.none=1\n" + ttl + "=7", "--strict --no-modules", earlysysctl.Options{Strict: true, Modules: new(false)}},
		{retries + "=x\n" + ttl + "=7", "--prefix=" + ttl, earlysysctl.Options{Prefixes: []string{ttl}}},
		{"", "--verify --inline " + retries + "=0x2 " + ttl + "=7", earlysysctl.Options{Verify: true, Lines: []string{retries + "=0x2", ttl + "=7"}}},
	} {
		must(t, files{etcA: c.text, "/proc/sys/net/ipv4/ip_default_ttl": "64"}.Create("/"))
		var messages strings.Builder
		c.options.Messages = &messages
		report, err := earlysysctl.Apply(c.options)
		last, value := report.Settings[len(report.Settings)-1], live("net/ipv4/ip_default_ttl")
		if want := try(exec.Command(binary, strings.Fields(c.args)...)); (err != nil) != (want.Status == 1) || messages.String() != want.Stderr ||
			value != "7" || last.Name != ttl || last.Status != "written" || last.File == "" || last.Line == 0 {
			t.Errorf("%q %s: %+v, %v\n%s\nthe command: %+v", c.text, c.args, report, err, &messages, want)
		}
		messages.Reset()
		report, err = earlysysctl.Check(c.options)
		if want := try(exec.Command(binary, strings.Fields("--check "+c.args)...)); (err != nil) != (want.Status == 1) ||
			messages.String() != want.Stdout || len(report.Findings) != strings.Count(want.Stdout, "\n") {
			t.Errorf("check of %q %s: %+v, %v\nthe command: %+v", c.text, c.args, report, err, want)
		}
	}
	if _, err := earlysysctl.Apply(earlysysctl.Options{Root: "/none", Messages: io.Discard}); err == nil {
		t.Error("a root that is not there is no error")
	}
	if after := state(); after != before {
		t.Errorf("the process has changed:\n%s\n%s", before, after)
	}
}
