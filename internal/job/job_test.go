package job

import (
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func TestWhenARealRootFollows(t *testing.T) {
	marked, dracut := testtree.Files{"/etc/initrd-release": ""}, testtree.Files{"/usr/lib/dracut-lib.sh": ""}
	for _, c := range []struct {
		cmdline          string
		tree             testtree.Files
		options          options.Options
		initrd, realRoot bool
	}{
		{"root=/dev/vda", nil, options.Options{}, false, false},
		{"root=/dev/vda", marked, options.Options{}, true, true},
		{"root=/dev/ram0", marked, options.Options{}, true, false},
		{"elfcorehdr=1", marked, options.Options{}, true, true},
		{"", dracut, options.Options{}, true, true},
		{"", nil, options.Options{RealRootFollows: true}, true, true},
		{"root=/dev/vda", dracut, options.Options{StatedInitrd: new(false)}, false, false},
		{"root=/dev/vda", marked, options.Options{IsInit: true}, true, false}, // PID 1 on the root that root= names
	} {
		t.Setenv("SYSTEMD_PROC_CMDLINE", c.cmdline)
		c.options.RootDir = testtree.New(t, c.tree)
		if s := Sources(c.options); s.Initrd != c.initrd || s.RealRootFollows != c.realRoot {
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
