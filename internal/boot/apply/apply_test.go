package apply

import (
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// A later device may find other files than the first pass did, as it does after a switch_root.
func TestEachMistakeInTheRulesIsReportedOnce(t *testing.T) {
	sys, err := minimal.OpenProcSys()
	if err != nil {
		t.Fatal(err)
	}
	defer sys.Close()
	root := testtree.New(t, testtree.Files{"/etc/modprobe.d/a.conf": "optoins a b", "/etc/modules-load.d/a.conf": "none"})
	p, _ := plan.Read(plan.Sources{Root: rootfs.Root(root)}, plan.NewRunningKernel(sys, ""))
	reports := map[string]int{}
	log := &message.Log{Level: message.Info, Deliver: func(m message.Message) { reports[m.Origin.File]++ }}
	runner := &Runner{Sys: sys, Writer: sys, Log: log, Options: options.Options{Jobs: 1}}
	plugged := []device.Device{{Path: "/sys/devices/a", Alias: "usb:a"}}

	runner.LoadModules(p, nil)
	runner.LoadDrivers(p, plugged)
	if err := (testtree.Files{"/etc/modprobe.d/b.conf": "blakclist a"}).Create(root); err != nil {
		t.Fatal(err)
	}
	runner.LoadDrivers(p, plugged)
	runner.LoadDrivers(p, plugged)
	if reports["/etc/modprobe.d/a.conf"] != 1 || reports["/etc/modprobe.d/b.conf"] != 1 {
		t.Error(reports)
	}
}
