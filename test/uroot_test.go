package test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var imageConfig = files{
	"lib/modules-load.d/a.conf":  "br_netfilter\nip_conntrack\n",
	"lib/sysctl.d/masked.conf":   "net.ipv4.tcp_fin_timeout = 11\n",
	"etc/sysctl.d/masked.conf":   "-> /dev/null",
	"etc/modprobe.d/a.conf":      "options nf_conntrack hashsize=2048\n",
	"etc/sysctl.d/linked.conf":   "-> ../../opt/linked",
	"opt/linked":                 "net.ipv4.ip_default_ttl = 22\n-net.ipv4.conf.eth0.arp_ignore = 2\n",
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
	must(t, imageConfig.Create(dir+"/config"))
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
	initrd := makeURoot(t, k, "u-root.cpio", `UROOTFLAGS=-load-missing -watch -drivers virtio_pci,virtio_blk,e1000,vfat `+
		`-uinit "gosh -c 'echo BEGIN; cat `+imageKeys+`; echo END; cat /proc/*/cmdline'"`)
	content := listing(t, initrd)
	for _, command := range strings.Fields("early-sysctl ip insmod uname mv chmod reboot") {
		if !strings.Contains(content, "bbin/"+command+" -> bb") {
			t.Errorf("%s is not in the busybox", command)
		}
	}
	k.Devices = vm.TenDevices
	console := reachesTheShell(t, k, initrd, "mount -t vfat /dev/vda /tmp",
		"echo FOUND /sys/block/vd* $(cat /proc/sys/net/ipv4/conf/eth0/arp_ignore) /sys/module/vfa*")
	if !strings.Contains(console, "FOUND /sys/block/vda 2 /sys/module/vfat") {
		t.Errorf("no disk, no setting on the network card, or no answer to the kernel:\n%s", console)
	}
	if seen := strings.Join(strings.Fields(console), " "); !strings.Contains(seen, "BEGIN "+imageValues+" END") || !strings.Contains(console, "--watch") {
		t.Errorf("the user's uinit saw other values, or no watcher:\n%s", console)
	}
}

// reachesTheShell boots a u-root image, and has its shell run commands and power off.
func reachesTheShell(t *testing.T, k vm.Kernel, initrd string, commands ...string) string {
	t.Helper()
	// Typing is slow, so the commands go into a script.
	dir := t.TempDir()
	must(t, files{"go": strings.Join(append(commands, "echo theshell", "sleep 1", "poweroff"), "\n") + "\n"}.Create(dir))
	run(t, "sh", "-ec", `cd "$0"; echo go | cpio --quiet -oH newc | gzip >>"$1"`, dir, initrd)
	k.Typed, k.Patience = "gosh /go", -2*time.Minute
	_, console, err := k.Boot(initrd, "", k.Steady()...)
	// The line editor of gosh can deadlock as it takes a line, just after erasing it.
	for range 3 {
		if err != nil && strings.HasSuffix(console, "\x1b[2K") {
			_, console, err = k.Boot(initrd, "", k.Steady()...)
		}
	}
	if err != nil || !strings.Contains(console, "theshell") || strings.Contains(console, "Attempted to kill init") {
		t.Fatalf("no shell: %v\n%s", err, console)
	}
	return console
}

func TestURootAppends(t *testing.T) {
	slow(t)
	t.Parallel()
	k := kernel(t, "6.12")
	got := run(t, "sh", "-c", `zcat "$0" | cpio --quiet -i --to-stdout etc/early-sysctl.flags`, makeURoot(t, k, "a.cpio.gz", "APPEND=1", "UROOTFLAGS=-load-missing -network"))
	if got != "--unmount\n--initrd=yes\n--load-missing\n--network\n" {
		t.Errorf("it boots with %q", got)
	}
}

// workspace runs a script beside the two checkouts, and gives the directory.
func workspace(t *testing.T, k vm.Kernel, more files, script string) string {
	t.Helper()
	dir := t.TempDir()
	must(t, imageConfig.Create(dir+"/config"))
	must(t, more.Create(dir))
	run(t, "go", "mod", "download", "github.com/u-root/u-root")
	uroot := strings.TrimSpace(run(t, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/u-root/u-root"))
	cmd := exec.Command("sh", "-ec", `cp -r --no-preserve=mode "$0" u-root; mkdir early-sysctl; (cd "$1"; cp -r cmd internal pkg go.* "$OLDPWD/early-sysctl")`+"\n"+script, uroot, checkout)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MODULES="+k.Modules(), "GOFLAGS=-trimpath", "GOROOT="+strings.TrimSpace(run(t, "go", "env", "GOROOT")))
	succeed(t, cmd)
	return dir
}

func TestStockURoot(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.12")
	dir := workspace(t, k, files{"config/etc/modules-load.d/b.conf": "mpls_router\n"}, recipe(t, "go work init"))
	if console := reachesTheShell(t, k, dir+"/initramfs.cpio", "echo BEGIN $(cat "+imageKeys+") END"); !strings.Contains(console, "BEGIN "+imageValues+" END") {
		t.Error(console)
	}

	// The manual's other line, and what it said before. u-root keeps the arguments of -uinitcmd in this file.
	watching := regexp.MustCompile(`-uinitcmd="early-sysctl (--watch.*?)"`).FindStringSubmatch(read(t, "../docs/images.md"))[1]
	for _, options := range []string{watching, "--watch --exec /bbin/true", "--exec /bbin/true"} {
		if !runsNow(options, watching) {
			continue
		}
		flags := `"` + strings.ReplaceAll(options, " ", "\"\n\"") + `"`
		w := newWorkbench(t, read(t, dir+"/initramfs.cpio")+through(t, "gzip", cpioOf(member{name: "etc/uinit.flags", mode: regular | 0o644, data: flags}, trailer)), nil)
		console := reachesTheShell(t, k, w.image, "echo BEGIN $(cat "+imageKeys+") END", "cat /proc/*/cmdline")
		if !strings.Contains(console, "BEGIN "+imageValues+" END") || strings.Contains(console, "--watch") != strings.Contains(options, "--watch") {
			t.Errorf("%s:\n%s", options, console)
		}
	}
}
