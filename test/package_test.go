package test

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"syscall"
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

func TestThePackagesErrorsHaveTheirCauses(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	_, err := earlysysctl.Apply(earlysysctl.Options{Strict: true, Messages: io.Discard, Lines: []string{ttl + "=x", "net.ipv4.conf.eth9.tag=1", "words"}})
	failure, _ := errors.AsType[*earlysysctl.Failure](err)
	if !errors.Is(err, fs.ErrNotExist) || !errors.Is(err, syscall.EINVAL) || !errors.Is(err, fs.ErrInvalid) || failure.Line != 3 || strings.Contains(err.Error(), "--") {
		t.Error(err)
	}
	for _, o := range []earlysysctl.Options{{Files: []string{"/none"}}, {Root: "/none"}} {
		o.Messages = io.Discard
		_, applyErr := earlysysctl.Apply(o)
		if _, checkErr := earlysysctl.Check(o); !errors.Is(applyErr, fs.ErrNotExist) || !errors.Is(checkErr, fs.ErrNotExist) {
			t.Errorf("%v\n%v", applyErr, checkErr)
		}
	}
	if err := earlysysctl.LoadModule(t.Context(), "nosuch"); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestThePackageStopsWaitingForAModule(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	must(t, files{listA: "slow", rulesA: "install slow touch /run/started; exec sleep 20 2>&- >&-\ninstall quick echo $CMDLINE_OPTS >/run/options", etcA: ttl + "=7"}.Create("/"))
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		eventually(func() bool { _, err := os.Stat("/run/started"); return err == nil })
		cancel()
	}()
	report, err := earlysysctl.ApplyContext(ctx, earlysysctl.Options{Messages: io.Discard})
	if !errors.Is(err, context.Canceled) || report.Modules[0].Status != earlysysctl.StatusFailed || report.Settings[0].Status != earlysysctl.StatusWritten {
		t.Errorf("%+v, %v", report, err)
	}
	if err := earlysysctl.LoadModule(ctx, "quick"); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	if err := earlysysctl.LoadModule(t.Context(), "quick", "a=1", "b=2 3"); err != nil || read(t, "/run/options") != "a=1 b=\"2 3\"\n" {
		t.Error(err)
	}
}
