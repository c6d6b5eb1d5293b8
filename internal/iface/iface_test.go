package iface

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/conf"
)

func TestVirtualization(t *testing.T) {
	const (
		cpuinfo, vendor = "proc/cpuinfo", "sys/class/dmi/id/sys_vendor"
		clocks          = "sys/devices/system/clocksource/clocksource0/available_clocksource"
		metal, guest    = "processor: 0\nflags: fpu", "processor: 0\nflags: fpu hypervisor"
	)
	for _, c := range []struct {
		files map[string]string
		want  string // the answers for yes, vm and kvm
	}{
		{map[string]string{cpuinfo: metal, vendor: "Amazon EC2"}, "no no no"},
		{map[string]string{cpuinfo: guest, vendor: "QEMU"}, "yes yes no"},
		{map[string]string{cpuinfo: guest, vendor: "QEMU", clocks: "kvm-clock tsc"}, "yes yes yes"},
		{map[string]string{cpuinfo: guest}, "yes yes ?"},
		{map[string]string{cpuinfo: guest, "proc/1/environ": "A=1\x00container=lxc\x00"}, "yes no no"},
		{map[string]string{cpuinfo: "processor: 0\nFeatures: fp"}, "? ? ?"},
	} {
		root := t.TempDir()
		for name, text := range c.files {
			_ = os.MkdirAll(filepath.Dir(root+"/"+name), 0o755)
			if err := os.WriteFile(root+"/"+name, []byte(text), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		var answers []string
		for _, question := range []string{"yes", "vm", "kvm"} {
			yes, decided := detectVirtualization(conf.Root(root)).is(question)
			answers = append(answers, map[[2]bool]string{{true, true}: "yes", {false, true}: "no", {false, false}: "?", {true, false}: "?"}[[2]bool{yes, decided}])
		}
		if got := strings.Join(answers, " "); got != c.want {
			t.Errorf("%q: %s, want %s", c.files, got, c.want)
		}
	}
}

func FuzzNetwork(f *testing.F) {
	f.Add("[Match]\nName=!a \"e*\"\nName=\nMACAddress=!1234.5678.9abc\nHost=*\n[Network]\nIPForward=ipv4\nIPv6MTUBytes=2K\nIPv4ProxyARP=on\n")
	f.Fuzz(func(t *testing.T, text string) {
		n := &Networks{reader: &conf.Reader{}, host: host{&virtualization{}}}
		n.add(n.reader.ParseINI("f", text))
		for _, s := range n.Settings([]Link{{Name: "lo"}}) {
			_, err := strconv.ParseUint(s.Value, 10, 31)
			if err != nil || s.IsPattern() || !strings.Contains(s.Key, "/lo/") && s.Value != "1" {
				t.Errorf("%+v", s)
			}
		}
	})
}

func FuzzNetlink(f *testing.F) {
	f.Add(linkRequest(0, 3, "eth0"))
	f.Add([]byte("remove@/module/a\x00ACTION=remove\x00"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		eachMessage(datagram, func(_, _ uint16, body []byte) {
			if link, ok := parseLink(body); ok && !strings.Contains(string(datagram), link.Name) {
				t.Errorf("%q is not in the message", link.Name)
			}
		})
		var c Changes
		if c.addUevent(datagram); c.ModuleLoaded != strings.HasPrefix(string(datagram), "add@/module/") {
			t.Errorf("%+v", c)
		}
	})
}
