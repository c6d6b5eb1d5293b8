package booted

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

const (
	imageKeys = "/proc/sys/net/bridge/bridge-nf-call-iptables /proc/sys/net/netfilter/nf_conntrack_buckets /proc/sys/net/ipv4/tcp_fin_timeout " +
		"/proc/sys/net/ipv4/ip_default_ttl /proc/sys/net/core/default_qdisc /proc/sys/net/mpls/platform_labels"
	imageValues = "0 2048 60 22 fq 77"
)

func TestURootImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	initrd := rig.MakeURoot(t, k, "u-root.cpio", `UROOTFLAGS=-load-missing -watch -drivers virtio_pci,virtio_blk,e1000,vfat `+
		`-uinit "gosh -c 'echo BEGIN; cat `+imageKeys+`; echo END; cat /proc/*/cmdline'"`)
	content := rig.Listing(t, initrd)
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
	script := strings.Join(append(commands, "echo theshell", "sleep 1", "poweroff"), "\n") + "\n"
	archive := rig.CpioOf(rig.Member{Name: "go", Mode: rig.Regular | 0o755, Data: script}, rig.Trailer)
	rig.Must(t, os.WriteFile(initrd, []byte(rig.Read(t, initrd)+rig.Through(t, "gzip", archive)), 0o644))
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

// workspace runs a script beside the two checkouts, and gives the directory.
func workspace(t *testing.T, k vm.Kernel, more rig.Files, script string) string {
	t.Helper()
	dir := t.TempDir()
	rig.Must(t, rig.ImageConfig.Create(dir+"/config"))
	rig.Must(t, more.Create(dir))
	rig.Run(t, "go", "mod", "download", "github.com/u-root/u-root")
	uroot := strings.TrimSpace(rig.Run(t, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/u-root/u-root"))
	cmd := exec.Command("sh", "-ec", `cp -r --no-preserve=mode "$0" u-root; mkdir early-sysctl; (cd "$1"; cp -r cmd internal pkg go.* "$OLDPWD/early-sysctl")`+"\n"+script, uroot, rig.Checkout)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MODULES="+k.Modules(), "GOFLAGS=-trimpath", "GOROOT="+strings.TrimSpace(rig.Run(t, "go", "env", "GOROOT")))
	rig.Succeed(t, cmd)
	return dir
}
