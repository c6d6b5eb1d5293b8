package test

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
)

// Path= on real hardware and Virtualization= in a real VM are in testdata/boot.
func TestMatchSection(t *testing.T) {
	need(t, "ip")
	if !sandboxed(t) {
		return
	}
	run(t, "ip", "link", "add", "br0", "index", "10", "type", "bridge")
	run(t, "ip", "link", "add", "eth0.1", "address", "02:00:00:00:00:0a", "type", "veth", "peer", "name", "e*")
	run(t, "ip", "link", "property", "add", "dev", "br0", "altname", "uplink")
	must(t, files{
		"/etc/machine-id":    "0123456789abcdef0123456789abcdef\n",
		"/run/udev/data/n10": "I:1\nE:ID_PATH=pci-0000:02:00.0\n", "/run/systemd/container": "lxc\n",
	}.Create("/"))
	must(t, syscall.Sethostname([]byte("Box.example")))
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
		must(t, files{"/etc/systemd/network/a.network": "[Match]\n" + match + "\n[Network]\nIPv6HopLimit=9\n"}.Create("/"))
		got := try(exec.Command(binary, "--network", "-n"))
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
