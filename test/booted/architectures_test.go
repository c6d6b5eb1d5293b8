package booted

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

const foreignManager = `[Manager]
CPUAffinity=1
CapabilityBoundingSet=~CAP_SYS_TIME
SystemCallArchitectures=native
DefaultLimitNOFILE=1234:5678
DefaultEnvironment=WHO=%u,%U,%g,%G,%h,%s
`

func TestOnArmKernels(t *testing.T) {
	needQEMU(t, "xz")
	t.Parallel()
	for _, name := range []string{"arm64", "arm"} {
		if !rig.RunsNow(name, "arm") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k, bin := rig.Kernel(t, name), t.TempDir()
			rig.Need(t, k.Emulator())
			rig.Run(t, "env", "GOARCH="+k.GOARCH, "GOARM=5", "make", "-C", rig.Checkout, "build", "BIN="+bin)
			im := newGuest(t, k, "foreign")
			im.Copy("/bin/early-sysctl", bin+"/early-sysctl")
			im.Modules(k, "br_netfilter", "tcp_bbr", "dummy")
			im.Run("sh", "-ec", `xz $(find . -name dummy.ko); depmod -b . "$0"`, k.Release)
			im.Write(rig.ListA, "br_netfilter\ndummy\n")
			im.Write(rig.EtcA, "vm.overcommit_memory=2\nvm.overcommit_kbytes=16000\nnet.bridge.bridge-nf-call-iptables=0\n"+
				"net.ipv4.tcp_congestion_control=bbr\nnet.ipv4.conf.d*0.tag=4\n")
			im.Write("/run/systemd/system.conf", foreignManager)
			console := boot(t, k, rig.Pack(t, im), "rdinit=/bin/early-sysctl systemd.log_level=debug -- --unmount --system-conf --load-missing", "-m", "256")
			if !strings.Contains(console, "once the next program has started") || !strings.Contains(console, `tag is set to "4"`) {
				t.Errorf("no deferred write, or no debug message:\n%s", console)
			}
		})
	}
}

func TestNativeIsTheNextProgramsArchitecture(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := newGuest(t, k, "settings")
	im.Copy("/sbin/32bit", build32Bit(t))
	im.Write("/sbin/script", "#!/sbin/32bit /bin/busybox\n")
	im.Write("/usr/lib/systemd/system.conf", "[Manager]\nSystemCallArchitectures=native\n")
	_, console, err := k.Boot(rig.Pack(t, im), "rdinit=/bin/early-sysctl -- --system-conf --exec /sbin/script", k.Steady()...)
	if err != nil || !strings.Contains(console, "ran\n/bin/busybox: signal: bad system call") {
		t.Errorf("want a 32-bit init that lives, and a 64-bit child that does not: %v\n%s", err, console)
	}

	// A program that fails to start leaves no filter behind for the next.
	im.Write("/sbin/script", rig.Read(t, im.Dir+"/sbin/32bit")[:40])
	im.Write(rig.EtcA, "vm/swappiness=11\n")
	boot(t, k, rig.Pack(t, im), "rdinit=/bin/early-sysctl -- --system-conf --exec /sbin/script")
}
