package rig

import (
	"maps"
	"os"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// Files maps paths to their content.
type Files = testtree.Files

// The configuration files that tests write most.
const (
	EtcA        = "/etc/sysctl.d/a.conf"
	UsrA        = "/usr/lib/sysctl.d/a.conf"
	ListA       = "/etc/modules-load.d/a.conf"
	RulesA      = "/etc/modprobe.d/a.conf"
	NetworkA    = "/etc/systemd/network/a.network"
	NetworkZ    = "/etc/systemd/network/z.network"
	CmdlineFile = "/etc/kernel/cmdline"
	SystemConf  = "/etc/systemd/system.conf"
)

// Two keys that are private in a sandbox, and that change no other.
const (
	TTL     = "net.ipv4.ip_default_ttl"
	Retries = "net.ipv4.tcp_syn_retries"
)

// OneSetting is the least configuration that does something.
var OneSetting = Files{EtcA: "vm.swappiness=11\n"}

// NeedsHints has bad lines, whose advice the tiny build takes from the packed hints.
var NeedsHints = Files{EtcA: "net.ipv6.conf.*.hop_limit=300\nnet.ipv4.ip_default_ttl=999\nnet.ipv4.ip_forward=yes\nnet.ipv4.tcp_rmem=1M\ncoda.timeout=1\n"}

// ThreeModules is a module tree for the release 9, whose modules are not real.
var ThreeModules = Files{
	"/lib/modules/9/modules.dep": "disk.ko:\ncard.ko:\ntop.ko:\n", "/lib/modules/9/modules.alias": "alias pci:v1 card\n",
	"/lib/modules/9/disk.ko": "D", "/lib/modules/9/card.ko": "C", "/lib/modules/9/top.ko": "T",
}

// SmallTree is a module tree for Linux 6.1, with the names of real modules and empty files.
var SmallTree = Files{
	"/usr/lib/modules/6.1/modules.dep":     "br_netfilter.ko:\ntcp_bbr.ko:\nnf_nat.ko: nf_conntrack.ko\nnf_conntrack.ko:\ngone.ko:\n",
	"/usr/lib/modules/6.1/modules.builtin": "kernel/sctp.ko\n",
	"/usr/lib/modules/6.1/br_netfilter.ko": "", "/usr/lib/modules/6.1/tcp_bbr.ko": "",
	"/usr/lib/modules/6.1/nf_nat.ko": "", "/usr/lib/modules/6.1/nf_conntrack.ko": "",
	"/usr/lib/sysctl.d/empty.conf": "# Something is read.\n",
}

// ImageConfig has links, a mask, module options and one bad line. Its modules are in Debian's kernels.
var ImageConfig = Files{
	"lib/modules-load.d/a.conf":  "br_netfilter\nip_conntrack\n",
	"lib/sysctl.d/masked.conf":   "net.ipv4.tcp_fin_timeout = 11\n",
	"etc/sysctl.d/masked.conf":   "-> /dev/null",
	"etc/modprobe.d/a.conf":      "options nf_conntrack hashsize=2048\n",
	"etc/sysctl.d/linked.conf":   "-> ../../opt/linked",
	"opt/linked":                 "net.ipv4.ip_default_ttl = 22\n-net.ipv4.conf.eth0.arp_ignore = 2\n",
	"etc/sysctl.d/settings.conf": "words\nnet.bridge.bridge-nf-call-iptables = 0\nnet.core.default_qdisc = fq\nnet.mpls.platform_labels = 77\n",
}

// NetworkdHost is what networkd needs of a system. In a sandbox, its user can only be root.
var NetworkdHost = Files{
	"/etc/passwd": "systemd-network:x:0:0::/:/bin/sh\n", "/etc/group": "systemd-network:x:0:\n",
	"/etc/machine-id": "0123456789abcdef0123456789abcdef\n", "/run/systemd/netif/links": "/", "/run/systemd/container": "lxc\n",
}

// Merged gives the files of all trees. Of two with one path, the later counts.
func Merged(trees ...Files) Files {
	all := Files{}
	for _, tree := range trees {
		maps.Copy(all, tree)
	}
	return all
}

// Read gives a file's content.
func Read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	Must(t, err)
	return string(content)
}
