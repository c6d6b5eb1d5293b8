package network

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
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
			yes, isKnown := detectVirtualization(rootfs.Root(root)).is(question)
			answers = append(answers, map[[2]bool]string{{true, true}: "yes", {false, true}: "no", {false, false}: "?", {true, false}: "?"}[[2]bool{yes, isKnown}])
		}
		if got := strings.Join(answers, " "); got != c.want {
			t.Errorf("%q: %s, want %s", c.files, got, c.want)
		}
	}
}

func FuzzNetwork(f *testing.F) {
	f.Add("[Match]\nName=!a \"e*\"\nName=\nMACAddress=!1234.5678.9abc\nHost=*\nKernelVersion=>= 2 <9~a\n[Network]\nIPForward=ipv4\nIPv6MTUBytes=2K\nIPv4ProxyARP=on\n")
	f.Fuzz(func(t *testing.T, text string) {
		r, n := &dropin.Reader{}, &Networks{hostFacts: hostFacts{&virtualization{}}}
		n.add(r, "f", syntax.ParseINI("f", text, r.Problem))
		for _, s := range n.Settings(r, []netlink.Link{{Name: "lo"}}) {
			_, err := strconv.ParseUint(s.Value, 10, 31)
			if ip, _ := netip.ParseAddr(s.Value); err != nil && !ip.Is6() || s.IsPattern() || !strings.Contains(s.Key, "/lo/") && s.Value != "1" {
				t.Errorf("%+v", s)
			}
		}
	})
}

func FuzzVersions(f *testing.F) {
	f.Add("6.1.0-9-amd64", "6.01~rc1^a")
	f.Fuzz(func(t *testing.T, a, b string) {
		if syntax.CompareVersions(a, b) != -syntax.CompareVersions(b, a) || syntax.CompareVersions(a, a) != 0 {
			t.Errorf("%q and %q have no order", a, b)
		}
	})
}
