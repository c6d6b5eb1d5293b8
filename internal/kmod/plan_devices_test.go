package kmod

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

func TestDriversThatNameDevicesLoadInOrder(t *testing.T) {
	p := planOf("kernel/drivers/net/slow.ko:\nkernel/drivers/net/quick.ko:\nkernel/drivers/ata/card.ko:\n",
		"alias pci:1* slow\nalias pci:2* quick\nalias pci:3* card\n", "", "")
	p.AddDevices([]device.Device{{Alias: "pci:1a"}, {Alias: "pci:1b"}, {Alias: "pci:2"}, {Alias: "pci:3"}})
	cardHasStarted := make(chan struct{})
	kernel := &fakeKernel{t: t, during: func(module string) {
		switch module {
		case "card":
			close(cardHasStarted)
		case "slow": // the disk driver must not wait for it, and the other network driver must
			<-cardHasStarted
			time.Sleep(20 * time.Millisecond)
		}
	}}
	p.Run(kernel, 8, time.Minute)
	if got := slices.DeleteFunc(kernel.loaded, func(m string) bool { return m == "card" }); !slices.Equal(got, []string{"slow", "quick"}) {
		t.Errorf("loaded %q", got)
	}
}

func TestADeclinedDeviceIsNoFailureAndIsNotTriedAgain(t *testing.T) {
	p := planOf("a.ko:\nb.ko:\nc.ko:\n", "alias pci:* a\nalias pci:* b\nalias pci:* c\n", "blacklist c\n", "")
	p.Reader = p.Trees[0].reader
	kernel := &fakeKernel{t: t, fails: map[string]error{"a": unix.ENODEV, "b": unix.EBUSY}}
	for _, alias := range []string{"pci:1", "pci:2", "usb:no-driver", "acpi:["} {
		p.NextRound()
		p.AddDevices([]device.Device{{Alias: alias}})
		for _, m := range p.Messages(p.Run(kernel, 2, time.Minute)) {
			if m.Level < message.Notice || alias != "pci:1" {
				t.Errorf("%s: %+v", alias, m)
			}
		}
	}
	if !slices.Equal(kernel.tried, []string{"a", "b"}) {
		t.Errorf("tried %q", kernel.tried)
	}
}

func TestDiskDriversLoadInOrder(t *testing.T) {
	p := planOf("kernel/drivers/ata/a.ko:\nkernel/sound/b.ko:\nkernel/drivers/nvme/c.ko:\n", "alias pci:1 a\nalias pci:2 b\nalias pci:3 c\n", "", "")
	p.AddDevices([]device.Device{{Alias: "pci:1"}, {Alias: "pci:2"}, {Alias: "pci:3"}})
	if tasks := newSchedule(p, true).tasks; !slices.Equal(tasks[0].followers, tasks[2:]) || tasks[1].waitingFor != 0 {
		t.Errorf("the first disk's driver has %d followers", len(tasks[0].followers))
	}
}
