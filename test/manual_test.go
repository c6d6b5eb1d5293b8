package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var guides = []string{"docs/boot.md", "docs/images.md", "docs/checking.md", "README.md"}

func codeBlocks(t *testing.T, pages ...string) (blocks []string) {
	t.Helper()
	for _, page := range pages {
		for i, block := range strings.Split(read(t, checkout+"/"+page), "```") {
			if _, code, _ := strings.Cut(block, "\n"); i%2 == 1 {
				blocks = append(blocks, code)
			}
		}
	}
	return blocks
}

// recipe gives the first code block of the guides and the README that has a text.
func recipe(t *testing.T, text string) string {
	t.Helper()
	return example(t, text, guides...)
}

// example gives the first code block of some pages that has a text.
func example(t *testing.T, text string, pages ...string) string {
	t.Helper()
	for _, code := range codeBlocks(t, pages...) {
		if strings.Contains(code, text) {
			return code
		}
	}
	t.Fatalf("%s: no example has %q", pages, text)
	return ""
}

// onRelease makes uname -r name the kernel that a recipe is tried for, in a system that is not booted.
const onRelease = "uname() { echo $RELEASE; }\n"

func TestEveryCommandOfTheGuidesIsTestedOrMarked(t *testing.T) {
	sources, _ := filepath.Glob("*_test.go")
	var taken []string
	for _, source := range sources {
		for _, call := range regexp.MustCompile(`recipe\([\w.]+, ("(?:[^"\\]|\\.)*")\)`).FindAllStringSubmatch(read(t, source), -1) {
			text, err := strconv.Unquote(call[1])
			must(t, err)
			taken = append(taken, recipe(t, text))
		}
	}
	for _, code := range codeBlocks(t, guides...) {
		if !slices.Contains(taken, code) && !strings.HasPrefix(code, "# not tested") {
			t.Errorf("no test runs this:\n%s", code)
		}
	}
}

func TestTheManualIsShort(t *testing.T) {
	reference := []string{"configuration.md", "packed-files.md", "findings.md", "json.md", "held-back.md"}
	pages, _ := filepath.Glob("../docs/*.md")
	words := 0
	for _, page := range append(pages, "../README.md") {
		if !slices.Contains(reference, filepath.Base(page)) {
			words += len(strings.Fields(read(t, page)))
		}
	}
	if words > 8000 {
		t.Errorf("%d words outside the reference pages", words)
	}
}

func TestTheFirstCommandsAndTheCheckingGuide(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	dir := t.TempDir()
	must(t, files{etcA: ttl + "=7\n", dir + "/new.conf": ttl + "=8\n", dir + "/srv/rootfs" + etcA: "net.ipv4.tcp_syncookies=1\n", dir + "/srv/linux/.config": "# CONFIG_SYN_COOKIES is not set\n"}.Create("/"))
	script := strings.Join([]string{
		`sudo() { "$@"; }`, recipe(t, "sudo early-sysctl"), recipe(t, "./new.conf"), recipe(t, "--ignore="), recipe(t, "early-sysctl --diff"),
	}, "\n")
	cmd := exec.Command("sh", "-ec", strings.ReplaceAll(script, "/srv/", dir+"/srv/"))
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+binDir+":"+os.Getenv("PATH"))
	if got := succeed(t, cmd); !strings.HasPrefix(got.Stdout, "vm.swappiness = ") || !strings.HasSuffix(got.Stdout, "write "+ttl+" = 7\n") || live("net/ipv4/ip_default_ttl") != "7" {
		t.Errorf("%+v", got)
	}
}
