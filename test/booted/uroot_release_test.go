//go:build release

package booted

import (
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestAUinitOfOnesOwn(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	script := strings.NewReplacer("init ./u-root", "init ./mine ./u-root", "-uinitcmd=early-sysctl", "-uinitcmd=mine -defaultsh=", "core/* ./early-sysctl/cmd/early-sysctl", "core/init ./mine").
		Replace(rig.Recipe(t, "go work init"))
	dir := workspace(t, k, rig.Files{
		"config/etc/modules-load.d/b.conf": "mpls_router\n",
		"mine/go.mod":                      "module example.org/mine\n\ngo 1.26.0\n",
		"mine/main.go":                     rig.Recipe(t, "earlysysctl.Apply"),
		"mine/boot.go": `package main
import ("fmt"; "os"; "strings"; "syscall"; "time")
func boot() {
	line := "BEGIN"
	for _, key := range strings.Fields("` + imageKeys + `") { value, _ := os.ReadFile(key); line += " " + strings.TrimSpace(string(value)) }
	cards, _ := os.ReadDir("/sys/class/net")
	fmt.Println(line, "END", cards[0].Name())
	time.Sleep(time.Second)
	syscall.Reboot(syscall.LINUX_REBOOT_CMD_POWER_OFF)
}`,
	}, script)
	k.Devices = networkCard
	_, console, err := k.Boot(dir+"/initramfs.cpio", "", k.Steady()...)
	if err != nil || !strings.Contains(console, "BEGIN "+imageValues+" END eth0") || strings.Count(console, "/etc/sysctl.d/settings.conf:1: ") != 1 {
		t.Errorf("%v\n%s", err, console)
	}
}

func TestTheGuidesSmallURootImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, out := rig.Kernel(t, "6.12"), t.TempDir()+"/initramfs.cpio"
	rig.TypeIn(t, rig.Checkout, "MODULES="+k.Modules()+"\n"+strings.Replace(rig.Recipe(t, "make u-root"), "initramfs.cpio", out, 1))
	k.Devices = networkCard
	console := reachesTheShell(t, k, out, "echo keepalive $(cat /proc/sys/net/ipv4/tcp_keepalive_time) /sys/class/net/*")
	if !strings.Contains(console, "keepalive 300 /sys/class/net/eth0") || !strings.Contains(console, "bbin") {
		t.Error(console)
	}
}

// showsValuesAndCard is a command for u-root's shell, and valuesAndCard what it must print.
const (
	showsValuesAndCard = "echo BEGIN $(cat " + imageKeys + ") END /sys/class/net/*"
	valuesAndCard      = "BEGIN " + imageValues + " END /sys/class/net/eth0"
)

func TestAddingToAURootImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	k.Devices = networkCard
	dir := workspace(t, k, rig.Files{"config/etc/modules-load.d/b.conf": "mpls_router\n"},
		"go work init ./u-root ./early-sysctl\ngo run ./u-root -o initramfs.cpio ./u-root/cmds/core/*\nPATH="+rig.BinDir+":$PATH\n"+rig.Recipe(t, "--add-to=initramfs.cpio"))
	if console := reachesTheShell(t, k, dir+"/initramfs.cpio", showsValuesAndCard); !strings.Contains(console, valuesAndCard) {
		t.Error(console)
	}
}

func TestStockURoot(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	dir := workspace(t, k, rig.Files{"config/etc/modules-load.d/b.conf": "mpls_router\n"}, rig.Recipe(t, "go work init"))
	k.Devices = networkCard
	if console := reachesTheShell(t, k, dir+"/initramfs.cpio", showsValuesAndCard); !strings.Contains(console, valuesAndCard) {
		t.Error(console)
	}

	// The manual's other line, and what it said before. u-root keeps the arguments of -uinitcmd in this file.
	watching := regexp.MustCompile(`-uinitcmd="early-sysctl (--watch.*?)"`).FindStringSubmatch(rig.Read(t, rig.Checkout+"/docs/images.md"))[1]
	for _, options := range []string{watching, "--watch --exec /bbin/true", "--exec /bbin/true"} {
		if !rig.RunsNow(options, watching) {
			continue
		}
		flags := `"` + strings.ReplaceAll(options, " ", "\"\n\"") + `"`
		w := rig.NewWorkbench(t, rig.Read(t, dir+"/initramfs.cpio")+rig.Through(t, "gzip", rig.CpioOf(rig.Member{Name: "etc/uinit.flags", Mode: rig.Regular | 0o644, Data: flags}, rig.Trailer)), nil)
		console := reachesTheShell(t, k, w.Image, showsValuesAndCard, "cat /proc/*/cmdline")
		if !strings.Contains(console, valuesAndCard) || strings.Contains(console, "--watch") != strings.Contains(options, "--watch") {
			t.Errorf("%s:\n%s", options, console)
		}
	}
}
