package plain

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestTheManualHasEachFinding(t *testing.T) {
	var documented []string
	for _, row := range regexp.MustCompile("(?m)^\\| (`.*?`) \\| (error|warning|notice|the same)").FindAllStringSubmatch(rig.Read(t, rig.Checkout+"/docs/findings.md"), -1) {
		documented = append(documented, strings.Split(strings.ReplaceAll(row[1], "`", ""), ", ")...)
	}
	if want := slices.Sorted(slices.Values(finding.IDs)); !slices.Equal(slices.Sorted(slices.Values(documented)), want) {
		t.Errorf("docs/findings.md has %q, want %q", documented, want)
	}
}

func TestEveryCommandOfTheManualIsTestedOrMarked(t *testing.T) {
	sources, _ := filepath.Glob(rig.Checkout + "/test/*/*.go")
	var taken []string
	for _, source := range sources {
		for _, call := range regexp.MustCompile(`Recipe\([\w.]+, ("(?:[^"\\]|\\.)*")\)`).FindAllStringSubmatch(rig.Read(t, source), -1) {
			text, err := strconv.Unquote(call[1])
			rig.Must(t, err)
			taken = append(taken, rig.Recipe(t, text))
		}
	}
	for _, code := range rig.Commands(t) {
		if !slices.Contains(taken, code) && !strings.HasPrefix(code, "# not tested") {
			t.Errorf("no test runs this:\n%s", code)
		}
	}
}

func TestTheManualIsShort(t *testing.T) {
	const mostInAPage, mostInAll = 1300, 13_600
	all := 0
	for _, page := range rig.Pages() {
		words := len(strings.Fields(rig.Read(t, page)))
		all += words
		if words > mostInAPage {
			t.Errorf("%s has %d words: give it one topic", page, words)
		}
	}
	if all > mostInAll {
		t.Errorf("the manual has %d words", all)
	}
}

// The recipes of docs/boot.md are booted, so the short forms elsewhere must be the same.
func areBootedRecipes(t *testing.T, text, command string) {
	t.Helper()
	booted := rig.Read(t, rig.Checkout+"/docs/boot.md")
	found := regexp.MustCompile(command).FindAllStringSubmatch(text, -1)
	if len(found) < 6 {
		t.Errorf("there are only %q", found)
	}
	for _, match := range found {
		if !strings.Contains(booted, match[1]+"\n") && !strings.Contains(booted, match[1]+"   #") {
			t.Errorf("docs/boot.md lacks %s", match[1])
		}
	}
}

func TestTheReadmesWaysInAreTheBootedRecipes(t *testing.T) {
	areBootedRecipes(t, rig.Read(t, rig.Checkout+"/README.md"), "\\| `([^`]*)` ")
}

// A formatter may take a quote for its own, or turn a hyphen into a dash.
func TestTheRenderedManualPageHasTheBootedRecipes(t *testing.T) {
	for formatter, options := range map[string]string{"mandoc": "-Owidth=300", "groff": "-mandoc -rLL=300n -P-c"} {
		t.Run(formatter, func(t *testing.T) {
			page := rig.Through(t, formatter+" -Tutf8 "+options, rig.Read(t, rig.Checkout+"/man/early-sysctl.8"))
			page = regexp.MustCompile(".\b").ReplaceAllString(page, "")
			_, examples, _ := strings.Cut(page, "Nothing runs at boot")
			examples, _, _ = strings.Cut(examples, "SEE ALSO")
			areBootedRecipes(t, examples, `(?m)^ {10,}(\S.*)`)
		})
	}
}

// The README's way to install must put each file where its recipes look for it.
func TestTheReadmesPathsExistAfterItsInstall(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	root := t.TempDir()
	cmd := exec.Command("sh", "-ec", `sudo() { "$@"; }; `+rig.Recipe(t, "sudo make install"))
	cmd.Dir, cmd.Env = rig.Checkout, append(os.Environ(), "DESTDIR="+root, "BIN="+t.TempDir())
	rig.Succeed(t, cmd)
	manual := rig.Read(t, rig.Checkout+"/README.md") + rig.Read(t, rig.Checkout+"/docs/boot.md") + rig.Read(t, rig.Checkout+"/docs/packaging.md") + rig.Read(t, rig.Checkout+"/man/early-sysctl.8")
	for _, path := range regexp.MustCompile(`/usr/(share|bin)/early-sysctl[\w/.-]*\w|/usr/bin/early-sysctl`).FindAllString(manual, -1) {
		if _, err := os.Stat(root + path); err != nil {
			t.Error(err)
		}
	}
	rig.Run(t, "make", "-C", rig.Checkout, "uninstall", "PREFIX=/usr", "DESTDIR="+root)
	if left := rig.Run(t, "find", root, "-name", "*early-sysctl*", "-o", "!", "-type", "d"); left != "" {
		t.Errorf("make uninstall leaves:\n%s", left)
	}
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	for _, page := range rig.Pages() {
		for _, link := range regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`).FindAllStringSubmatch(rig.Read(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchors(rig.Read(t, target)), link[2]) {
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

func TestTheShortHelpFitsOneScreen(t *testing.T) {
	for _, binary := range []string{rig.Binary, rig.Tiny} {
		text := rig.Run(t, binary, "-h")
		lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
		isTooLong := func(line string) bool { return len(line) > 80 }
		if len(lines) > 23 || slices.ContainsFunc(lines, isTooLong) || !strings.Contains(text, "--help") {
			t.Errorf("%d lines:\n%s", len(lines), text)
		}
	}
}

func TestTheTinyBuildOffersOnlyWhatItDoes(t *testing.T) {
	optionsOf := func(binary string) []string {
		return regexp.MustCompile(`--[a-z-]+`).FindAllString(rig.Run(t, binary, "--help")+rig.Run(t, binary, "-h"), -1)
	}
	tiny := optionsOf(rig.Tiny)
	lacking := slices.DeleteFunc(optionsOf(rig.Binary), func(option string) bool { return slices.Contains(tiny, option) })
	const want = "--add-to --binary --force --if-remembered --is-added --pack --pack-drivers --pack-modprobe --pack-omit --pack-tiny --refresh --remember --remove-from --same-as"
	if got := strings.Join(slices.Compact(slices.Sorted(slices.Values(lacking))), " "); got != want {
		t.Errorf("it leaves out %s", got)
	}
}
