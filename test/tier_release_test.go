//go:build release

package test

import (
	"strings"
	"testing"
)

// These tests run only in "make test-release".

func init() {
	isReleaseTier = true
}

func TestLivingWithThePackage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	d := debian{t, system(t, "installed"), t.TempDir()}
	old := buildRelease(t, version02)
	run(t, "make", "-C", old, "dist", "ARCHES=amd64")
	run(t, "sh", "-ec", `cp "$0"/dist/*.deb "$2/old.deb"; cp "$1" "$2/new.deb"`, old, deb(t), d.dir)
	must(t, installedSystem.Create(d.dir+"/changes"))

	d.do("echo vm.swappiness=11 >/etc/sysctl.d/a.conf; dpkg -i /var/cache/linux-image-6.1.*.deb /host/old.deb")
	d.boots("installed", "6.1.", "swappiness 60")

	d.do(recipe(t, "EARLY_SYSCTL=y"))
	d.boots("turned on", "6.1.", "swappiness 11")

	d.do("dpkg -i /var/cache/linux-image-6.12.*.deb")
	d.boots("a new kernel", "6.12.", "swappiness 11")

	// Only today's binary leaves the record that shows an edit. The older kernel's image has it by --add-to.
	d.do("dpkg -i /host/new.deb; for image in /boot/initrd.img-*; do lsinitramfs $image | grep early-sysctl/manifest; done")
	if report := d.boots("upgraded", "6.1.", "swappiness 11"); strings.Contains(report, "out of date") {
		t.Error(report)
	}
	d.do("echo vm.swappiness=12 >/etc/sysctl.d/a.conf")
	d.boots("edited", "6.12.", "swappiness 11", "a.conf: the initramfs image of this boot is out of date", "rebuild it with update-initramfs -u")

	d.do(`image=$(ls /boot/initrd.img-6.1.*); EARLY_SYSCTL_OMIT=y update-initramfs -u -k ${image#*img-}; cp $image /original
		early-sysctl --add-to=$image; echo vm.swappiness=13 >/etc/sysctl.d/a.conf; other=$(ls /boot/initrd.img-6.12.*); early-sysctl --add-to=$other
		dpkg -i /host/new.deb; zstd -dc $image | grep -ac swappiness=13; early-sysctl --is-added=$other
		dpkg -P early-sysctl; cmp $image /original; update-initramfs -u; if find /etc /usr -name '*early-sysctl*' | grep .; then exit 1; fi`)
	d.boots("purged", "6.12.", "swappiness 60")
}

func TestAUinitOfOnesOwn(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.12")
	script := strings.NewReplacer("init ./u-root", "init ./mine ./u-root", "-uinitcmd=early-sysctl", "-uinitcmd=mine -defaultsh=", "core/* ./early-sysctl/cmd/early-sysctl", "core/init ./mine").
		Replace(recipe(t, "go work init"))
	dir := workspace(t, k, files{
		"config/etc/modules-load.d/b.conf": "mpls_router\n",
		"mine/go.mod":                      "module example.org/mine\n\ngo 1.26.0\n",
		"mine/main.go":                     recipe(t, "earlysysctl.Apply"),
		"mine/boot.go": `package main
import ("fmt"; "os"; "strings"; "syscall"; "time")
func boot() {
	line := "BEGIN"
	for _, key := range strings.Fields("` + imageKeys + `") { value, _ := os.ReadFile(key); line += " " + strings.TrimSpace(string(value)) }
	fmt.Println(line, "END")
	time.Sleep(time.Second)
	syscall.Reboot(syscall.LINUX_REBOOT_CMD_POWER_OFF)
}`,
	}, script)
	_, console, err := k.Boot(dir+"/initramfs.cpio", "", k.Steady()...)
	if err != nil || !strings.Contains(console, "BEGIN "+imageValues+" END") || strings.Count(console, "/etc/sysctl.d/settings.conf:1: ") != 1 {
		t.Errorf("%v\n%s", err, console)
	}
}

func TestTheGuidesSmallURootImage(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, out := kernel(t, "6.12"), t.TempDir()+"/initramfs.cpio"
	typeIn(t, checkout, "MODULES="+k.Modules()+"\n"+strings.Replace(recipe(t, "make u-root"), "initramfs.cpio", out, 1))
	console := reachesTheShell(t, k, out, "echo keepalive $(cat /proc/sys/net/ipv4/tcp_keepalive_time)")
	if !strings.Contains(console, "keepalive 300") || !strings.Contains(console, "bbin") {
		t.Error(console)
	}
}
