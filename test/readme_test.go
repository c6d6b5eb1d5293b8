package test

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// TestReadmeShowsRealOutput replays the README's console example.
func TestReadmeShowsRealOutput(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	steps := strings.Split(recipe(t, "$ cat "), "$ ")[1:]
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
	slow(t)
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

// The recipes of docs/boot.md are booted, so the short forms elsewhere must be the same.
func TestTheWaysInAreTheBootedRecipes(t *testing.T) {
	booted := read(t, "../docs/boot.md")
	for page, command := range map[string]string{"README.md": "(?m)^\\| [^[\n]* \\| (?:Boot with )?`(.*?)`", "man/early-sysctl.8": `(?m)^\.Dl (.*)`} {
		found := regexp.MustCompile(command).FindAllStringSubmatch(strings.NewReplacer(`\-`, "-", `\e`, `\`).Replace(read(t, "../"+page)), -1)
		if len(found) < 6 {
			t.Errorf("%s has only %q", page, found)
		}
		for _, match := range found {
			if !strings.Contains(match[1], "--check") && !strings.Contains(booted, match[1]+"\n") {
				t.Errorf("%s: docs/boot.md lacks %s", page, match[1])
			}
		}
	}
}

// The README's way to install must put each file where its recipes look for it.
func TestTheReadmesPathsExistAfterItsInstall(t *testing.T) {
	slow(t)
	t.Parallel()
	root := t.TempDir()
	cmd := exec.Command("sh", "-ec", `sudo() { "$@"; }; `+recipe(t, "sudo make install"))
	cmd.Dir, cmd.Env = checkout, append(os.Environ(), "DESTDIR="+root, "BIN="+t.TempDir())
	succeed(t, cmd)
	manual := read(t, "../README.md") + read(t, "../docs/boot.md") + read(t, "../docs/packaging.md") + read(t, "../man/early-sysctl.8")
	for _, path := range regexp.MustCompile(`/usr/(share|bin)/early-sysctl[\w/.-]*\w|/usr/bin/early-sysctl`).FindAllString(manual, -1) {
		if _, err := os.Stat(root + path); err != nil {
			t.Error(err)
		}
	}
	run(t, "make", "-C", checkout, "uninstall", "PREFIX=/usr", "DESTDIR="+root)
	if left := run(t, "find", root, "-name", "*early-sysctl*", "-o", "!", "-type", "d"); left != "" {
		t.Errorf("make uninstall leaves:\n%s", left)
	}
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../docs/*.md")
	for _, page := range append(pages, "../README.md") {
		for _, link := range regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`).FindAllStringSubmatch(read(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchors(read(t, target)), link[2]) {
				t.Errorf("%s: %s has no heading %s", page, target, link[2])
			}
		}
	}
}

func anchors(page string) (names []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		names = append(names, strings.NewReplacer(" ", "-", ".", "", ",", "").Replace(strings.ToLower(heading[1])))
	}
	return names
}
