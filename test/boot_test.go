package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func needQEMU(t *testing.T, more ...string) {
	t.Helper()
	slow(t)
	need(t, append(more, "qemu-system-x86_64", "/bin/busybox", "cpio", "modprobe", "depmod")...)
}

// guestScript gives a script of testdata/boot, after the functions that all share.
func guestScript(t *testing.T, name string) string {
	return read(t, "testdata/boot/lib.sh") + read(t, "testdata/boot/"+name+".sh") + "finish\n"
}

// newGuest starts an image with early-sysctl, whose /init is a script.
func newGuest(t *testing.T, k vm.Kernel, script string) *vm.Image {
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Copy("/bin/early-sysctl", binary)
	im.Write("/init", guestScript(t, script))
	return im
}

func pack(t *testing.T, im *vm.Image) string {
	t.Helper()
	initrd, err := im.Pack()
	must(t, err)
	return initrd
}

// boot makes a subtest of each expectation in the guest's script, and gives the console's text.
func boot(t *testing.T, k vm.Kernel, initrd, cmdline string, qemuArgs ...string) string {
	t.Helper()
	report, console, err := k.Boot(initrd, cmdline, append(qemuArgs, k.Steady()...)...)
	lines, finished := strings.CutSuffix(report, "finished\n")
	for line := range strings.Lines(lines) {
		name, verdict, _ := strings.Cut(strings.TrimSpace(line), "\t")
		t.Run(name, func(t *testing.T) {
			if verdict != "ok" {
				t.Error(verdict)
			}
		})
	}
	if err != nil || !finished || lines == "" || t.Failed() {
		t.Fatalf("finished: %v, error: %v, console:\n%s", finished, err, console[max(0, len(console)-6000):])
	}
	return console
}

func TestModulesAgreeWithSystemd(t *testing.T) {
	needQEMU(t, systemdModulesLoad, "xz", "zstd", "gzip")
	onEachKernel(t, "newest", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "modules")
		im.Copy("/bin/early-sysctl-tiny", tiny)
		im.Link("/ours/systemd-modules-load", "/bin/early-sysctl")
		if isNewest(k) {
			newest := system(t, "newest")
			im.Peer("/theirs/systemd-modules-load", newest, "/usr"+systemdModulesLoad)
			im.Peer("/theirs/zstd", newest, "/usr/lib/x86_64-linux-gnu/libzstd.so.1") // which libkmod opens
		} else {
			im.Program("/theirs/systemd-modules-load", systemdModulesLoad)
		}
		im.Modules(k, "br_netfilter", "nf_conntrack", "dummy", "ifb", "loop", "tun", "crc16", "crc8", "cordic", "nls_utf8",
			"nls_ascii", "nls_cp437", "nls_cp850", "nls_cp852", "nls_cp855", "nls_cp857", "padlock_aes", "8021q")

		// One module in each form, and two that the kernel must refuse.
		nls := "lib/modules/" + k.Release + "/kernel/fs/nls/nls_"
		im.Run("sh", "-ec", `for n in ascii cp437 cp850 cp852 cp855 cp857; do [ -e $0$n.ko ] || unxz $0$n.ko.xz; done
			xz --check=crc32 $0cp437.ko; xz --check=crc64 $0cp850.ko; zstd -q --rm $0cp852.ko`, nls)
		im.Run("depmod", "-b", im.Dir, k.Release)
		// Debian's kmod cannot read gzip, so depmod has seen this one plain.
		im.Run("sh", "-ec", `gzip <$0cp855.ko >cp855.gz; echo garbage >$0cp857.ko`, nls)
		boot(t, k, pack(t, im), "module_blacklist=cordic")
	})
}

func TestLateKeysOnRealKernels(t *testing.T) {
	needQEMU(t)
	onEachKernel(t, "6.1", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "late")
		modules := []string{"tcp_bbr", "tcp_vegas", "tcp_westwood", "sch_fq", "sch_sfq", "coda", "dummy", "8021q", "virtio_net", "virtio_pci"}
		var providers, removals string
		for _, p := range catalogue.Providers {
			if !p.IsLoadedOnRequest() {
				continue
			}
			if try(exec.Command("modprobe", "-d", k.Root, "-S", k.Release, "--show-depends", p.Module)).Status != 0 && isNewest(k) {
				continue // Debian has stopped building it
			}
			modules = append(modules, p.Module)
			providers += fmt.Sprintln(p.Module, p.IndicatorKey)
		}
		for _, r := range catalogue.Removals {
			if r.Since <= 6001 || !strings.HasPrefix(k.Release, "6.1.") {
				removals += r.Pattern + "\n"
			}
		}
		im.Modules(k, modules...)
		im.Write("/providers", providers)
		im.Write("/removals", removals)
		im.Write("/etc/mdev.conf", recipe(t, "-SUBSYSTEM=net"))
		im.Link("/usr/bin/early-sysctl", "/bin/early-sysctl")
		boot(t, k, pack(t, im), "", "-device", "virtio-net-pci,addr=5,romfile=")
	})
}

func TestAsPID1(t *testing.T) {
	needQEMU(t)
	probe := build32Bit(t)
	onEachKernel(t, "6.12", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "pid1")
		im.Copy("/sbin/init", im.Dir+"/init")
		im.Copy("/init", binary) // a copy of itself, to be passed over
		im.Copy("/bin/32bit", probe)
		im.Modules(k, "br_netfilter", "dummy")
		im.Write(listA, "br_netfilter\n")
		im.Write(etcA, "vm.swappiness = nonsense\nnet.bridge.bridge-nf-call-iptables = 0\nfs.nr_open = 2000000\nnet.ipv4.conf.$INTERFACE.tag = 4\n")
		im.Write("/etc/systemd/system.conf", read(t, "testdata/boot/system.conf"))
		console := boot(t, k, pack(t, im), "rdinit=/bin/early-sysctl single FOO=bar -- -n --system-conf --watch --jobs=none --help")
		if !strings.Contains(console, `/etc/sysctl.d/a.conf:1: vm.swappiness: the kernel refused "nonsense"`) {
			t.Errorf("the failing line is not on the console:\n%s", console)
		}
	})
}

func TestPID1OutlivesACrashAndABadProgram(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	im := newGuest(t, kernel(t, "6.12"), "crash")
	im.Copy("/bin/32bit", build32Bit(t))
	im.Write(listA, "crash\n")
	im.Write(rulesA, "install crash kill -TERM 1; kill -ABRT $PPID; sleep 5\n")
	console := boot(t, kernel(t, "6.12"), pack(t, im), "rdinit=/bin/early-sysctl -- --exec /none")
	for _, want := range []string{"goroutine ", "crashed: going on", "/none could not be started"} {
		if !strings.Contains(console, want) {
			t.Errorf("no %q on the console:\n%s", want, console)
		}
	}
}

func build32Bit(t *testing.T) string {
	probe := filepath.Join(t.TempDir(), "probe")
	run(t, "env", "GOARCH=386", "CGO_ENABLED=0", "go", "build", "-o", probe, "./testdata/probe")
	return probe
}
