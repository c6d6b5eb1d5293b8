package booted

import (
	"fmt"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestAsPID1(t *testing.T) {
	needQEMU(t)
	probe := build32Bit(t)
	rig.OnEachKernel(t, "6.12", func(t *testing.T, k vm.Kernel) {
		im := newGuest(t, k, "pid1")
		im.Copy("/sbin/init", im.Dir+"/init")
		im.Copy("/init", rig.Binary) // a copy of itself, to be passed over
		im.Copy("/bin/32bit", probe)
		im.Modules(k, "br_netfilter", "dummy")
		im.Write(rig.ListA, "br_netfilter\n")
		im.Write(rig.EtcA, "vm.swappiness = nonsense\nnet.bridge.bridge-nf-call-iptables = 0\nfs.nr_open = 2000000\nnet.ipv4.conf.$INTERFACE.tag = 4\n")
		im.Write("/etc/systemd/system.conf", rig.Read(t, "testdata/boot/system.conf"))
		console := boot(t, k, rig.Pack(t, im), "rdinit=/bin/early-sysctl single FOO=bar -- -n --system-conf --watch --jobs=none --help")
		if !strings.Contains(console, `/etc/sysctl.d/a.conf:1: vm.swappiness: the kernel refused "nonsense"`) {
			t.Errorf("the failing line is not on the console:\n%s", console)
		}
	})
}

func TestPID1OutlivesACrashAndABadProgram(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	im := newGuest(t, rig.Kernel(t, "6.12"), "crash")
	im.Copy("/bin/32bit", build32Bit(t))
	im.Write(rig.ListA, "crash\n")
	im.Write(rig.RulesA, "install crash kill -TERM 1; kill -ABRT $PPID; sleep 5\n")
	console := boot(t, rig.Kernel(t, "6.12"), rig.Pack(t, im), "rdinit=/bin/early-sysctl -- --exec /none")
	for _, want := range []string{"goroutine ", "crashed: going on", "/none could not be started"} {
		if !strings.Contains(console, want) {
			t.Errorf("no %q on the console:\n%s", want, console)
		}
	}
}

// withBusybox does our job as a shell script would, and hands over.
const withBusybox = `#!/bin/sh
mkdir /proc /sys; mount -t proc proc /proc
for module in $(cat /etc/modules-load.d/a.conf); do busybox modprobe $module; done
exec 3</proc/version; umount -l /proc; rmdir /proc /sys; mkdir /.proc; mount -t proc proc /.proc
while IFS== read -r key value; do echo "$value" >/.proc/sys/$key; done </etc/sysctl.d/a.conf
exec /init
`

// busybox follows no soft dependencies, so those lead.
const largeModules = "crc32c_generic blake2b_generic xfs btrfs nfs sctp bonding"

// Each machine boots with busybox's tools, and so must with us.
var hardMachines = []struct {
	name, megabytes, settings, modules, args string
	// watcher is whether one must be left, and says is on the console.
	watcher bool
	says    string
}{
	{name: "strict overcommit", megabytes: "128", settings: "vm/overcommit_memory=2"},
	{name: "a watcher too many", megabytes: "128", settings: "vm/overcommit_memory=2", args: "--watch", says: "--watch ends here"},
	// Where the Go runtime happens to put its heap moves the cost by 4 MB, so this keeps clear of the limit.
	{name: "a watcher that fits", megabytes: "512", settings: "vm/overcommit_memory=2", args: "--watch", watcher: true},
	{name: "a tiny commit limit", megabytes: "256", settings: "vm/overcommit_memory=2\nvm/overcommit_kbytes=12000", args: "--watch", says: "once the next program has started"},
	{name: "few mappings and numbers", megabytes: "256", settings: "vm/max_map_count=18\nkernel/pid_max=340", args: "--system-conf"},
	{name: "xz modules", megabytes: "98", modules: largeModules},
}

func TestAMachineThatBootsWithoutUsBootsWithUs(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for _, m := range hardMachines {
		if !rig.RunsNow(m.name, "a tiny commit limit", "xz modules") {
			continue
		}
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			k := rig.Kernel(t, "6.12")
			im := newGuest(t, k, "own-mounts")
			im.Write("/with-busybox", withBusybox)
			im.Write(rig.EtcA, strings.TrimPrefix(m.settings+"\nvm/swappiness=11\n", "\n"))
			im.Write(rig.ListA, strings.ReplaceAll(m.modules, " ", "\n")+"\n")
			if m.modules != "" {
				im.Modules(k, strings.Fields(m.modules)...)
			}
			// A static /dev, which a devtmpfs would hide.
			im.Write("/dev/pts/mine", "")
			im.Write("/etc/early-sysctl.flags", "\ufeff# Ours.\r\n--unm --jobs\r\n8 # a comment\r\n")
			initrd := rig.Pack(t, im)
			if rig.IsReleaseTier {
				t.Run("busybox", func(t *testing.T) { boot(t, k, initrd, "rdinit=/with-busybox WATCHER=false", "-m", m.megabytes) })
			}
			console := boot(t, k, initrd, fmt.Sprintf("rdinit=/bin/early-sysctl SYSTEMD_LOG_LEVEL=info WATCHER=%v -- %s", m.watcher, m.args), "-m", m.megabytes)
			if !strings.Contains(console, m.says) || strings.Contains(console, "crashed") || strings.Contains(console, "flags") {
				t.Errorf("want %q, and no crash:\n%s", m.says, console)
			}
		})
	}
}

// These kernels need an initramfs to reach a disk, so that is the root here.
func TestThePID1Recipe(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Copy("/usr/bin/early-sysctl", rig.Binary)
	im.Run("rm", "-f", "sbin/init")
	im.Write("/sbin/init", guestScript(t, "own-mounts"))
	im.Write("/dev/pts/mine", "")
	im.Write(rig.EtcA, "net/bridge/bridge-nf-call-iptables=0\n")
	im.Modules(k, "br_netfilter")
	boot(t, k, rig.Pack(t, im), "WATCHER=true rd"+strings.TrimSpace(rig.Recipe(t, "--exec /sbin/init")))
}

func TestTurnedOffLeavesNoTrace(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "own-mounts")
	im.Copy("/bin/early-sysctl", rig.Tiny)
	im.Write("/dev/pts/mine", "")
	im.Write(rig.EtcA, "vm/swappiness=60\n")
	im.Write("/etc/sysctl.d/b.conf", "vm/swappiness=1\n")
	im.Write("/etc/early-sysctl.flags", "--unmount\n--check --wacth\n")
	console := boot(t, k, rig.Pack(t, im), "rdinit=/bin/early-sysctl rd.early_sysctl=0 WATCHER=false -- --watch")
	for _, word := range []string{"--check", "--wacth"} {
		if !strings.Contains(console, "/etc/early-sysctl.flags:2: "+word+" is not an option that works at boot") {
			t.Errorf("%s passes in silence:\n%s", word, console)
		}
	}
}

func TestInittabRecipeLeavesInitItsMemory(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "settings")
	im.Run("mkdir", "proc", "sys")
	im.Link("/usr/bin/early-sysctl", "/bin/early-sysctl")
	im.Link("/sbin/init", "/bin/busybox")
	im.Write("/etc/inittab", rig.Recipe(t, "::sysinit:")+"::once:/init\n")
	im.Write(rig.EtcA, "vm/overcommit_memory=2\nvm/swappiness=11\n")
	boot(t, k, rig.Pack(t, im), "rdinit=/sbin/init", "-m", "160")
}
