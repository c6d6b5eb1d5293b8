package peers

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// onEachPeer runs a test beside this machine's systemd-sysctl, and the newest.
func onEachPeer(t *testing.T, test func(t *testing.T, peer []string)) {
	rig.Need(t, rig.SystemdSysctl, "/bin/busybox")
	t.Parallel()
	t.Run("stable", func(t *testing.T) {
		t.Parallel()
		test(t, []string{rig.SystemdSysctl})
	})
	t.Run("newest", func(t *testing.T) {
		rig.Slow(t)
		t.Parallel()
		test(t, newestSysctl(t))
	})
}

func newestSysctl(t *testing.T) []string {
	return rig.System(t, "newest").Argv("/usr" + rig.SystemdSysctl)
}

// agree runs a scene with a peer and with the programs named, and gives what
// the last of those did.
func agree(t *testing.T, peer []string, s rig.Scene, names ...string) (got rig.Aftermath) {
	t.Helper()
	want := rig.RunTwin(t, peer, s)
	for _, name := range names {
		got = rig.RunTwin(t, []string{filepath.Join(rig.BinDir, name)}, s)
		if !got.Equals(want) {
			t.Errorf("scene: %q\nsystemd: %+v\nours, as %s: %+v", s, want, name, got)
		}
	}
	return got
}

func lines(text string, args ...string) rig.Scene {
	return rig.Scene{Files: rig.Files{rig.EtcA: text}, Args: args}
}

// Each rule states the exit status and how many keys change, so that the two
// programs cannot agree by both doing nothing.
type rule struct {
	name            string
	status, changed int
	scene           rig.Scene
}

var rules = []rule{
	{"etc beats run", 0, 1, rig.Scene{Files: rig.Files{rig.EtcA: rig.TTL + "=1", "/run/sysctl.d/a.conf": rig.Retries + "=2\n" + rig.TTL + "=2"}}},
	{"run beats usr-local", 0, 1, rig.Scene{Files: rig.Files{"/run/sysctl.d/a.conf": rig.TTL + "=1", "/usr/local/lib/sysctl.d/a.conf": rig.TTL + "=2"}}},
	{"usr-local beats usr", 0, 1, rig.Scene{Files: rig.Files{"/usr/local/lib/sysctl.d/a.conf": rig.TTL + "=1", rig.UsrA: rig.TTL + "=2"}}},
	{"lib apart from usr", 0, 2, rig.Scene{
		Before: `if [ -L /lib ]; then busybox rm /lib; /usr/bin/busybox mkdir /lib; /usr/bin/busybox ln -s /usr/lib/* /lib; rm /lib/sysctl.d; fi
			mkdir /lib/sysctl.d; echo ` + rig.TTL + `=2 >/lib/sysctl.d/a.conf; echo ` + rig.Retries + `=2 >/lib/sysctl.d/b.conf`,
		Files: rig.Files{rig.UsrA: rig.TTL + "=1"}}},
	{"byte order across directories", 0, 1, rig.Scene{Files: rig.Files{"/etc/sysctl.d/Z.conf": rig.TTL + "=1", rig.UsrA: rig.TTL + "=2", "/run/sysctl.d/9.conf": rig.TTL + "=3"}}},
	{"suffix and hidden files", 0, 0, rig.Scene{Files: rig.Files{"/etc/sysctl.d/a.cfg": rig.TTL + "=1", "/etc/sysctl.d/.a.conf": rig.TTL + "=2", rig.EtcA + "~": "x"}}},
	{"mask by link", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "-> /dev/null", rig.UsrA: rig.TTL + "=2"}}},
	{"mask by relative link", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "-> ../../dev/null", rig.UsrA: rig.TTL + "=2"}}},
	{"mask by empty file", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "", rig.UsrA: rig.TTL + "=2"}}},
	{"dangling link", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "-> nowhere", rig.UsrA: rig.TTL + "=2"}}},
	{"link to a file", 0, 1, rig.Scene{Files: rig.Files{rig.EtcA: "-> ../x", "/etc/x": rig.TTL + "=2"}}},
	{"link through a file", 1, 1, rig.Scene{Files: rig.Files{rig.EtcA: "-> ../x/y", "/etc/x": "", "/etc/sysctl.d/b.conf": rig.TTL + "=2"}}},
	{"link loop", 1, 1, rig.Scene{Files: rig.Files{rig.EtcA: "-> a.conf", "/etc/sysctl.d/b.conf": rig.TTL + "=2"}}},
	{"directory as file", 1, 1, rig.Scene{Files: rig.Files{rig.EtcA: "/", "/etc/sysctl.d/b.conf": rig.TTL + "=2"}}},
	{"file as directory", 0, 1, rig.Scene{Files: rig.Files{"/etc/sysctl.d": "x", rig.UsrA: rig.TTL + "=2"}}},
	{"operand by name", 0, 1, rig.Scene{Files: rig.Files{rig.UsrA: rig.TTL + "=2", "/etc/sysctl.d/b.conf": rig.Retries + "=2"}, Args: []string{"a.conf"}}},
	{"masked operand", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "-> /dev/null", rig.UsrA: rig.TTL + "=2"}, Args: []string{"a.conf"}}},
	{"operands in their order", 0, 1, rig.Scene{Files: rig.Files{"/etc/b": rig.TTL + "=2", "/etc/a": rig.TTL + "=3"}, Args: []string{"/etc/b", "/etc/a"}}},
	{"missing operand", 1, 1, lines(rig.TTL+"=2", "/etc/none", "a.conf")},
	{"line ends", 0, 4, lines(rig.TTL + "=2\r" + rig.Retries + "=2\r\nkernel.domainname=x\x00kernel.hostname=y\n")},
	{"comments", 0, 1, lines("#" + rig.TTL + "=2\n \t;" + rig.TTL + "=2\n" + rig.Retries + "=2")},
	{"semicolon", 0, 0, lines(";net.none=1", "--strict")},
	{"no continuation", 1, 1, lines("kernel.domainname=a\\\nb")},
	{"quotes and comments are text", 0, 2, lines(`kernel.domainname = "a b" # c` + "\n" + rig.TTL + " = 5 # five")},
	{"quoted numbers", 1, 0, lines(`net.ipv4.ping_group_range="0 2147483647"`)},
	{"commented word", 0, 0, lines("net.ipv4.tcp_congestion_control = reno  # why")},
	{"first equals sign", 0, 1, lines(" \tkernel.domainname \t= \ta=b = c \t")},
	{"empty value", 0, 1, rig.Scene{Before: "echo x >/proc/sys/kernel/domainname", Files: rig.Files{rig.EtcA: "kernel.domainname ="}}},
	{"no assignment", 1, 1, lines("words\n" + rig.TTL + "=2")},
	{"empty key", 1, 0, lines("= 1")},
	{"lone dash", 0, 0, lines("-")},
	{"separators", 0, 2, lines("net.ipv4.conf.eth0/1.arp_ignore=1\nnet/ipv4/conf/eth0.1/arp_announce=1")},
	{"stray separators", 0, 2, lines("/net//ipv4/./ip_default_ttl/=2\n.net..ipv4.tcp_syn_retries.=2")},
	{"dot-dot", 1, 0, lines("net/ipv6/../ipv4/ip_default_ttl=2")},
	{"dot-dot with a dash", 0, 0, lines("-net/ipv6/../ipv4/ip_default_ttl=2")},
	{"order of writes", 0, 7, lines("net.ipv4.ip_forward=1\nnet.ipv4.conf.eth0.forwarding=0")},
	{"new value moves to the end", 0, 7, lines("net.ipv4.conf.eth0.forwarding=1\nnet.ipv4.ip_forward=1\nnet.ipv4.conf.eth0.forwarding=0")},
	{"same value keeps its place", 0, 8, lines("net.ipv4.conf.eth0.forwarding=0\nnet.ipv4.ip_forward=1\nnet.ipv4.conf.eth0.forwarding=0")},
	{"new value drops the dash", 1, 0, lines("-" + rig.TTL + "=x\n" + rig.TTL + "=y")},
	{"same value keeps an early dash", 0, 0, lines("-" + rig.TTL + "=x\n" + rig.TTL + "=x")},
	{"same value takes a late dash", 0, 0, lines(rig.TTL + "=x\n-" + rig.TTL + "=x")},
	{"exclusion cancels", 0, 0, lines(rig.TTL + "=2\n-" + rig.TTL)},
	{"exclusion shields", 0, 2, lines("-net.ipv4.conf.eth0.tag\nnet.ipv4.conf.e*.tag=1")},
	{"exclusion is not expanded", 0, 3, lines("net.ipv4.conf.e*.tag=1\n-net.ipv4.conf.eth*.tag")},
	{"exclusion cancels the same glob", 0, 0, lines("net.ipv4.conf.e*.tag=1\n-net.ipv4.conf.e*.tag")},
	{"own entry beats a later glob", 0, 3, lines("net.ipv4.conf.eth0.tag=2\nnet.ipv4.conf.e*.tag=1")},
	{"later glob wins", 0, 3, lines("net.ipv4.conf.eth?.tag=2\nnet.ipv4.conf.e*0*.tag=1")},
	{"ranges and negation", 0, 3, lines("net.ipv4.conf.eth[0-0].tag=1\nnet.ipv4.conf.eth[!0].tag=2\nnet.ipv4.conf.wl[^x]a.tag=3")},
	{"classes and backslash", 0, 2, lines(`net.ipv4.conf.\eth[[:digit:]].tag=1`)},
	{"unclosed bracket", 0, 0, lines("net.ipv4.conf.eth[0.tag=1", "--strict")},
	{"braces in a glob", 0, 3, lines("net.ipv4.conf.{eth?,lo,none}.tag=1", "--strict")},
	{"braces alone", 1, 0, lines("net.ipv4.conf.{eth0,lo}.tag=1", "--strict")},
	{"matches in sorted order", 0, 6, rig.Scene{Files: rig.Files{rig.EtcA: "net.ipv4.conf.[ae]*.forwarding=1\n-net.ipv4.conf.eth1.forwarding\nnet.ipv4.conf.lo.forwarding=0\nnet.ipv4.conf.wl-a.forwarding=0"}}},
	{"glob of directories", 1, 0, lines("net.ipv4.conf.*=1")},
	{"no match", 0, 0, lines("net.ipv4.conf.*.none=1\nnet.none*.x=1\nnet.ipv4.conf.*.tag.x=1", "--strict")},
	{"prefix by whole components", 0, 1, lines("net.ipv4.conf.*.tag=1\n"+rig.TTL+"=2", "--prefix=/net/ipv4/conf/eth0", "--prefix", "net.ipv4.ip_default")},
	{"prefix with dots", 0, 1, lines("net.ipv4.conf.*.tag=1", "--prefix=net.ipv4.conf.eth0/1")},
	{"prefix above a glob", 0, 3, lines("net.ipv?.conf.e*.tag=1\nkernel.domainname=x", "--prefix=net")},
	{"prefix keeps shields", 0, 0, lines("net.ipv4.conf.*.tag=1\n-net.ipv4.conf.lo.tag", "--prefix=net/ipv4/conf/lo")},
	{"prefix hides no bad line", 1, 0, lines("words", "--prefix=net")},
	{"prefix narrows to a missing key", 0, 0, lines("net.ipv4.conf.*.none=1", "--strict", "--prefix=net/ipv4/conf/lo")},
	{"prefix narrows to no match", 1, 0, lines("net.ipv4.conf.*.none*=1", "--strict", "--prefix=net/ipv4/conf/lo")},
	{"a line spells the narrowed glob", 0, 0, lines("net.ipv?.conf.*.nope=1\nnet.ipv6.conf.*.nope=1", "--strict", "--prefix=net.ipv6")},
	{"an exclusion spells it", 0, 0, lines("net.ipv?.conf.*.nope=1\n-net.ipv6.conf.*.nope", "--strict", "--prefix=net.ipv6")},
	{"and shields no match", 0, 7, lines("net.ipv?.conf.*.hop_limit=9\n-net.ipv6.conf.*.hop_limit", "--strict", "--prefix=net.ipv6")},
	{"a space in a number", 1, 0, lines("net.core.somaxconn = 65\u202f535")},
	{"prefix meets braces", 0, 0, lines("net.ipv{4,6}.conf.*.tag=1", "--prefix=net/ipv4")},
	{"equal value is not written", 0, 0, rig.Scene{ // the write would turn eth0 back on
		Before: "echo 1 >/proc/sys/net/ipv6/conf/all/forwarding; echo 0 >/proc/sys/net/ipv6/conf/eth0/forwarding",
		Files:  rig.Files{rig.EtcA: "net.ipv6.conf.all.forwarding=1"}}},
	{"a prefix of the value is written", 0, 1, lines(rig.TTL + "=6")},
	{"value beyond a page", 0, 1, lines("net.ipv4.ip_local_reserved_ports=" + manyPorts())},
	{"unwritable but as wanted", 0, 0, lines("net.ipv4.conf.lo.mc_forwarding=0\nkernel.ostype=Linux", "--strict")},
	{"write-only key", 1, 0, lines("net.ipv4.route.flush=1", "--strict")},
	{"credential comes last", 0, 1, rig.Scene{Files: rig.Files{"/etc/sysctl.d/z.conf": rig.TTL + "=2", "/run/c/sysctl.extra": rig.TTL + "=3"}, Env: []string{"CREDENTIALS_DIRECTORY=/run/c"}}},
	{"no credential with operands", 0, 1, rig.Scene{Files: rig.Files{rig.EtcA: rig.Retries + "=2", "/run/c/sysctl.extra": rig.TTL + "=3"}, Env: []string{"CREDENTIALS_DIRECTORY=/run/c"}, Args: []string{"a.conf"}}},
	{"absent credential", 0, 0, rig.Scene{Env: []string{"CREDENTIALS_DIRECTORY=/run"}}},
	{"ENOENT", 0, 1, lines("net.none=1\n" + rig.TTL + "=2")},
	{"ENOENT strict", 1, 1, lines("net.none=1\n"+rig.TTL+"=2", "--strict")},
	{"ENOENT dash", 0, 0, lines("-net.none=1", "--strict")},
	{"ENOENT from the write", 0, 0, lines("net.ipv4.tcp_congestion_control=none")},
	{"ENOENT from the write strict", 1, 0, lines("net.ipv4.tcp_congestion_contro?=none", "--strict")},
	{"EACCES", 0, 0, lines("net.ipv4.conf.lo.mc_forwarding=1")},
	{"EACCES strict", 1, 0, lines("net.ipv4.conf.lo.mc_forwarding=1", "--strict")},
	{"EROFS", 0, 0, lines("kernel.ostype=x\nvm.swappiness=x")},
	{"EROFS strict", 1, 0, lines("vm.swappiness=x", "--strict")},
	{"EROFS dash", 0, 0, lines("-vm.swappiness=x", "--strict")},
	{"EINVAL", 1, 1, lines(rig.TTL + "=999\n" + rig.Retries + "=2")},
	{"EINVAL dash", 0, 0, lines("- "+rig.TTL+"=999", "--strict")},
	{"ENOTDIR", 1, 0, lines(rig.TTL + ".x=1")},
	{"options after operands", 1, 0, lines("net.none=1", "a.conf", "--st")},
	{"end of options", 1, 0, lines("", "--", "--strict")},
	{"unknown option", 1, 0, lines(rig.TTL+"=2", "--nonsense")},
	{"cat-config", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "# c\n" + rig.TTL + "=2", rig.UsrA: "x", "/run/sysctl.d/b.conf": "-> /dev/null", "/run/sysctl.d/c.conf": "y\n"}, Args: []string{"--cat-config", "--no-pager"}}},
	{"cat-config with operands", 1, 0, lines("", "--cat-config", "a.conf")},
}

// newestDiffers names the rules in which we stay with systemd 252, on purpose.
var newestDiffers = []string{"lib apart from usr", "link through a file", "link loop", "cat-config", "semicolon"}

func inline(args ...string) rig.Scene {
	return rig.Scene{Files: rig.Files{"/run/sysctl.d/saved.conf": rig.Retries + "=2\n"}, Args: append([]string{"--inline"}, args...)}
}

// newerRules are about the options that systemd 252 lacks.
var newerRules = []rule{
	{"inline", 0, 2, inline(" "+rig.TTL+" = 5 ", "", "# c", "net.ipv4.conf.l?.tag=1")},
	{"inline with no line", 1, 0, inline()},
	{"bad line in a credential", 1, 0, rig.Scene{Files: rig.Files{"/run/c/sysctl.extra": "words"}, Env: []string{"CREDENTIALS_DIRECTORY=/run/c"}}},
	{"standard input", 0, 1, rig.Scene{Stdin: rig.TTL + "=5", Args: []string{"-"}}},
	{"verify", 0, 1, inline("--verify", rig.TTL+"=5")},
	{"verify restores", 1, 0, inline("--verify", rig.TTL+"=0x20")},
	{"verify of a comment", 1, 0, inline("--verify", rig.TTL+"=5 # c")},
	{"verify with a dash", 0, 0, inline("--verify", "--", "-"+rig.TTL+"=0x20")},
	{"verify of a write-only key", 0, 0, inline("--verify", "net.ipv4.route.flush=1")},
	{"save", 0, 1, inline("--save=saved", "--", rig.TTL+"=4", "-net/a.b/c=2", "-net.x", rig.TTL+"=5")},
	{"save with a prefix", 0, 1, inline("--save=saved.conf", "--prefix=net.ipv4.conf.lo", "--", "net.ipv4.conf.*.tag=1", "-net.ipv4.conf.all.tag", rig.TTL+"=5")},
	{"save of nothing", 0, 0, inline("--save=saved", "# c")},
	{"save under a hidden name", 1, 0, inline("--save=.saved", rig.TTL+"=5")},
	{"save with no operand", 1, 0, lines(rig.TTL+"=5", "--save=saved")},
	{"revert", 0, 1, rig.Scene{Files: rig.Files{"/run/sysctl.d/saved.conf": rig.Retries + "=2\n", rig.EtcA: rig.TTL + "=5"}, Args: []string{"--revert=saved"}}},
	{"revert of no file", 0, 1, lines(rig.TTL+"=5", "--revert=saved")},
	{"revert and save", 0, 1, inline("--revert=saved", "--save=saved", rig.TTL+"=5")},
	{"tldr", 0, 0, rig.Scene{Files: rig.Files{rig.EtcA: "# c\n\n" + rig.TTL + " = 2\n;x\n", "/run/sysctl.d/c.conf": "# c\n", rig.UsrA: "x"}, Args: []string{"--tldr"}}},
}

func manyPorts() string {
	var ports []string
	for port := 10000; port < 13000; port += 2 {
		ports = append(ports, fmt.Sprint(port))
	}
	return strings.Join(ports, ",")
}

func TestEachRuleAgreesWithSystemd(t *testing.T) {
	onEachPeer(t, func(t *testing.T, peer []string) { holdTo(t, peer, rules) })
}

func TestNewerRulesAgreeWithSystemd(t *testing.T) {
	t.Parallel()
	holdTo(t, newestSysctl(t), newerRules)
}

// ownNameDiffers lists the rules that hold only under the name systemd-sysctl. The scripts test the other name.
var ownNameDiffers = []string{"write-only key", "verify of a write-only key", "verify restores", "verify with a dash", "same value keeps its place"}

func holdTo(t *testing.T, peer []string, rules []rule) {
	for _, rule := range rules {
		t.Run(rule.name, func(t *testing.T) {
			if rule.changed > 0 && strings.Contains(rule.scene.Files[rig.EtcA], "kernel.domainname") && !rig.MayWriteNames() {
				t.Skip("needs root, to write kernel.domainname")
			}
			t.Parallel()
			if len(peer) > 1 && slices.Contains(newestDiffers, rule.name) {
				ours, theirs := rig.RunTwin(t, []string{rig.Binary}, rule.scene), rig.RunTwin(t, peer, rule.scene)
				if ours.Equals(theirs) {
					t.Error("the newest systemd agrees again: correct docs/differences.md")
				}
				return
			}
			names := []string{"early-sysctl", "systemd-sysctl"}
			if slices.Contains(ownNameDiffers, rule.name) {
				names = names[1:]
			}
			got := agree(t, peer, rule.scene, names...)
			delete(got.Changed, "net/ipv4/conf/all/accept_redirects") // it follows forwarding
			if got.Outcome.Status != rule.status || len(got.Changed) != rule.changed {
				t.Errorf("want status %d and %d changes, got %d and %d: %+v", rule.status, rule.changed, got.Outcome.Status, len(got.Changed), got)
			}
		})
	}
}
