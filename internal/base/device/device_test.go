package device

import (
	"slices"
	"testing"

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
