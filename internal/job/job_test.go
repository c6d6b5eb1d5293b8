package job

import (
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func TestWhatEachNameAndOptionReads(t *testing.T) {
	describe := func(s plan.Sources) (words string) {
		for _, source := range []struct {
			name string
			on   bool
		}{{"modules ", s.ModulesLoad}, {"module-files ", s.ModuleFiles != nil}, {"sysctl.d ", s.SysctlD}, {"ifsysctl ", s.ExtraFiles}, {"operands ", s.Operands != nil}, {"own ", s.BeyondSystemd == BeyondSystemd}} {
			if source.on {
				words += source.name
			}
		}
		return words
	}
	for _, c := range []struct {
		program string
		options Options
		want    string
	}{
		{"early-sysctl", Options{}, "modules sysctl.d ifsysctl own "},
		{"early-sysctl", Options{Prefixes: []string{"net"}}, "sysctl.d ifsysctl own "},
		{"early-sysctl", Options{Files: []string{"a"}}, "operands own "},
		{"early-sysctl", Options{Files: []string{"a"}, Modules: new(true)}, "modules operands own "},
		{"/lib/systemd/systemd-sysctl", Options{}, "sysctl.d "},
		{"systemd-modules-load", Options{}, "modules "},
		{"systemd-modules-load", Options{Files: []string{"a"}}, "module-files "},
	} {
		if got := describe((&Job{Program: c.program, Options: c.options}).Sources()); got != c.want {
			t.Errorf("%s %+v: %s", c.program, c.options, got)
		}
	}
}

func TestWhenARealRootFollows(t *testing.T) {
	marked, dracut := testtree.Files{"/etc/initrd-release": ""}, testtree.Files{"/usr/lib/dracut-lib.sh": ""}
	for _, c := range []struct {
		cmdline          string
		tree             testtree.Files
		job              Job
		initrd, realRoot bool
	}{
		{"root=/dev/vda", nil, Job{}, false, false},
		{"root=/dev/vda", marked, Job{}, true, true},
		{"root=/dev/ram0", marked, Job{}, true, false},
		{"elfcorehdr=1", marked, Job{}, true, true},
		{"", dracut, Job{}, true, true},
		{"", nil, Job{RealRootFollows: true}, true, true},
		{"root=/dev/vda", dracut, Job{Options: Options{Initrd: new(false)}}, false, false},
		{"root=/dev/vda", marked, Job{IsInit: true}, true, false}, // PID 1 on the root that root= names
	} {
		t.Setenv("SYSTEMD_PROC_CMDLINE", c.cmdline)
		c.job.Root = testtree.New(t, c.tree)
		if s := c.job.Sources(); s.Initrd != c.initrd || s.RealRootFollows != c.realRoot {
			t.Errorf("%+v: %v, %v", c, s.Initrd, s.RealRootFollows)
		}
	}
}

func TestTheOffSwitch(t *testing.T) {
	for cmdline, want := range map[string]bool{
		"": false, "rd.early_sysctl=0": true, "rd.early-sysctl=False": true, "rd.early_sysctl=0 rd.early_sysctl": false,
		"rd.early_sysctl=1 rd.early_sysctl=off": true, "rd.early_sysctl=maybe": false, "early_sysctl=0": false,
	} {
		t.Setenv("SYSTEMD_PROC_CMDLINE", cmdline)
		if got := TurnedOff(&message.Log{}); got != want {
			t.Errorf("%q: %v", cmdline, got)
		}
	}
}

func TestTheStrongestLogLevelWins(t *testing.T) {
	t.Setenv("SYSTEMD_LOG_LEVEL", "notice")
	if Level([]string{"debug"}, "") != message.Notice || Level(nil, "err") != message.Error {
		t.Error("the variable should beat system.conf, and the option the variable")
	}
}
