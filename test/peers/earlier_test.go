package peers

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

var releaseTree = rig.Files{
	"etc/sysctl.d/10-a.conf": "# c\nnet.ipv4.conf.*.tag = 1\n-net.ipv4.conf.lo.tag\nwords\nnet.ipv4.tcp_syn_retries=\"3\"\n" +
		"net.bridge.bridge-nf-call-iptables=1\nnet.ipv4.tcp_congestion_control=bbr\nkernel.modules_disabled=1\nnet.ipv4.tcp_tw_recycle=1\n",
	"usr/lib/sysctl.d/20-b.conf": "net.ipv4.conf.eth0.tag = 2\nnet.ipv4.ip_local_port_range = 20000 30000\n",
	"usr/lib/sysctl.d/30-c.conf": rig.TTL + " = 3\n", "etc/sysctl.d/30-c.conf": "-> /dev/null", "etc/sysctl.d/d.cfg": rig.TTL + " = 4\n",
	"etc/sysctl.conf": rig.TTL + " = 5\n", "etc/sysconfig/network/ifsysctl": "net.ipv4.conf.$INTERFACE.medium_id = 6\n",
	"etc/sysconfig/network/ifsysctl-eth0": "net.ipv4.conf.$INTERFACE.arp_ignore = 1\n", "etc/sysconfig/network/ifsysctl-eth9": "net.ipv4.conf.eth9.tag = 9\n",
	"etc/modules-load.d/a.conf": "nf_nat\ncmd\nnone\nsctp\nbanned\n", "etc/modprobe.d/a.conf": "install cmd true\noptions nf_nat a=1\nblacklist banned\n",
	"etc/systemd/network/a.network": "[Match]\nName=eth0\n[Network]\nIPv6HopLimit=9\nIPMasquerade=yes\n",
	"etc/systemd/system.conf":       "[Manager]\nDefaultLimitNOFILE=100:200\nDefaultEnvironment=\"A=b c\" D=%a\n",
}

// corrected lists the wrong results of the release, each with a tree that shows it.
var corrected = []struct{ why, file, text, args, was, is string }{
	{"a space in a number was its end", rig.EtcA, "net.core.somaxconn=65\u202f535", "-n", "= 65 535", "= 65<U+202F>535"},
	{"a damaged [Match] fitted all", rig.NetworkA, "[match]\nName=x\n[Network]\nIPv6HopLimit=9", "-n --network", "eth0.hop_limit", "no interface"},
	{"an MTU over the link's was refused", rig.NetworkA, "[Match]\nName=eth0\n[Network]\nIPv6MTUBytes=9000", "-n --network", "= 9000", "= 1500"},
	{"a failed save emptied the file", rig.EtcA, "", "--save=x /none", "not read", "not saved"},
	{"a narrowed glob was not shielded", rig.EtcA, "net.ipv?.conf.*.x=1\n-net.ipv6.conf.*.x", "--json --strict --prefix=net.ipv6", `"ok":false`, `"ok":true`},
	{"a misspelled key passed in an image", rig.EtcA, "net.ipv4.ip_foward=1", "--check --json --strict", `"ok":true`, `"ok":false`},
	{"a number that the kernel altered passed in silence", rig.EtcA, "net.core.somaxconn=010", "--json", `"messages":[]`, `but keeps`},
	{"a value out of range passed", rig.EtcA, "vm.swappiness=300", "--check --json", `"ok":true`, `"ok":false`},
	{"a key's own capitals were an error", rig.EtcA, "kernel.numa_balancing_promote_rate_limit_MBps=1", "--check --json", `"ok":false`, `"ok":true`},
}

// within reports whether today's JSON has all that the release's has. The words
// of messages are no format, and are free to improve.
func within(was, is any) bool {
	switch was := was.(type) {
	case map[string]any:
		is, _ := is.(map[string]any)
		for name, value := range was {
			isMessage := name == "text" && was["severity"] != nil
			isNoteOnImage := name == "note" && was["release"] != nil
			isWording := isMessage || isNoteOnImage
			now, ok := is[name]
			if !ok {
				return false
			}
			if !isWording && !within(value, now) {
				return false
			}
		}
		return true
	case []any:
		is, _ := is.([]any)
		for i := range was {
			if len(is) != len(was) || !within(was[i], is[i]) {
				return false
			}
		}
		return len(is) == len(was)
	}
	return reflect.DeepEqual(was, is)
}

func TestTheReleasesStillHold(t *testing.T) {
	rig.Slow(t)
	rig.OnReleases(t, []string{rig.Version01, rig.Version02, rig.Version03, rig.Version04}, compareWithRelease)
}

// sandboxedWithRelease is rig.Sandboxed, and also gives the directory of a release's binaries.
func sandboxedWithRelease(t *testing.T, release string) (bin string, isInside bool) {
	t.Helper()
	const variable = "EARLY_SYSCTL_TEST_RELEASE"
	isInside = rig.Sandboxed(t, func() string { return variable + "=" + rig.BuildRelease(t, release) + "/bin" })
	return os.Getenv(variable), isInside
}

func compareWithRelease(t *testing.T, release string) {
	old, isInside := sandboxedWithRelease(t, release)
	if !isInside {
		return
	}
	for _, name := range rig.TwinLinks {
		rig.Must(t, sandbox.AddLink(name))
	}
	afterPlace := regexp.MustCompile(`(?m)(: (error|warning)): .*`)
	same := func(name string, args ...string) {
		t.Helper()
		s := rig.Scene{Args: args}
		wasAll, isAll := runAfresh(t, []string{old + "/" + name}, s, generatedPaths()), runAfresh(t, []string{rig.BinDir + "/" + name}, s, generatedPaths())
		was, is := wasAll.Outcome, isAll.Outcome
		// --explain has gained lines at its end, and --diff has other words for a key that does not exist.
		is.Stdout = regexp.MustCompile(`(?m)^  in effect .*\n`).ReplaceAllString(is.Stdout, "")
		missing := regexp.MustCompile(`(?m) (is missing, not "|does not exist, so it is not set).*`)
		was.Stdout, is.Stdout = missing.ReplaceAllString(was.Stdout, ""), missing.ReplaceAllString(is.Stdout, "")
		var wasJSON, isJSON any
		equal := afterPlace.ReplaceAllString(was.Stdout, "$1") == afterPlace.ReplaceAllString(is.Stdout, "$1")
		// The notice of what --check could not know is new.
		unknowns := regexp.MustCompile(`\{"severity":"notice","text":"(not known about|some checks were skipped)[^}]*\}`)
		was.Stdout, is.Stdout = unknowns.ReplaceAllString(was.Stdout, ""), unknowns.ReplaceAllString(is.Stdout, "")
		// So is that of a number which the kernel drops from a list.
		dropped := regexp.MustCompile(`\{"severity":"notice","text":"[^"]*: the kernel took \\"[0-9]+( [0-9]+)+\\", but keeps[^}]*\},?`)
		is.Stdout = strings.ReplaceAll(dropped.ReplaceAllString(is.Stdout, ""), ",]", "]")
		if json.Unmarshal([]byte(was.Stdout), &wasJSON) == nil && json.Unmarshal([]byte(is.Stdout), &isJSON) == nil {
			equal = within(wasJSON, isJSON)
		}
		if !equal || was.Status != is.Status || !reflect.DeepEqual(wasAll.Changed, isAll.Changed) {
			t.Errorf("%s %q\nwas: %+v\nis:  %+v", name, args, was, is)
		}
	}

	// Each option, and each abbreviation of it, is taken for the same option.
	for _, match := range regexp.MustCompile(` (--[a-z-]+)([= ][A-Z])?`).FindAllStringSubmatch(rig.Run(t, old+"/early-sysctl", "--help"), -1) {
		for length := 3; length <= len(match[1]); length++ {
			word := match[1][:length] + "=" // an error then names the option that it stood for
			if match[2] != "" {
				word = match[1][:length]
			}
			was, is := rig.Try(exec.Command(old+"/early-sysctl", "-n", word)), rig.Try(exec.Command(rig.Binary, "-n", word))
			was.Stderr, _, _ = strings.Cut(was.Stderr, ": give ") // the values may have become more
			is.Stderr, _, _ = strings.Cut(is.Stderr, ": give ")
			if !strings.Contains(was.Stderr, "ambiguous") && was != is {
				t.Errorf("%s\nwas: %+v\nis:  %+v", word, was, is)
			}
		}
	}

	root := t.TempDir()
	rig.Must(t, releaseTree.Create(root))
	rig.Must(t, rig.SmallTree.Create(root))
	for _, view := range []string{
		"-n", "-n --network --system-conf --load-missing --exec a b", "-n --interface=eth0", "-n --prefix=net.ipv4.conf.eth1", "-n --no-etc",
		"-n 20-b.conf --modules", "-n --inline a=1", "--check", "--check --strict --no-etc", "--explain=net.ipv4.conf.eth0.tag", "--explain=" + rig.TTL,
		"--explain=net.none", "--diff", "--list-files", "--list-files --load-missing --network --system-conf", "--list-files --no-etc",
		"--cat-config", "--tldr --modules", "--no-modules --network", "--no-modules --strict --verify", "--check --diff", "--watch -n", "--inline",
	} {
		for _, format := range []string{"--log-level=info", "--json"} {
			same("early-sysctl", append([]string{format, "--root", root, "--kernel=6.1"}, strings.Fields(view)...)...)
		}
	}
	for _, name := range []string{"systemd-sysctl", "systemd-modules-load"} {
		for _, view := range []string{"-n", "--cat-config", "--list-files"} {
			same(name, "--root", root, "--kernel=6.1", view)
		}
	}
	for seed := range uint64(25) {
		root := t.TempDir()
		rig.Must(t, rig.Generate(rand.New(rand.NewPCG(seed, 3))).Files.Create(root))
		for _, view := range []string{"-n", "--diff", "--strict"} {
			same("early-sysctl", "--json", "--root", root, view)
		}
	}

	// What it saved opens whole, and is what is saved today.
	saved := []string{"--inline", "--", rig.TTL + "=7", "-net/ipv4/conf/eth0.1/tag=2", "-net.ipv4.conf.lo.tag", "net.ipv4.conf.*.tag=3", "-/#a.b/=c d"}
	rig.Run(t, old+"/early-sysctl", append([]string{"--save=old"}, saved...)...)
	rig.Run(t, rig.Binary, append([]string{"--save=new"}, saved...)...)
	same("early-sysctl", "-n", "old.conf")
	if was, is := rig.Read(t, "/run/sysctl.d/old.conf"), rig.Read(t, "/run/sysctl.d/new.conf"); was != is || strings.Count(was, "\n") != 6 {
		t.Errorf("it saved %q, and we save %q", was, is)
	}

	if release != rig.Version01 {
		return
	}
	for _, c := range corrected {
		root := t.TempDir()
		rig.Must(t, rig.Files{c.file: c.text}.Create(root))
		args := append(strings.Fields(c.args), "--root", root)
		was, is := rig.Try(exec.Command(old+"/early-sysctl", args...)), rig.Try(exec.Command(rig.Binary, args...))
		if was == is || !strings.Contains(was.Stdout+was.Stderr, c.was) || !strings.Contains(is.Stdout+is.Stderr, c.is) {
			t.Errorf("%s\nwas: %+v\nis:  %+v", c.why, was, is)
		}
	}
}
