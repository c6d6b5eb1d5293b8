package sandboxed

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
	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestThePackageDoesWhatTheCommandDoes(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{rig.ListA: "cmd\nnone\n", rig.RulesA: "install cmd true\n"}.Create("/"))
	state := func() string {
		descriptors, _ := os.ReadDir("/proc/self/fd")
		_, signals, _ := strings.Cut(rig.Read(t, "/proc/self/status"), "SigIgn")
		return rig.Read(t, "/proc/self/limits") + rig.Read(t, "/proc/self/mountinfo") + signals[:45] + strings.Repeat("fd ", len(descriptors))
	}
	before := state()
	for _, c := range []struct {
		text, args string
		options    earlysysctl.Options
	}{
		{rig.TTL + "=7", "", earlysysctl.Options{}},
		{"words\n" + rig.TTL + "=7", "", earlysysctl.Options{}},
		{"net.none=1\n" + rig.TTL + "=7", "", earlysysctl.Options{}},
		{"net.none=1\n" + rig.TTL + "=7", "--strict --no-modules", earlysysctl.Options{Strict: true, Modules: new(false)}},
		{rig.Retries + "=x\n" + rig.TTL + "=7", "--prefix=" + rig.TTL, earlysysctl.Options{Prefixes: []string{rig.TTL}}},
		{"", "--verify --inline " + rig.Retries + "=0x2 " + rig.TTL + "=7", earlysysctl.Options{Verify: true, Lines: []string{rig.Retries + "=0x2", rig.TTL + "=7"}}},
	} {
		rig.Must(t, rig.Files{rig.EtcA: c.text, "/proc/sys/net/ipv4/ip_default_ttl": "64"}.Create("/"))
		var messages strings.Builder
		c.options.Messages = &messages
		report, err := earlysysctl.Apply(c.options)
		last, value := report.Settings[len(report.Settings)-1], rig.Live("net/ipv4/ip_default_ttl")
		if want := rig.Try(exec.Command(rig.Binary, strings.Fields(c.args)...)); (err != nil) != (want.Status == 1) || messages.String() != want.Stderr ||
			value != "7" || last.Name != rig.TTL || last.Status != "written" || last.File == "" || last.Line == 0 {
			t.Errorf("%q %s: %+v, %v\n%s\nthe command: %+v", c.text, c.args, report, err, &messages, want)
		}
		messages.Reset()
		report, err = earlysysctl.Check(c.options)
		if want := rig.Try(exec.Command(rig.Binary, strings.Fields("--check "+c.args)...)); (err != nil) != (want.Status == 1) ||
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
	if !rig.Sandboxed(t) {
		return
	}
	_, err := earlysysctl.Apply(earlysysctl.Options{Strict: true, Messages: io.Discard, Lines: []string{rig.TTL + "=x", "net.ipv4.conf.eth9.tag=1", "words"}})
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
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{rig.ListA: "slow", rig.RulesA: "install slow touch /run/started; exec sleep 20 2>&- >&-\ninstall quick echo $CMDLINE_OPTS >/run/options", rig.EtcA: rig.TTL + "=7"}.Create("/"))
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
	if err := earlysysctl.LoadModule(t.Context(), "quick", "a=1", "b=2 3"); err != nil || rig.Read(t, "/run/options") != "a=1 b=\"2 3\"\n" {
		t.Error(err)
	}
}
