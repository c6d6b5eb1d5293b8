package test

import (
	"cmp"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// generatedPaths covers all that generate's trees name, or change on the side.
// The caller has added twinLinks.
// generate leaves out what the two peers differ on: comments that start with a
// semicolon, and a bad line in a credential. Rules cover those.
func generatedPaths() (paths []string) {
	for _, pattern := range strings.Fields("net/ipv?/conf/*/*forwarding net/ipv?/conf/*/accept_redirects net/ipv4/conf/*/tag " +
		"net/ipv4/conf/*/arp_* net/ipv4/ip_forward net/ipv4/ip_default_ttl net/ipv4/tcp_keepalive_* kernel/domainname") {
		found, _ := filepath.Glob("/proc/sys/" + pattern)
		paths = append(paths, found...)
	}
	return paths
}

// runAfresh is runTwin for a caller in a sandbox, and much quicker: only the
// network and UTS namespaces are new, and only keys are looked at.
func runAfresh(t *testing.T, program []string, s scene, keys []string) (result aftermath) {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine, and its namespaces with it
		err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWUTS)
		for pair := range slices.Chunk(twinLinks, 2) {
			err = cmp.Or(err, sandbox.AddPair(pair[0], pair[1]))
		}
		result = aftermath{Outcome: s.run(program), Changed: map[string]string{}}
		for _, key := range keys {
			result.Changed[key] = rootfs.ReadValue(key)
		}
		done <- err
	}()
	must(t, <-done)
	return result
}

// "make test-many-trees" takes 10,000.
func TestGeneratedTreesAgreeWithSystemd(t *testing.T) {
	slow(t)
	need(t, systemdSysctl)
	peers := [][]string{{systemdSysctl}, newestSysctl(t)}
	if !sandboxed(t) {
		return
	}
	trees, err := strconv.Atoi(os.Getenv("EARLY_SYSCTL_TREES"))
	if err != nil {
		trees = 250
	}
	for _, name := range twinLinks {
		must(t, sandbox.AddLink(name))
	}
	keys := generatedPaths()
	untouched := runAfresh(t, []string{"true"}, scene{}, keys)

	var failing, changing int
	for seed := range trees {
		s := generate(rand.New(rand.NewPCG(uint64(seed), 1)))
		must(t, s.Files.Create("/"))
		ours := runAfresh(t, []string{binary}, s, keys)
		for _, peer := range peers {
			if theirs := runAfresh(t, peer, s, keys); !ours.equals(theirs) {
				differing := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return ours.Changed[key] == theirs.Changed[key] })
				t.Errorf("seed %d: %q\n%s: %+v\nours: %+v\ndiffering: %q", seed, s, peer[len(peer)-1], theirs.Outcome, ours.Outcome, differing)
			}
		}
		for name := range s.Files {
			must(t, os.Remove(name))
		}
		failing += ours.Outcome.Status
		if ours.Outcome = untouched.Outcome; !ours.equals(untouched) {
			changing++
		}
	}
	t.Logf("measured: %d trees agree with both peers; %d fail, and %d change something", trees, failing, changing)
	if failing < trees/8 || failing > trees*7/8 || changing < trees/3 {
		t.Error("the generator proves little")
	}
}

func generate(rng *rand.Rand) scene {
	pick := func(from ...string) string { return from[rng.IntN(len(from))] }
	rarely := func(odds int, text string) string {
		if rng.IntN(odds) == 0 {
			return text
		}
		return ""
	}
	swap := strings.NewReplacer(".", "/", "/", ".")
	spell := func(path string) string {
		path = rarely(10, "/") + strings.Replace(path, "/", "/"+rarely(15, pick("/", "./")), 1) + rarely(15, "/")
		return pick(path, swap.Replace(path))
	}
	name := func() string {
		return pick("all", "default", "lo", "eth0", "eth0", "eth0.1", "eth1", "wl-a", "eth9", "*", "*", "eth?", "eth[!1]*", "{lo,e*1}", "[[:lower:]][a-o]*")
	}
	// Some trees keep to a few spellings, so that a glob meets its own narrowed form.
	narrow := rng.IntN(5) == 0
	line := func() string {
		key := "net/" + pick("ipv4", "ipv4", "ipv6", "ipv[46]") + "/conf/" + name() + "/" + pick("forwarding", "forwarding", "accept_redirects", "tag", "arp_[ai]*", "mc_forwarding")
		if rng.IntN(3) == 0 {
			key = pick("net/ipv4/ip_forward", "net/ipv4/ip_default_ttl", "kernel/domainname", "net/ipv4/tcp_keepalive_*", "net/none", "kernel/ostype")
		}
		if narrow {
			key = "net/" + pick("ipv?", "ipv?", "ipv6", "*") + "/" + pick("conf", "conf", "c*") + "/" + pick("*", "*", "eth0") + "/" + pick("nope", "nope", "no*", "forwarding")
		}
		switch rng.IntN(40) {
		case 0:
			return pick("words", "net/../net/ipv4/ip_forward=1", "net.ipv4=1")
		case 1, 2:
			return pick("#", " #") + key + "=1"
		case 3, 4, 5, 6, 7:
			return "-" + spell(key)
		}
		return rarely(6, "-") + rarely(6, " ") + spell(key) + pick("=", " = ", "\t=") + pick("0", "1", "1", "1", "2") + rarely(30, pick("x", " # c", " 1"))
	}

	s := scene{Files: files{}}
	for range 1 + rng.IntN(6) {
		var text string
		for range 1 + rng.IntN(7) {
			text += line() + pick("\n", "\n", "\n", "\r\n", "\n\n", "\r")
		}
		if rng.IntN(8) == 0 {
			text = pick("-> /dev/null", "-> nowhere", "", "", "/")
		}
		s.Files[pick("/etc", "/run", "/usr/local/lib", "/usr/lib")+"/sysctl.d/"+pick("10-a", "10-b", "9", "Z", "z")+".conf"+rarely(15, ".x")] = text
	}
	if rng.IntN(6) == 0 {
		s.Files["/run/c/sysctl.extra"], s.Env = strings.ReplaceAll(line()+"\n"+line(), "words", ""), []string{"CREDENTIALS_DIRECTORY=/run/c"}
	}
	s.Args = strings.Fields(rarely(4, "--strict ") + rarely(12, "10-a.conf z.conf "))
	if narrow {
		s.Args = []string{"--strict", "--prefix=" + spell(pick("net/ipv6", "net/ipv6/conf", "net/ipv6/conf/eth0"))}
	}
	for rng.IntN(4) == 0 {
		s.Args = append(s.Args, "--prefix="+spell(pick("net", "net/ipv4", "net/ipv6/conf", "net/ipv4/conf/eth0", "net/ipv4/conf/eth0.1", "kernel")))
	}
	return s
}
