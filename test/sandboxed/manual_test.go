package sandboxed

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestTheFirstCommandsAndTheCheckingGuide(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	dir := t.TempDir()
	rig.Must(t, rig.Files{"/etc/sysctl.d/README": "", dir + "/new.conf": rig.TTL + "=8\n", dir + "/srv/rootfs" + rig.EtcA: "net.ipv4.tcp_syncookies=1\n", dir + "/srv/linux/.config": "# CONFIG_SYN_COOKIES is not set\n"}.Create("/"))
	script := strings.Join([]string{
		`sudo() { "$@"; }`, rig.Recipe(t, "sudo early-sysctl"), rig.Recipe(t, "./new.conf"), rig.Recipe(t, "--ignore="), rig.Recipe(t, "early-sysctl --diff"),
	}, "\n")
	cmd := exec.Command("sh", "-ec", strings.ReplaceAll(script, "/srv/", dir+"/srv/"))
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+rig.BinDir+":"+os.Getenv("PATH"))
	got := rig.Succeed(t, cmd)
	isExplained := strings.Contains(got.Stdout, rig.TTL+" = 65\n  wins        /etc/sysctl.d/90-local.conf:1: ")
	if !isExplained || !strings.HasSuffix(got.Stdout, "write "+rig.TTL+" = 65\n") || rig.Live("net/ipv4/ip_default_ttl") != "65" {
		t.Errorf("%+v", got)
	}
}

func TestTheRecipesForARepository(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "ansible-playbook")
	if !rig.Sandboxed(t) {
		return
	}
	const installed = "/etc/sysctl.d/90-site.conf"
	dir := t.TempDir()
	rig.Must(t, os.MkdirAll("/dev/shm", 0o755)) // for Python's locks
	rig.Must(t, rig.Files{
		"/etc/passwd": "root:x:0:0::" + dir + ":/bin/sh\n", "/etc/sysctl.d/README": "",
		dir + "/site.yml":                               "- {hosts: localhost, gather_facts: false, roles: [site]}\n",
		dir + "/roles/site/tasks/main.yml":              rig.Recipe(t, "validate:"),
		dir + "/roles/site/files/modules-load.d/a.conf": "overlay\n",
	}.Create("/"))
	for _, c := range []struct {
		line   string
		passes bool
	}{{"vm.swapiness = 10\n", false}, {"vm.swappiness = 10\n", true}} {
		rig.Must(t, rig.Files{"roles/site/files/sysctl.d/90-site.conf": c.line}.Create(dir))
		for _, command := range []string{rig.Recipe(t, "--strict roles/"), "ansible-playbook site.yml"} {
			cmd := exec.Command("sh", "-ec", command)
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "HOME="+dir, "LC_ALL=C.UTF-8", "PATH="+rig.BinDir+":"+os.Getenv("PATH"))
			if got := rig.Try(cmd); (got.Status == 0) != c.passes || strings.Contains(got.Stdout, "did you mean vm.swappiness") == c.passes {
				t.Errorf("%s with %q: %+v", command, c.line, got)
			}
		}
		if _, err := os.Stat(installed); (err == nil) != c.passes {
			t.Errorf("with %q: %v", c.line, err)
		}
	}
}

// TestReadmeShowsRealOutput replays the README's console example.
func TestReadmeShowsRealOutput(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	steps := strings.Split(rig.Recipe(t, "$ cat "), "$ ")[1:]
	if len(steps) != 2 {
		t.Fatalf("want a file and --check, got %q", steps)
	}
	_, local, _ := strings.Cut(steps[0], "\n")
	rig.Must(t, rig.Files{"/etc/sysctl.d/10-local.conf": local, "/usr/lib/sysctl.d/50-vendor.conf": rig.TTL + " = 64\n"}.Create("/"))
	t.Setenv("PATH", rig.BinDir+":"+os.Getenv("PATH"))
	for _, step := range steps {
		command, want, _ := strings.Cut(step, "\n")
		if got := rig.Try(exec.Command("sh", "-c", command)); got.Stdout+got.Stderr != want {
			t.Errorf("$ %s\n%s%s", command, got.Stdout, got.Stderr)
		}
	}
}

func TestDemo(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	before := rig.Live("net/ipv4/tcp_keepalive_time")
	got := rig.Try(exec.Command("make", "-C", rig.Checkout, "demo", "BIN="+t.TempDir()))
	if strings.Contains(got.Stderr, "needs user namespaces") && !strings.Contains(got.Stdout, "Applying") {
		t.Skipf("needs user namespaces: %s", got.Stderr)
	}
	if !strings.Contains(strings.Join(strings.Fields(got.Stdout), " "), "net.ipv4.tcp_keepalive_time 7200 300") || rig.Live("net/ipv4/tcp_keepalive_time") != before {
		t.Errorf("%+v", got)
	}
}
