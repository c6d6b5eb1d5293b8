package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var buildDeb = sync.OnceValue(func() Outcome {
	return Try(exec.Command("make", "-C", Checkout, "dist", "DIST="+BinDir+"/dist", "ARCHES=amd64"))
})

// Deb gives the path of the Debian package, which is built once.
func Deb(t *testing.T) string {
	t.Helper()
	got := buildDeb()
	found, _ := filepath.Glob(BinDir + "/dist/*.deb")
	if got.Status != 0 || len(found) != 1 {
		t.Fatalf("%+v", got)
	}
	return found[0]
}

// WithPackage runs a script in a throw-away system that has no Go, after dpkg has
// installed the package there.
func WithPackage(t *testing.T, name, dir string, k vm.Kernel, script string) *exec.Cmd {
	t.Helper()
	s := System(t, name)
	Must(t, os.WriteFile(dir+"/ours.deb", []byte(Read(t, Deb(t))), 0o644))
	return s.Command(dir, k, "mkdir -p /var/lib/dpkg; dpkg -i /host/ours.deb >/dev/null; ldconfig\n"+script)
}

// SmallInitramfs makes an image of Debian's that can mount a disk, as /boot/initrd.img-$RELEASE.
const SmallInitramfs = `sed -i 's/^MODULES=.*/MODULES=list/; s/^COMPRESS=.*/COMPRESS=gzip/' /etc/initramfs-tools/initramfs.conf
	printf '%s\n' ` + vm.DiskModules + ` >/etc/initramfs-tools/modules
	: >/boot/vmlinuz-$RELEASE; update-initramfs -c -k $RELEASE
	if lsinitramfs /boot/initrd.img-$RELEASE | grep bin/early-sysctl; then exit 1; fi
`

var dracutHost = Files{
	"usr/lib/sysctl.d/10-vendor.conf":   "net.ipv4.tcp_syn_retries = 2\n",
	"usr/lib/sysctl.d/20-masked.conf":   "net.ipv4.tcp_fin_timeout = 11\n",
	"usr/lib/sysctl.d/30-replaced.conf": "net.ipv4.ip_default_ttl = 11\n",
	"etc/sysctl.d/20-masked.conf":       "-> /dev/null",
	"etc/sysctl.d/30-replaced.conf":     "net.ipv4.ip_default_ttl = 22\n",
	"etc/modules-load.d/bridge.conf":    "br_netfilter\n",
	"etc/modules-load.d/other.conf":     "crc8\n",
	"etc/sysctl.d/40-local.conf": `vm.swappiness = "10"
kernel.modprobe = /opt/modprobe
kernel.modules_disabled = 1
vm.overcommit_memory = 2
net.bridge.bridge-nf-call-iptables = 0
net.ipv4.tcp_congestion_control = bbr
net.ipv4.conf.dummy*.tag = 7
net.mpls.platform_labels = 77
`,
	// Another module, which lists a driver of its own and runs the guest's script.
	"usr/lib/dracut/modules.d/50other/module-setup.sh": `check() { return 255; }
install() { inst_simple /etc/modules-load.d/other.conf; inst_simple /host/guest.sh /guest.sh; inst_hook pre-trigger 99 /host/hook.sh; inst_multiple cat dmesg sed tr; }
installkernel() { hostonly= instmods crc8 dummy mpls_router nls_utf8 ` + vm.DiskModules + `; }
`,
}

// Dracut runs the manual's command in a system that has the package. The image runs the script guest at boot.
func Dracut(t *testing.T, name string, k vm.Kernel, guest, settings, args string) (initrd string, got Outcome) {
	t.Helper()
	dir := t.TempDir()
	Must(t, dracutHost.Create(dir+"/changes"))
	Must(t, Files{
		"changes/etc/dracut.conf.d/zz.conf": "early_sysctl_etc=\n" + settings, "hook.sh": "sh /guest.sh\n",
		"guest.sh": guest,
	}.Create(dir))
	return dir + "/initrd", Try(WithPackage(t, name, dir, k, strings.TrimSuffix(Recipe(t, "dracut --force"), " --regenerate-all\n")+
		" --kver $RELEASE --no-compress --nostrip --no-hostonly-cmdline --no-hostonly-default-device --no-early-microcode "+args+" /host/initrd"))
}

// MakeURoot runs "make u-root" on ImageConfig, and gives the path of the archive out.
func MakeURoot(t *testing.T, k vm.Kernel, out string, variables ...string) string {
	t.Helper()
	dir := t.TempDir()
	Must(t, ImageConfig.Create(dir+"/config"))
	out = dir + "/" + out
	got := Try(exec.Command("make", append([]string{"-C", Checkout, "u-root", "CONFIG=" + dir + "/config", "MODULES=" + k.Modules(), "OUT=" + out}, variables...)...))
	if got.Status != 0 || strings.Count(got.Stderr, "settings.conf:") != 1 || !strings.Contains(got.Stderr, "settings.conf:1: error: ") {
		t.Fatalf("want success and one finding: %+v", got)
	}
	return out
}
