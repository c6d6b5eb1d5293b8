package sandboxed

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/test/rig"
)

// Path= on real hardware and Virtualization= in a real VM are in test/booted/testdata/boot.
func TestMatchSection(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Run(t, "ip", "link", "add", "br0", "index", "10", "type", "bridge")
	rig.Run(t, "ip", "link", "add", "eth0.1", "address", "02:00:00:00:00:0a", "type", "veth", "peer", "name", "e*")
	rig.Run(t, "ip", "link", "property", "add", "dev", "br0", "altname", "uplink")
	rig.Must(t, rig.Files{
		"/etc/machine-id":    "0123456789abcdef0123456789abcdef\n",
		"/run/udev/data/n10": "I:1\nE:ID_PATH=pci-0000:02:00.0\n", "/run/systemd/container": "lxc\n",
	}.Create("/"))
	rig.Must(t, syscall.Sethostname([]byte("Box.example")))
	t.Setenv("SYSTEMD_PROC_CMDLINE", "quiet role=router")

	const all, warned = "br0 e* eth0/1", "(warning)"
	for match, want := range map[string]string{
		"Name=*":                       all,
		"Name=eth0.1":                  "eth0/1",
		"Name=e*":                      "e* eth0/1",
		`Name=e\*`:                     "e*",
		"Name=br0 eth*":                "br0 eth0/1",
		"Name=!br0 uplink eth*":        "e*",
		"Name=br0\nName=eth*":          "br0 eth0/1",
		"Name=e*\nName=!eth*":          "e*",
		"Name=br0\nName=\nName=eth*":   "eth0/1",
		"Name=up*":                     "br0",
		"Name=lo":                      "",
		"Driver=veth":                  "e* eth0/1",
		"Driver=!v*":                   "br0",
		"Driver=veth\nName=br0":        "",
		"Type=bridge":                  "br0",
		"Type=ether":                   "e* eth0/1",
		"Path=pci-0000:02:*":           "br0",
		"Path=!pci-*":                  "e* eth0/1",
		"MACAddress=02:00:00:00:00:0A": "eth0/1",
		"MACAddress=02-00-00-00-00-0a": "eth0/1",
		"MACAddress=0200.0000.000b 0200.0000.000a":  "eth0/1",
		"MACAddress=nonsense":                       warned,
		"Host=box.*":                                all,
		"Host=!box.*":                               "",
		"Host=0123456789abcdef0123456789abcdef":     all,
		"Host=ffff456789abcdef0123456789abcdef":     "",
		"KernelCommandLine=role":                    all,
		"KernelCommandLine=role=router":             all,
		"KernelCommandLine=role=rout":               "",
		"KernelCommandLine=!quiet":                  "",
		"Architecture=native":                       all,
		"Architecture=" + host.KernelArchitecture(): all,
		"Architecture=alpha":                        "",
		"Virtualization=yes":                        all,
		"Virtualization=container":                  all,
		"Virtualization=lxc":                        all,
		"Virtualization=vm":                         "",
		"Virtualization=!container":                 "",
		"SSID=home":                                 warned,
		"SSID=!home":                                warned,
		"SSID=home\nName=none":                      "",
	} {
		rig.Must(t, rig.Files{"/etc/systemd/network/a.network": "[Match]\n" + match + "\n[Network]\nIPv6HopLimit=9\n"}.Create("/"))
		got := rig.Try(exec.Command(rig.Binary, "--network", "-n"))
		var found []string
		for _, name := range strings.Fields(all) {
			if strings.Contains(got.Stdout, ".conf."+name+".hop_limit") {
				found = append(found, name)
			}
		}
		if strings.Contains(got.Stderr, "a.network:2: ") {
			found = append(found, warned)
		}
		if strings.Join(found, " ") != want {
			t.Errorf("%q matches %q, want %q\n%s", match, found, want, got.Stderr)
		}
	}
}

// A slip never lets a file reach wan0. says is in the message about line.
func TestATypoWidensNoMatch(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Run(t, "ip", "link", "add", "lan0", "type", "veth", "peer", "name", "wan0")
	const nothing = "applies to no interface"
	for _, c := range []struct {
		head       string
		line       int
		says, want string
	}{
		{"[match]\nName=lan0", 2, nothing, ""}, {"[Macth]\nName=lan0", 2, nothing, ""}, {"[Match] # lan\nName=lan0", 2, nothing, ""},
		{"[Match]\nName: lan0", 2, nothing, ""}, {"Name=lan0", 1, nothing, ""}, {"Match]\nName=lan0", 1, nothing, ""},
		{"[ Match ]\nType=ether", 2, nothing, ""}, {"[Interface]\nName=lan0", 2, nothing, ""}, {"[Network]\nName=lan0", 2, nothing, ""},
		{"[Match]\nname=lan0", 2, "write Name=", ""}, {"[Match]\nKind=veth\nNmae=lan0", 3, "write Name=", ""},
		{"[Match]\nName=", 2, nothing, ""}, {"[Match]\nName=!", 2, nothing, ""}, {"[Match]\nName=\"\"", 2, nothing, ""},
		{"[Match]\nName=!\"wan0", 2, nothing, ""}, {"[Match]\nName=!wan0\u200e", 2, "U+200E", ""}, {"[Match\u2060]\nName=lan0", 2, nothing, ""},
		{"[Match]\nMACAddress=!nonsense", 2, nothing, ""}, {"[Match]\nArchitecture=!x86_64", 2, nothing, ""},
		{"[Match]\nName=" + strings.Repeat("x", 2<<20), 2, nothing, ""},
		{"[Match]\nName=lan0 # not wan0", 2, "trailing comment", "lan0"},
		{"[Match]\nName=*\n[link]\nUnmanaged=yes", 4, "read as Unmanaged=yes", ""},
		{"[Match]\nName=lan0\n[network]\nIPv4ProxyARP=yes", 4, "exactly [Network]", "lan0"},
		{"[Match]\nName=lan0\n[Network]\nIpv4ProxyArp=yes", 4, "write IPv4ProxyARP=", "lan0"},
		{"[Match]\nName=lan0\n[Network]\nIPv6HopLimit=6\u202f4", 4, "U+202F", "lan0"},
		{"[Match]\nSSID=home", 2, "no .network file applies", ""},
		{"# all", 0, "networkd ignores such a file", "lan0 wan0"},
	} {
		rig.Must(t, rig.Files{rig.NetworkA: c.head + "\n[Network]\nIPv4RouteLocalnet=yes\n", rig.NetworkZ: "[Match]\nName=*\n[Network]\nIPv6HopLimit=8\n"}.Create("/"))
		got := rig.Try(exec.Command(rig.Binary, "--network", "-n"))
		var reached []string
		for _, name := range []string{"lan0", "wan0"} {
			if strings.Contains(got.Stdout, name+".route_localnet") {
				reached = append(reached, name)
			}
		}
		place := strings.Replace(fmt.Sprintf("a.network:%d: .*", c.line), ":0", "", 1)
		if strings.Join(reached, " ") != c.want || !regexp.MustCompile(place+regexp.QuoteMeta(c.says)).MatchString(got.Stderr) ||
			strings.Contains(c.head, "SSID") && got.Stdout != "" {
			t.Errorf("%.60q: %.600v", c.head, got)
		}
	}
}
