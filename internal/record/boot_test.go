package record

import (
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// These tests write the record of a sandbox.
func TestMain(m *testing.M) {
	os.Exit(sandbox.RunTests(m.Run))
}

func save(t *testing.T, run Run, care Care) {
	t.Helper()
	t.Cleanup(func() { os.RemoveAll(path.Dir(firstRuns.inRun)) })
	run.Modules = new(true)
	if err := ReadBoot().Save(run, care); err != nil {
		t.Fatal(err)
	}
}

func TestAPrivateRecordStaysPrivate(t *testing.T) {
	for _, isPrivate := range []bool{false, true} {
		t.Run(fmt.Sprint(isPrivate), func(t *testing.T) {
			save(t, Run{Way: Dracut}, Care{IsPrivate: isPrivate})
			save(t, Run{Way: Service}, Care{})
			if got := rootfs.System.IsPrivate(firstRuns.inRun); got != isPrivate || len(ReadBoot().Runs) != 2 {
				t.Errorf("private: %v, with %+v", got, ReadBoot().Runs)
			}
		})
	}
}

func TestTheJournalTakesOnlyWhatIsNew(t *testing.T) {
	failed := Line{Status: outcome.Failed, Kind: Setting, Key: "a", Text: "a = 1"}
	applied, respelled := failed, Line{Status: outcome.Applied, Kind: Setting, Key: "net/ipv4/conf/e0/b", Text: "b = 5", Kept: "4", HasKept: true}
	applied.Status = outcome.Applied
	onOtherInterface := respelled
	onOtherInterface.Key = "net/ipv4/conf/e1/b"
	narrow := options.Selection{Scope: minimal.Scope{Prefixes: []string{"net"}}}

	save(t, Run{Way: Service, Selection: narrow, Lines: []Line{failed}}, Care{})
	for _, c := range []struct {
		name   string
		run    Run
		isNews bool
	}{
		{"the same failure", Run{Selection: narrow, Lines: []Line{failed}}, false},
		{"a success in its place", Run{Selection: narrow, Lines: []Line{applied}}, true},
		{"a spelling", Run{HasOtherFiles: true, Lines: []Line{respelled}}, true},
		{"that spelling again", Run{HasOtherFiles: true, Lines: []Line{onOtherInterface}}, false},
		{"a wider scope", Run{Lines: []Line{applied}}, true},
		{"any scope within that", Run{Selection: options.Selection{Scope: minimal.Scope{Interfaces: []string{"e0"}}}}, false},
		{"more kinds of file", Run{Selection: options.Selection{Network: true}}, true},
	} {
		before := len(ReadBoot().Runs)
		c.run.Way = Other
		save(t, c.run, Care{})
		if got := len(ReadBoot().Runs) > before; got != c.isNews {
			t.Errorf("%s: saved: %v", c.name, got)
		}
	}
	boot := ReadBoot()
	last, _ := boot.LastWrite("a", "1")
	kept, _ := boot.Kept(Setting, "net/ipv4/conf/e2/b", "5")
	if last != applied || kept != "4" || !slices.Equal(boot.FirstRuns()[0].Lines, []Line{failed}) {
		t.Errorf("%+v, %q, %+v", last, kept, boot.FirstRuns())
	}
}

func TestARunOfAnotherBootOrNamespaceDoesNotCount(t *testing.T) {
	save(t, Run{Way: Dracut}, Care{})
	for _, other := range []*Boot{{id: "an earlier one"}, {id: ReadBoot().id, namespace: "net:[1]"}} {
		text := rootfs.ReadValue(firstRuns.inRun) + "\n" + Run{Way: Service, BootID: other.id, Namespace: other.namespace}.text()
		if err := os.WriteFile(firstRuns.inRun, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	save(t, Run{Way: Command}, Care{})
	text := rootfs.ReadValue(firstRuns.inRun)
	if runs := ReadBoot().Runs; len(runs) != 2 || runs[1].Way != Command || strings.Contains(text, "an earlier one") || !strings.Contains(text, "net:[1]") {
		t.Errorf("%+v in %s", runs, text)
	}
}

func TestAnErrorOfPID1JoinsTheLastRun(t *testing.T) {
	save(t, Run{Way: AsInit}, Care{})
	flags := t.TempDir() + "/flags"
	if err := os.WriteFile(flags, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	appender := OpenAppender()
	at := message.Origin{File: flags, Line: 2}
	appender.Add(message.Message{Origin: at, Text: "wrong"})
	if got := ReadBoot().Runs[0].Lines; !slices.Equal(got, []Line{{Status: outcome.Failed, Kind: Input, Origin: at, Note: "wrong"}}) {
		t.Errorf("%+v", got)
	}
	if !rootfs.System.IsPrivate(firstRuns.inRun) {
		t.Error("others can read what a private file says")
	}
}
