package peers

import (
	"maps"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/test/rig"
)

const networkdLinks = `ip link add ba0 address 02:00:00:00:00:0a mtu 1400 type veth peer name ba1
	ip link property add dev eth1 altname uplink
	hostname Box.example`

// untilConfigured runs networkd until it has dealt with a link that it is given last.
const untilConfigured = `printf '[Match]\nName=last\n[Network]\nIPv6HopLimit=3\n' >/etc/systemd/network/0.network
	"$@" &
	for _ in 1 2; do
		ip link add last type bridge
		until [ $(cat /proc/sys/net/ipv6/conf/last/hop_limit) = 3 ]; do kill -0 $! || exit 1; sleep 0.02; done
		ip link del last
	done
	kill -9 $!`

// networkdsOwn are the keys that networkd writes for each link though no file
// says so, or that follow from its bringing the link up.
var networkdsOwn = regexp.MustCompile(`/(accept_ra|use_tempaddr|promote_secondaries|addr_gen_mode|stable_secret|mtu)$`)

// besideNetworkd gives the keys that we change, if networkd's are the same.
func besideNetworkd(t *testing.T, tree rig.Files, stated string) map[string]string {
	t.Helper()
	rig.Need(t, "ip")
	maps.Copy(tree, rig.NetworkdHost)
	s := rig.Scene{Files: tree, Before: networkdLinks, Env: []string{"PATH=/usr/bin:/usr/sbin", "SYSTEMD_PROC_CMDLINE=quiet role=router"}}
	theirs := rig.RunTwin(t, append([]string{"/bin/sh", "-c", untilConfigured, "sh"}, rig.System(t, "newest").Argv(rig.Networkd)...), s)
	ours := rig.RunTwin(t, []string{rig.Binary, "--network"}, s)
	maps.DeleteFunc(theirs.Changed, func(key, _ string) bool {
		return networkdsOwn.MatchString(key) && (stated == "" || !strings.HasSuffix(key, stated)) && ours.Changed[key] == ""
	})
	if theirs.Outcome.Status != 0 || !maps.Equal(ours.Changed, theirs.Changed) {
		t.Errorf("%q\nnetworkd: %+v\nours: %+v", tree, theirs, ours)
	}
	return ours.Changed
}

// What takes hardware, a tunnel or MPLS is in test/booted/testdata/boot/networkd.sh.
func TestMatchAgreesWithNetworkd(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	const all = "ba0 ba1 eth0 eth0.1 eth1 wl-a"
	release, _, _ := host.Uname()
	for match, want := range map[string]string{
		"Name=*": all, "Name=ba* !ba1": "ba0", "Name=!ba* wl-a": "eth0 eth0.1 eth1", "Name=!eth0 !ba0": "ba0 ba1 eth0.1 eth1 wl-a",
		"Name=e*\nName=!eth0*": "eth1", "Name=ba0\nName=\nName=ba1": "ba1", "Name=up*": "eth1", "Name=!eth1": all, "Name=!eth1 uplink ba?": "eth0 eth0.1 wl-a",
		"Name=ba0\n[Link]\nUnmanaged=yes": "", "Name=ba0\n[Link]\nUnmanaged=no": "ba0", "Name=": "", "[match]\nName=ba0": "",
		"Kind=veth": "ba0 ba1", "Kind=!v*": "eth0 eth0.1 eth1 wl-a", "Kind=* !bridge": "ba0 ba1",
		"Driver=veth": "ba0 ba1", "Driver=* !bridge": "ba0 ba1",
		// Without udev, networkd takes a bridge's type to be ether.
		"Type=ether\nName=b*": "ba0 ba1", "Type=!ether\nName=b*": "",
		"Path=pci-*": "", "Path=!pci-*": all,
		"MACAddress=02:00:00:00:00:0A": "ba0", "MACAddress=nonsense 0200.0000.000a": "ba0", "PermanentMACAddress=02:00:00:00:00:0a": "",
		"Host=box.*": all, "Host=!box.*": "", "Host=0123456789abcdef0123456789abcdef": all,
		"KernelCommandLine=role": all, "KernelCommandLine=role=rout": "", "KernelCommandLine=!quiet": "",
		"KernelVersion=>=3.10": all, "KernelVersion=< 3.10": "", "KernelVersion=!<3.10": all, "KernelVersion=>3 <100": all, "KernelVersion=>3 <4": "",
		"KernelVersion=" + release[:3] + "*": all, "KernelVersion=!$=*": "", "KernelVersion==" + release: all, "KernelVersion===0" + release: all,
		"KernelVersion==0" + release: "", "KernelVersion=>" + release + "~rc1": all, "KernelVersion=<" + release + "^1": all, "KernelVersion=<>" + release: "",
		"Architecture=native": all, "Architecture=alpha": "",
		"Virtualization=container": all, "Virtualization=lxc": all, "Virtualization=!yes": "",
	} {
		t.Run(match, func(t *testing.T) {
			t.Parallel()
			changed := besideNetworkd(t, rig.Files{rig.NetworkA: "[Match]\n" + match + "\n[Network]\nIPv6HopLimit=9\n", rig.NetworkZ: "[Match]\nName=*\n[Network]\nIPv6HopLimit=8\n"}, "")
			var fitted []string
			for _, name := range strings.Fields(all) {
				if changed["net/ipv6/conf/"+name+"/hop_limit"] == "9" {
					fitted = append(fitted, name)
				}
			}
			if got := strings.Join(fitted, " "); got != want {
				t.Errorf("it fits %q, want %q", got, want)
			}
		})
	}
}

func TestSettingsAgreeWithNetworkd(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	const secret = "2001:0db8:0000:0000:0000:0000:0102:0304"
	for _, c := range []struct{ lines, global, key, want string }{
		{"IPv4Forwarding=yes", "", "ipv4/conf/ba0/forwarding", "1"},
		{"IPv6Forwarding=yes", "", "ipv6/conf/ba0/forwarding", "1"},
		{"IPMasquerade=ipv4", "", "ipv4/ip_forward", "1"},
		{"IPMasquerade=both\nIPv4Forwarding=no", "", "ipv6/conf/all/forwarding", "1"},
		{"IPMasquerade=both", "IPv4Forwarding=no", "ipv4/conf/ba0/forwarding", "1"},
		{"IPv4Forwarding=no", "IPv4Forwarding=yes", "ipv4/conf/default/forwarding", "1"},
		{"", "IPv6Forwarding=yes", "ipv6/conf/all/forwarding", "1"},
		{"", "IPv6PrivacyExtensions=prefer-public", "ipv6/conf/ba0/use_tempaddr", "1"},
		{"IPv6PrivacyExtensions=yes", "IPv6PrivacyExtensions=prefer-public", "ipv6/conf/ba0/use_tempaddr", "2"},
		{"IPv6PrivacyExtensions=kernel", "IPv6PrivacyExtensions=yes", "ipv6/conf/ba0/use_tempaddr", ""},
		{"IPv6AcceptRA=no", "", "ipv6/conf/ba0/accept_ra", "0"},
		{"IPv6DuplicateAddressDetection=4", "", "ipv6/conf/ba0/dad_transmits", "4"},
		{"IPv6HopLimit=0x10\nIPv6HopLimit=6 4", "", "ipv6/conf/ba0/hop_limit", "16"},
		{"IPv6MTUBytes=1.25K", "", "ipv6/conf/ba0/mtu", "1280"},
		{"IPv6MTUBytes=9000\nIPv6ProxyNDP=yes", "", "ipv6/conf/ba0/proxy_ndp", "1"},
		{"IPv6RetransmissionTimeSec=2s 500ms", "", "ipv6/neigh/ba0/retrans_time_ms", "2500"},
		{"IPv6RetransmissionTimeSec=0", "", "ipv6/neigh/ba0/retrans_time_ms", ""},
		{"IPv6StableSecretAddress=2001:db8::1.2.3.4", "", "ipv6/conf/ba0/stable_secret", secret},
		{"IPv6StableSecretAddress=::1\nIPv6LinkLocalAddressGenerationMode=none", "", "ipv6/conf/ba0/addr_gen_mode", "1"},
		{"IPv6LinkLocalAddressGenerationMode=random\nLinkLocalAddressing=no", "", "ipv6/conf/ba0/addr_gen_mode", "1"},
		{"IPv4ReversePathFilter=loose", "", "ipv4/conf/ba0/rp_filter", "2"},
		{"IPv4ProxyARP=yes", "", "ipv4/conf/ba0/proxy_arp", "1"},
		{"ProxyARP=yes", "", "ipv4/conf/ba0/proxy_arp", "1"},
		{"IPv4ProxyARPPrivateVLAN=yes", "", "ipv4/conf/ba0/proxy_arp_pvlan", "1"},
		{"IPv4AcceptLocal=yes", "", "ipv4/conf/ba0/accept_local", "1"},
		{"IPv4RouteLocalnet=yes", "", "ipv4/conf/ba0/route_localnet", "1"},
		{"IPv4SrcValidMark=yes", "", "ipv4/conf/ba0/src_valid_mark", "1"},
		{"MulticastIGMPVersion=v2", "", "ipv4/conf/ba0/force_igmp_version", "2"},
	} {
		t.Run(c.lines+" "+c.global, func(t *testing.T) {
			t.Parallel()
			changed := besideNetworkd(t, rig.Files{
				rig.NetworkA: "[Match]\nName=ba0\n[Network]\n" + c.lines + "\n", "/usr/lib/systemd/networkd.conf": "[Network]\nIPv4Forwarding=yes\n",
				"/etc/systemd/networkd.conf": "[Network]\n", "/run/systemd/networkd.conf.d/a.conf": "[Network]\n" + c.global + "\n",
			}, c.key)
			if got := changed["net/"+c.key]; got != c.want {
				t.Errorf("%s is %q", c.key, got)
			}
		})
	}
}
