package peers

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
	"github.com/early-sysctl/early-sysctl/test/rig"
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
func runAfresh(t *testing.T, program []string, s rig.Scene, keys []string) (result rig.Aftermath) {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine, and its namespaces with it
		err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWUTS)
		for pair := range slices.Chunk(rig.TwinLinks, 2) {
			err = cmp.Or(err, sandbox.AddPair(pair[0], pair[1]))
		}
		result = rig.Aftermath{Outcome: s.Run(program), Changed: map[string]string{}}
		for _, key := range keys {
			result.Changed[key] = rootfs.ReadValue(key)
		}
		done <- err
	}()
	rig.Must(t, <-done)
	return result
}

// "make test-many-trees" takes 10,000.
func TestGeneratedTreesAgreeWithSystemd(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, rig.SystemdSysctl)
	peers := [][]string{{rig.SystemdSysctl}, newestSysctl(t)}
	if !rig.Sandboxed(t) {
		return
	}
	trees, err := strconv.Atoi(os.Getenv("EARLY_SYSCTL_TREES"))
	if err != nil {
		trees = 250
	}
	for _, name := range rig.TwinLinks {
		rig.Must(t, sandbox.AddLink(name))
	}
	keys := generatedPaths()
	untouched := runAfresh(t, []string{"true"}, rig.Scene{}, keys)

	var failing, changing int
	for seed := range trees {
		s := rig.Generate(rand.New(rand.NewPCG(uint64(seed), 1)))
		rig.Must(t, s.Files.Create("/"))
		ours := runAfresh(t, []string{rig.Binary}, s, keys)
		for _, peer := range peers {
			if theirs := runAfresh(t, peer, s, keys); !ours.Equals(theirs) {
				differing := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return ours.Changed[key] == theirs.Changed[key] })
				t.Errorf("seed %d: %q\n%s: %+v\nours: %+v\ndiffering: %q", seed, s, peer[len(peer)-1], theirs.Outcome, ours.Outcome, differing)
			}
		}
		for name := range s.Files {
			rig.Must(t, os.Remove(name))
		}
		failing += ours.Outcome.Status
		if ours.Outcome = untouched.Outcome; !ours.Equals(untouched) {
			changing++
		}
	}
	t.Logf("measured: %d trees agree with both peers; %d fail, and %d change something", trees, failing, changing)
	if failing < trees/8 || failing > trees*7/8 || changing < trees/3 {
		t.Error("the generator proves little")
	}
}
