package sandboxed

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

type watcher struct {
	*exec.Cmd
	t   *testing.T
	log string
}

func startWatcher(t *testing.T, args ...string) *watcher {
	w := newWatcher(t, args...)
	w.start()
	return w
}

// newWatcher leaves "default" alone, so that a new interface has its tag from
// the watcher or not at all.
func newWatcher(t *testing.T, args ...string) *watcher {
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv4.ip_default_ttl=9\nnet.ipv4.conf.$INTERFACE.tag=1\n"}.Create("/"))
	w := &watcher{exec.Command(rig.Binary, append(args, "--watch")...), t, filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(w.log)
	rig.Must(t, err)
	w.Stderr = log
	return w
}

// start returns after the first pass.
func (w *watcher) start() {
	t := w.t
	rig.Must(t, w.Start())
	t.Cleanup(func() {
		rig.Must(t, w.Process.Signal(syscall.SIGTERM))
		if err := w.Wait(); err != nil {
			t.Errorf("after SIGTERM: %v\n%s", err, rig.Read(t, w.log))
		}
	})
	w.await("lo", "tag", "1")
}

func (w *watcher) await(name, key, want string) {
	w.t.Helper()
	if path := "net/ipv4/conf/" + name + "/" + key; !eventually(func() bool { return rig.Live(path) == want }) {
		w.t.Fatalf("%s is %s, not %s\n%s", path, rig.Live(path), want, rig.Read(w.t, w.log))
	}
}

func (w *watcher) ip(format string, args ...any) {
	w.t.Helper()
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(fmt.Sprintf(format, args...) + "\n")
	if got := rig.Try(cmd); got.Status != 0 {
		w.t.Fatalf("%+v", got)
	}
}

// pairs gives the commands that add 2n interfaces, all in group 7.
func pairs(prefix string, n int) string {
	var batch strings.Builder
	for i := range n {
		fmt.Fprintf(&batch, "link add %[1]sa%[2]d group 7 type veth peer name %[1]sb%[2]d\n", prefix, i)
	}
	return batch.String()
}

// settle returns when the watcher has dealt with all that came before.
func (w *watcher) settle() {
	w.t.Helper()
	w.ip("link add marker type veth peer name marker2")
	w.await("marker", "tag", "1")
	w.ip("link del marker")
}

// status sums a field of /proc/PID/task/*/status.
func (w *watcher) status(task, field string) (sum int) {
	tasks, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/%s/status", w.Process.Pid, task))
	for _, path := range tasks {
		for _, m := range regexp.MustCompile(field+`:\s+(\d+)`).FindAllStringSubmatch(rig.Read(w.t, path), -1) {
			n, _ := strconv.Atoi(m[1])
			sum += n
		}
	}
	return sum
}

func TestWatchWritesOnlyWhatIsNew(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{
		"/etc/sysconfig/network/ifsysctl-eth0.1": "net.ipv4.conf.$INTERFACE.medium_id=2",
		"/etc/systemd/network/a.network":         "[Match]\nName=e\\*\n[Network]\nIPv4ProxyARP=yes",
	}.Create("/"))
	w := startWatcher(t, "--network")
	w.ip("link add old type veth peer name e*\nlink add br0 type bridge")
	w.await("e*", "proxy_arp", "1")
	w.ip("link set old name eth0.1")
	w.await("eth0.1", "medium_id", "2")

	// An administrator's changes outlive other events, a forged one, and a reread.
	rig.Must(t, rig.Files{"net/ipv4/conf/eth0.1/tag": "5", "net/ipv4/ip_default_ttl": "5"}.Create("/proc/sys"))
	w.ip("link set eth0.1 up\nlink set eth0.1 master br0\nlink set eth0.1 nomaster")
	forgeDeletion(t, "eth0.1")
	w.ip("link set eth0.1 down")
	w.settle()
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": "net.ipv4.conf.*.arp_ignore=2\n-net.ipv4.conf.default.arp_ignore"}.Create("/"))
	rig.Must(t, w.Process.Signal(syscall.SIGHUP))
	w.await("lo", "arp_ignore", "2")
	w.ip("link add later type bridge")
	w.await("later", "arp_ignore", "2")
	if got := rig.Live("net/ipv4/conf/eth0.1/tag") + rig.Live("net/ipv4/ip_default_ttl") + rig.Live("net/ipv4/conf/eth0.1/proxy_arp"); got != "550" {
		t.Errorf("values were rewritten: %s", got)
	}
}

// forgeDeletion announces, from user space, that an interface is gone. A watcher
// that believed it would take the next event for a new interface.
func forgeDeletion(t *testing.T, name string) {
	index, _ := strconv.Atoi(strings.Split(rig.Run(t, "ip", "-o", "link", "show", name), ":")[0])
	message := make([]byte, 44)
	message[0], message[4], message[20] = byte(len(message)), unix.RTM_DELLINK, byte(index)
	message[32], message[34] = 12, unix.IFLA_IFNAME
	copy(message[36:], name)
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE)
	rig.Must(t, err)
	defer unix.Close(fd)
	rig.Must(t, unix.Sendto(fd, message, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}))
}

func TestWatchLosesNoneOfABurst(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	w := startWatcher(t)
	rig.Must(t, rig.Files{"net/ipv4/conf/lo/tag": "5"}.Create("/proc/sys"))
	for _, prefix := range []string{"running", "stopped"} {
		if prefix == "stopped" { // the socket must overflow
			rig.Must(t, w.Process.Signal(syscall.SIGSTOP))
		}
		w.ip("%s", pairs(prefix, 1000))
		rig.Must(t, w.Process.Signal(syscall.SIGCONT))
		for i := range 1000 {
			w.await(fmt.Sprint(prefix, "a", i), "tag", "1")
			w.await(fmt.Sprint(prefix, "b", i), "tag", "1")
		}
		w.ip("link del group 7")
	}
	if log := rig.Read(t, w.log); !strings.Contains(log, "dropped interface events") || rig.Live("net/ipv4/conf/lo/tag") != "5" {
		t.Errorf("no overflow, or lo was rewritten:\n%s", log)
	}
}

func TestWatchIsIdleAndKeepsItsSize(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	w := startWatcher(t)
	cycle := func(rounds int) (residentKB int) {
		for round := range rounds {
			prefix := fmt.Sprint("r", round)
			w.ip("%s", pairs(prefix, 125))
			w.await(prefix+"a124", "tag", "1")
			w.ip("link del group 7")
		}
		return w.status(strconv.Itoa(w.Process.Pid), "RssAnon")
	}
	warm, later := cycle(12), cycle(40)
	t.Logf("measured: %d kB after 3,000 interfaces, %d kB after 10,000 more", warm, later)
	if later > warm+2048 {
		t.Errorf("memory grew from %d to %d kB", warm, later)
	}

	// No thread is scheduled at all, once the runtime has put its heap in order.
	if !eventually(func() bool {
		before := w.status("*", "ctxt_switches")
		time.Sleep(2 * time.Second)
		return w.status("*", "ctxt_switches") == before
	}) {
		t.Error("the watcher keeps waking")
	}
}

func TestWatchFollowsAProtocolThatReturns(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": "net.ipv6.conf.br0.disable_ipv6=1\n"}.Create("/"))
	w := startWatcher(t)
	w.ip("link add br0 type bridge")
	w.settle()
	rig.Must(t, rig.Files{"net/ipv4/conf/br0/tag": "5"}.Create("/proc/sys"))
	rig.Must(t, w.Process.Signal(syscall.SIGSTOP))
	w.ip("link set br0 mtu 1000\nlink set br0 mtu 1500")
	rig.Must(t, w.Process.Signal(syscall.SIGCONT))
	w.settle()
	if got := rig.Live("net/ipv6/conf/br0/disable_ipv6") + rig.Live("net/ipv4/conf/br0/tag"); got != "15" {
		t.Errorf("disable_ipv6 and tag are %s", got)
	}
}

func TestWatchKeepsItsPlanWhenTheFilesAreOutOfReach(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	w := startWatcher(t)
	// What switch_root leaves, to a watcher that cannot follow.
	rig.Must(t, os.Remove(rig.EtcA))
	rig.Must(t, unix.Mount("none", "/proc", "tmpfs", 0, ""))
	rig.Must(t, w.Process.Signal(syscall.SIGHUP))
	if !eventually(func() bool { return strings.Contains(rig.Read(t, w.log), "keeping the configuration") }) {
		t.Fatal(rig.Read(t, w.log))
	}
	rig.Must(t, unix.Unmount("/proc", 0))
	w.settle()
}

func TestAValueChangedByHandStaysWhateverComes(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": "net.ipv6.conf.v*.hop_limit=2"}.Create("/"))
	w := startWatcher(t)
	w.ip("link add v0 type bridge")
	w.settle()
	rig.Must(t, rig.Files{"net/ipv6/conf/v0/hop_limit": "1"}.Create("/proc/sys"))
	rig.Must(t, rig.Files{"/etc/sysctl.d/c.conf": "net.ipv4.conf.lo.medium_id=7"}.Create("/"))
	rig.Must(t, w.Process.Signal(syscall.SIGHUP))
	w.await("lo", "medium_id", "7")
	if got := rig.Live("net/ipv6/conf/v0/hop_limit"); got != "1" {
		t.Errorf("it is %s again", got)
	}
}

func TestWatchMakesUpForWhatAnOverflowHid(t *testing.T) {
	rig.Need(t, "ip", "unshare", "nsenter")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": "net.ipv6.conf.$INTERFACE.hop_limit=2"}.Create("/"))
	w := startWatcher(t)
	w.ip("link add dips type bridge\nlink add leaves type veth peer name stays")
	w.settle()
	rig.Must(t, rig.Files{"net/ipv4/conf/dips/tag": "0", "net/ipv6/conf/stays/hop_limit": "64"}.Create("/proc/sys"))
	rig.Must(t, w.Process.Signal(syscall.SIGSTOP))
	w.ip("%slink set dips mtu 1000\nlink set dips mtu 1500", pairs("many", 300))
	rig.Run(t, "unshare", "-n", "sh", "-ec", `nsenter -t $0 -n ip link set leaves netns $$; ip link set leaves netns $0`, strconv.Itoa(os.Getpid()))
	rig.Must(t, w.Process.Signal(syscall.SIGCONT))
	w.await("leaves", "tag", "1")
	w.settle()
	got := strings.Join([]string{rig.Live("net/ipv6/conf/dips/hop_limit"), rig.Live("net/ipv6/conf/leaves/hop_limit"), rig.Live("net/ipv4/conf/dips/tag"), rig.Live("net/ipv6/conf/stays/hop_limit")}, " ")
	if got != "2 2 0 64" || !strings.Contains(rig.Read(t, w.log), "dropped interface events") {
		t.Errorf("got %s\n%s", got, rig.Read(t, w.log))
	}
}

func TestWatchSeesALinkWithManyNames(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	batch := "link add large type bridge"
	for i := range 400 {
		batch += fmt.Sprintf("\nlink property add dev large altname n%0120d", i)
	}
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": "net.ipv4.conf.renamed.medium_id=2", rig.NetworkA: "[Match]\nName=large\n[Network]\nIPv4ProxyARP=yes"}.Create("/"))
	w := newWatcher(t, "--network", "--strict")
	w.ip("%s", batch)
	w.start()
	w.await("large", "proxy_arp", "1")
	w.ip("link set large name renamed")
	w.await("renamed", "medium_id", "2")
	w.settle()
	if log := rig.Read(t, w.log); !strings.Contains(log, "medium_id is pending") || !strings.Contains(log, "now that renamed is there") {
		t.Error(log)
	}
}

func TestWatchKeepsTheMTUOfIPv6(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": "net.ipv6.conf.one.mtu=1400", rig.NetworkA: "[Match]\nName=two\n[Network]\nIPv6MTUBytes=1300"}.Create("/"))
	w := startWatcher(t, "--network")
	for _, change := range []string{"link add one type veth peer name two", "link set one up\nlink set two up", "link set one mtu 9000\nlink set two mtu 2000", "link set one down\nlink set one up"} {
		w.ip("%s", change)
		w.settle()
		if !eventually(func() bool {
			return rig.Live("net/ipv6/conf/one/mtu")+" "+rig.Live("net/ipv6/conf/two/mtu") == "1400 1300"
		}) {
			t.Fatalf("after %q they are %s and %s", change, rig.Live("net/ipv6/conf/one/mtu"), rig.Live("net/ipv6/conf/two/mtu"))
		}
	}
}

func TestAnInterruptEndsTheWatcherCleanly(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	w := newWatcher(t)
	rig.Must(t, w.Start())
	w.await("lo", "tag", "1")
	rig.Must(t, w.Process.Signal(syscall.SIGINT))
	rig.Must(t, w.Wait())
}

func TestManyHangUpsCountAsOne(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": strings.Repeat("net.ipv4.conf.lo.medium_id=2\n", 100_000)}.Create("/"))
	log := t.TempDir() + "/log"
	t.Cleanup(func() { // this runs after the watcher has ended
		if rereads := strings.Count(rig.Read(t, log), "reading the configuration again"); rereads > 100 {
			t.Errorf("it read the files %d times", rereads)
		}
	})
	w := startWatcher(t)
	rig.Must(t, os.Link(w.log, log))
	for range 300 {
		rig.Must(t, w.Process.Signal(syscall.SIGHUP))
		time.Sleep(100 * time.Microsecond)
	}
}

func TestAReloadKeepsNamedKeys(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	const named = "net.ipv4.conf.e0.rp_filter=0\nnet.ipv4.conf.e1.rp_filter=0\nnet.ipv4.conf.e0.forwarding=0\n"
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": named}.Create("/"))
	w := startWatcher(t)
	w.ip("link add e0 type veth peer name e1")
	w.settle()
	rig.Must(t, rig.Files{"net/ipv4/conf/e1/rp_filter": "2"}.Create("/proc/sys"))
	rig.Must(t, rig.Files{"/etc/sysctl.d/b.conf": named + "net.ipv4.conf.default.rp_filter=1\nnet.ipv4.ip_forward=1"}.Create("/"))
	rig.Must(t, w.Process.Signal(syscall.SIGHUP))
	w.await("lo", "forwarding", "1")
	w.settle()
	if got := rig.Live("net/ipv4/conf/e0/rp_filter") + rig.Live("net/ipv4/conf/e1/rp_filter"); got != "02" || !strings.Contains(rig.Read(t, w.log), `e0.forwarding ends as "1"`) {
		t.Errorf("got %s\n%s", got, rig.Read(t, w.log))
	}
}

func TestWatchGetsByWithFewDescriptors(t *testing.T) {
	rig.Need(t, "ip", "prlimit")
	if !rig.Sandboxed(t) {
		return
	}
	w := newWatcher(t)
	w.Path, _ = exec.LookPath("prlimit")
	w.Args = append([]string{"prlimit", "--nofile=24"}, w.Args...)
	w.ip("%s", pairs("many", 20))
	w.start()
	w.settle()
}

func TestWatchSeesAnInterfaceThatStartsToMatch(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{
		rig.NetworkA: "[Match]\nName=lan\n[Network]\nIPv4ProxyARP=yes", "/etc/systemd/network/b.network": "[Match]\nMACAddress=02:00:00:00:00:07\n[Network]\nIPv4ProxyARP=yes",
	}.Create("/"))
	w := startWatcher(t, "--network")
	w.ip("link add e0 type veth peer name e1")
	w.settle()
	rig.Must(t, rig.Files{"net/ipv4/conf/e0/tag": "5"}.Create("/proc/sys"))
	w.ip("link set e0 up\nlink property add dev e0 altname lan\nlink set e1 address 02:00:00:00:00:07")
	w.await("e0", "proxy_arp", "1")
	w.await("e1", "proxy_arp", "1")
	w.await("e0", "tag", "5")
}
