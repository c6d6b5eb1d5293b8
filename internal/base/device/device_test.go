package device

import (
	"slices"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/internal/base/timer"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func TestScanFindsEachDeviceOnceInOrder(t *testing.T) {
	sysfs := t.TempDir()
	scanner := NewScanner(sysfs)
	for _, round := range []struct {
		tree testtree.Files
		want []Device
	}{
		{testtree.Files{
			"devices/pci/2/uevent": "DRIVER=x\nMODALIAS=pci:two\n", "bus/pci/devices/2": "-> ../../../devices/pci/2",
			"devices/cpu/0/uevent": "MODALIAS=cpu:type:x86\n\n", "bus/zcpu/devices/0": "-> ../../../devices/cpu/0",
			"devices/dmi/id/uevent": "MODALIAS=dmi:a\n", "class/dmi/id": "-> ../../devices/dmi/id",
			"devices/tty/0/uevent": "MAJOR=4\n", "class/tty/0": "-> ../../devices/tty/0",
			"class/net/bonding_masters": "",
		}, []Device{{sysfs + "/devices/cpu/0", "cpu:type:x86"}, {sysfs + "/devices/dmi/id", "dmi:a"}, {sysfs + "/devices/pci/2", "pci:two"}}},
		{testtree.Files{
			"devices/pci/2/virtio0/uevent": "MODALIAS=virtio:d2\n", "bus/virtio/devices/virtio0": "-> ../../../devices/pci/2/virtio0",
		}, []Device{{sysfs + "/devices/pci/2/virtio0", "virtio:d2"}}},
		{},
	} {
		if err := round.tree.Create(sysfs); err != nil {
			t.Fatal(err)
		}
		if got := scanner.Await(); !slices.Equal(got, round.want) {
			t.Errorf("got %q, want %q", got, round.want)
		}
	}
}

func TestTheWaitForADisk(t *testing.T) {
	const card, stick = "../../devices/sd/mmc_host/mmc0", "../../../devices/usb1/1-1"
	for name, c := range map[string]struct {
		controller testtree.Files
		disk       string
		wait       time.Duration
	}{
		"a card":  {testtree.Files{"class/mmc_host/mmc0": "-> " + card}, card + "/mmcblk0", 2 * time.Second},
		"a stick": {testtree.Files{"bus/usb/devices/1-1": "-> " + stick, "devices/usb1/1-1/uevent": "MODALIAS=usb:v1ic08"}, stick[3:] + "/sda", 2500 * time.Millisecond},
	} {
		scanner, start := NewScanner(testtree.New(t, c.controller)), timer.Now()
		scanner.Scan()
		i := slices.IndexFunc(scanner.disks[:], func(search diskSearch) bool { return search.controller != "" })
		if i < 0 || scanner.disks[i].until < start+c.wait {
			t.Fatalf("%s: %+v", name, scanner.disks)
		}
		late := *scanner
		late.disks[i].until, late.expectsMoreUntil = start, start
		if got := late.Await(); len(got) != 1 || got[0].Alias != slowDisks[i].alias || late.Await() != nil {
			t.Errorf("%s: when the time is up: %v", name, got)
		}
		if err := (testtree.Files{"class/block/disk": "-> " + c.disk}).Create(scanner.sysfs); err != nil {
			t.Fatal(err)
		}
		if scanner.Scan(); !scanner.disks[i].isOver {
			t.Errorf("%s: the disk does not end the wait", name)
		}
	}
}

func TestTheMissingSupplierIsTheLastOfTheChain(t *testing.T) {
	sysfs := testtree.New(t, testtree.Files{
		"mmc/supplier:clock": "-> ../links/a", "links/a/supplier": "-> ../../clock", "clock/driver": "-> ../x", "clock/uevent": "MODALIAS=of:clock",
		"mmc/supplier:power": "-> ../links/b", "links/b/supplier": "-> ../../power", "power/uevent": "MODALIAS=of:power",
		"power/supplier:gpio": "-> ../links/c", "links/c/supplier": "-> ../../gpio", "gpio/uevent": "OF_COMPATIBLE_0=fsl,gpio\nMODALIAS=of:gpio",
	})
	if got, isWaiting := MissingSupplier(sysfs + "/mmc"); !isWaiting || got != (Device{sysfs + "/gpio", "of:gpio"}) {
		t.Errorf("got %+v", got)
	}
	if _, isWaiting := MissingSupplier(sysfs + "/gpio"); isWaiting {
		t.Error("a device without suppliers waits")
	}
}
