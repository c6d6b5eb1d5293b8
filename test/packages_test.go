package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// doesTheMainJob runs an installed binary in a sandbox, away from the checkout.
func doesTheMainJob(t *testing.T, program string) {
	t.Helper()
	got := runTwin(t, []string{"/bin/sh"}, scene{Args: []string{"-c", `cd / && exec "$0"`, program}, Files: files{
		listA: "cmd", rulesA: "install cmd echo 3 >/proc/sys/net/ipv4/tcp_syn_retries", etcA: ttl + "=7",
	}})
	if got.Outcome.Status != 0 || got.Changed["net/ipv4/ip_default_ttl"] != "7" || got.Changed["net/ipv4/tcp_syn_retries"] != "3" {
		t.Errorf("%s: %+v", program, got)
	}
}

func hasEverything(t *testing.T, root, prefix string) {
	t.Helper()
	for _, pattern := range []string{
		prefix + "/share/man/man8/early-sysctl.8*", prefix + "/share/bash-completion/completions/early-sysctl",
		"/usr/lib/dracut/modules.d/99early-sysctl/module-setup.sh", prefix + "/share/early-sysctl/*.rules",
		"/usr/share/initramfs-tools/hooks/early-sysctl", "/usr/share/initramfs-tools/scripts/init-top/early-sysctl",
		prefix + "/share/early-sysctl/openrc/early-sysctl", prefix + "/share/early-sysctl/early-sysctl.init", prefix + "/bin/early-sysctl-tiny",
		"/etc/kernel/postinst.d/*early-sysctl", "/etc/initramfs/post-update.d/*early-sysctl", "/usr/lib/kernel/install.d/*early-sysctl.install",
	} {
		if found, _ := filepath.Glob(root + pattern); len(found) != 1 {
			t.Errorf("no %s", pattern)
		}
	}
	doesTheMainJob(t, root+prefix+"/bin/early-sysctl")
}

func TestInstallFromAFreshClone(t *testing.T) {
	slow(t)
	need(t, "git")
	if _, err := os.Stat(checkout + "/.git"); err != nil {
		t.Skip("needs a git checkout")
	}
	t.Parallel()
	dir := t.TempDir()
	run(t, "git", "clone", "-q", "file://"+checkout, dir+"/clone")
	run(t, "make", "-C", dir+"/clone", "install", "DESTDIR="+dir+"/with space", "SYSTEMD_LINKS=1")
	must(t, os.RemoveAll(dir+"/clone"))
	hasEverything(t, dir+"/with space", "/usr/local")
	const program = "/usr/local/bin/early-sysctl"
	link, _ := os.Readlink(dir + "/with space/usr/lib/systemd/systemd-sysctl")
	if rules := read(t, dir+"/with space/usr/local/share/early-sysctl/99-early-sysctl.rules"); link != program || strings.Count(rules, program) != 2 {
		t.Errorf("the link leads to %q, and the rules are:\n%s", link, rules)
	}
}

func TestDist(t *testing.T) {
	need(t, "dpkg-deb", "rpm", "qemu-aarch64")
	slow(t)
	if runtime.GOARCH != "amd64" {
		t.Skip("needs amd64")
	}
	t.Parallel()
	const version = "9.8.7"
	dist, again := t.TempDir(), t.TempDir()
	arches, count := "amd64 arm", 2
	if isReleaseTier {
		arches, count = "", 5
	}
	run(t, "make", "-C", checkout, "dist", "DIST="+dist, "VERSION="+version, "ARCHES="+arches)
	run(t, "sh", "-c", `cd "$0" && sha256sum -c SHA256SUMS`, dist)
	sums := read(t, dist+"/SHA256SUMS")
	if n := strings.Count(sums, "\n"); n != 5*count {
		t.Errorf("%d files for %d architectures:\n%s", n, count, sums)
	}
	run(t, "make", "-C", checkout, "dist", "DIST="+again, "VERSION="+version, "ARCHES=amd64")
	for sum := range strings.Lines(read(t, again+"/SHA256SUMS")) {
		if !strings.Contains(sums, sum) {
			t.Errorf("not reproducible: %s", sum)
		}
	}

	deb, apk := t.TempDir(), t.TempDir()
	run(t, "dpkg-deb", "-x", dist+"/early-sysctl_"+version+"_amd64.deb", deb)
	hasEverything(t, deb, "/usr")
	run(t, "tar", "-xizf", dist+"/early-sysctl_"+version+"_x86_64.apk", "-C", apk)
	hasEverything(t, apk, "/usr")
	rpm := run(t, "rpm", "-qp", "--dump", dist+"/early-sysctl-"+version+"-1.x86_64.rpm")
	for _, root := range []string{deb, apk} {
		program := root + "/usr/bin/early-sysctl"
		if sum := run(t, "sha256sum", program)[:64]; !strings.Contains(rpm, sum) || run(t, program, "--version") != "early-sysctl "+version+"\n" {
			t.Errorf("%s has another version, or is not the .rpm's", program)
		}
	}

	// Each foreign binary makes the same plan as the native one.
	k := kernel(t, "6.12")
	args := []string{"--dry-run", "--root", checkout + "/examples", "--kernel", k.Modules()}
	want := run(t, binary, args...)
	if !strings.Contains(want, "br_netfilter.ko.xz\n") || !strings.Contains(want, "write net.ipv4.conf.all.arp_announce = 2\n") {
		t.Fatalf("the native plan:\n%s", want)
	}
	for arch, emulator := range map[string]string{"arm64": "aarch64", "arm": "arm", "riscv64": "riscv64", "mipsle": "mipsel"} {
		if !runsNow(arch, "arm") {
			continue
		}
		program := dist + "/early-sysctl-" + version + "-linux-" + arch
		got := try(exec.Command("qemu-"+emulator, append([]string{program}, args...)...))
		if got != (outcome{Stdout: want}) || run(t, "qemu-"+emulator, program, "--version") != "early-sysctl "+version+"\n" {
			t.Errorf("%s: %+v", arch, got)
		}
		if got := run(t, "qemu-"+emulator, append([]string{dist + "/early-sysctl-tiny-" + version + "-linux-" + arch}, args...)...); got != want {
			t.Errorf("tiny for %s: %s", arch, got)
		}
	}
}
