package catalogue

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/glob"
)

func TestEachCaveatIsAboutRealKeysAndSaysWhatToDo(t *testing.T) {
	for _, c := range Caveats {
		for _, pattern := range strings.Fields(c.Keys) {
			isMeasured := slices.ContainsFunc(Keys(), func(key string) bool { return glob.Match(pattern, key) })
			if !isMeasured && c.Consequence != Absent {
				t.Errorf("no kernel has %s", pattern)
			}
		}
		if !strings.Contains(c.Reason, ": ") {
			t.Errorf("%s has no advice", c.Keys)
		}
	}
}

func TestEachKeyWithARuleIsReal(t *testing.T) {
	for _, row := range rules {
		for _, name := range strings.Fields(row.names) {
			if !slices.Contains(Keys(), row.dir+"/all/"+name) {
				t.Errorf("no kernel has %s in %s", name, row.dir)
			}
		}
	}
}

func TestEachWriteThatAKernelSaysItIgnoresHasACaveat(t *testing.T) {
	text, err := os.ReadFile("logged.txt")
	if err != nil {
		t.Fatal(err)
	}
	ignored := regexp.MustCompile(`(?im)^(\S+) (\S+) .*(ignor|no effect|not supported)`).FindAllStringSubmatch(string(text), -1)
	if len(ignored) == 0 {
		t.Error("no kernel says so of any key")
	}
	for _, line := range ignored {
		for version := range strings.SplitSeq(line[2], ",") {
			machine := Machine{Kernel: Kernel{Version: VersionOf(version)}, ValueOf: InitialValue}
			if caveat, found := machine.CaveatFor(line[1], "7"); !found || caveat.Consequence != Ignored {
				t.Errorf("on %s: %s", version, line[0])
			}
		}
	}
}
