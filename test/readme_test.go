package test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// TestReadmeShowsRealOutput replays the README's console example.
func TestReadmeShowsRealOutput(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	_, example, _ := strings.Cut(read(t, "../README.md"), "```console\n$ ")
	example, _, _ = strings.Cut(example, "```")
	steps := strings.Split(example, "$ ")
	if len(steps) != 3 {
		t.Fatalf("want a file, --check and --explain, got %q", steps)
	}
	_, local, _ := strings.Cut(steps[0], "\n")
	must(t, files{"/etc/sysctl.d/10-local.conf": local, "/usr/lib/sysctl.d/50-vendor.conf": ttl + " = 64\n"}.Create("/"))
	t.Setenv("PATH", binDir+":"+os.Getenv("PATH"))
	for _, step := range steps {
		command, want, _ := strings.Cut(step, "\n")
		if got := try(exec.Command("sh", "-c", command)); got.Stdout+got.Stderr != want {
			t.Errorf("$ %s\n%s%s", command, got.Stdout, got.Stderr)
		}
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	before := live("net/ipv4/tcp_keepalive_time")
	got := try(exec.Command("make", "-C", checkout, "demo", "BIN="+t.TempDir()))
	if strings.Contains(got.Stderr, "needs user namespaces") && !strings.Contains(got.Stdout, "Applying") {
		t.Skipf("needs user namespaces: %s", got.Stderr)
	}
	if !strings.Contains(strings.Join(strings.Fields(got.Stdout), " "), "net.ipv4.tcp_keepalive_time 7200 300") || live("net/ipv4/tcp_keepalive_time") != before {
		t.Errorf("%+v", got)
	}
}

// The recipes of docs/images.md are booted, so the short forms elsewhere must be the same.
func TestTheWaysInAreTheBootedRecipes(t *testing.T) {
	booted := read(t, "../docs/images.md")
	for page, command := range map[string]string{"README.md": "(?m)^\\| [^[\n]* \\| (?:Boot with )?`(.*?)`", "man/early-sysctl.8": `(?m)^\.Dl (.*)`} {
		found := regexp.MustCompile(command).FindAllStringSubmatch(strings.ReplaceAll(read(t, "../"+page), `\-`, "-"), -1)
		if len(found) < 6 {
			t.Errorf("%s has only %q", page, found)
		}
		for _, match := range found {
			if !strings.Contains(match[1], "--check") && !strings.Contains(booted, match[1]+"\n") {
				t.Errorf("%s: docs/images.md lacks %s", page, match[1])
			}
		}
	}
}
