package test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var imageConfig = files{
	"lib/modules-load.d/a.conf":  "br_netfilter\nip_conntrack\n",
	"lib/sysctl.d/masked.conf":   "net.ipv4.tcp_fin_timeout = 11\n",
	"etc/sysctl.d/masked.conf":   "-> /dev/null",
	"etc/modprobe.d/a.conf":      "options nf_conntrack hashsize=2048\n",
	"etc/sysctl.d/linked.conf":   "-> ../../opt/linked",
	"opt/linked":                 "net.ipv4.ip_default_ttl = 22\n",
	"etc/sysctl.d/settings.conf": "words\nnet.bridge.bridge-nf-call-iptables = 0\nnet.core.default_qdisc = fq\nnet.mpls.platform_labels = 77\n",
}

const (
	imageKeys = "/proc/sys/net/bridge/bridge-nf-call-iptables /proc/sys/net/netfilter/nf_conntrack_buckets /proc/sys/net/ipv4/tcp_fin_timeout " +
		"/proc/sys/net/ipv4/ip_default_ttl /proc/sys/net/core/default_qdisc /proc/sys/net/mpls/platform_labels"
	imageValues = "0 2048 60 22 fq 77"
)

func makeURoot(t *testing.T, k vm.Kernel, out string, variables ...string) string {
	t.Helper()
	dir := t.TempDir()
	must(t, imageConfig.create(dir+"/config"))
	out = dir + "/" + out
	got := try(exec.Command("make", append([]string{"-C", checkout, "u-root", "CONFIG=" + dir + "/config", "MODULES=" + k.Modules(), "OUT=" + out}, variables...)...))
	if got.Status != 0 || strings.Count(got.Stderr, "settings.conf:") != 1 || !strings.Contains(got.Stderr, "settings.conf:1: error: ") {
		t.Fatalf("want success and one finding: %+v", got)
	}
	return out
}

func TestURootImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.12")
	initrd := makeURoot(t, k, "u-root.cpio", `UROOTFLAGS=-load-missing -watch -uinit "gosh -c 'echo BEGIN; cat `+imageKeys+`; echo END; cat /proc/*/cmdline'"`)
	if !strings.Contains(listing(t, initrd), "bbin/early-sysctl -> bb") {
		t.Error("early-sysctl is not in the busybox")
	}
	console := reachesTheShell(t, k, initrd)
	if seen := strings.Join(strings.Fields(console), " "); !strings.Contains(seen, "BEGIN "+imageValues+" END") || !strings.Contains(console, "--watch") {
		t.Errorf("the user's uinit saw other values, or no watcher:\n%s", console)
	}
}

// reachesTheShell boots a u-root image, and has its shell run commands and power off.
func reachesTheShell(t *testing.T, k vm.Kernel, initrd string, commands ...string) string {
	t.Helper()
	k.Typed = strings.Join(append(commands, "echo the''shell; sleep 1; poweroff"), "; ")
	_, console, err := k.Boot(initrd, "", k.Steady()...)
	if err != nil || !strings.Contains(console, "theshell") || strings.Contains(console, "Attempted to kill init") {
		t.Fatalf("no shell: %v\n%s", err, console)
	}
	return console
}

func TestAppendedArchive(t *testing.T) {
	needQEMU(t, "gzip")
	t.Parallel()
	k := kernel(t, "6.12")
	archive := makeURoot(t, k, "a.cpio.gz", "APPEND=1", "UROOTFLAGS=-load-missing")
	if again := makeURoot(t, k, "b.cpio.gz", "APPEND=1", "UROOTFLAGS=-load-missing"); read(t, archive) != read(t, again) {
		t.Error("two builds differ")
	}

	// The image has modules of its own, and links where the archive has directories.
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Modules(k, "crc7")
	im.Run("sh", "-ec", "mkdir usr; mv lib usr; ln -s usr/lib lib; ln -s ../bin usr/bin; cat lib/modules/*/modules.dep* | md5sum >indexes")
	im.Write("/keys", imageKeys+"\n"+imageValues+"\n")
	im.Write("/init", guestScript(t, "appended"))
	base := pack(t, im)
	run(t, "sh", "-ec", `gzip -1 "$0"; cat "$0.gz" "$1" >"$0"`, base, archive)
	boot(t, k, base, "rdinit=/usr/bin/early-sysctl")
}
