package record

import (
	"os"
	"slices"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// These tests write the record of a sandbox.
func TestMain(m *testing.M) {
	os.Exit(sandbox.RunTests(m.Run))
}

func saveRun(t *testing.T, run Run, isPrivate bool) {
	t.Helper()
	t.Cleanup(func() { os.Remove(bootFile) })
	if err := SaveRun(run, isPrivate); err != nil {
		t.Fatal(err)
	}
}

func readBoot(t *testing.T) []Run {
	t.Helper()
	runs, unreadable := ReadBoot()
	if unreadable != nil {
		t.Fatal(unreadable)
	}
	return runs
}

func TestAPrivateRecordStaysPrivate(t *testing.T) {
	for _, isPrivate := range []bool{false, true} {
		saveRun(t, Run{Way: Dracut}, isPrivate)
		saveRun(t, Run{Way: Service}, false)
		if got := rootfs.System.IsPrivate(bootFile); got != isPrivate {
			t.Errorf("private: %v, want %v", got, isPrivate)
		}
	}
}

func TestAServiceThatIsStartedAgainKeepsItsResults(t *testing.T) {
	failed := []Line{{Status: outcome.Failed, Kind: Module, Text: "a"}}
	for _, way := range []Way{Dracut, Service} {
		saveRun(t, Run{Way: way, Lines: failed, Watcher: "1 1"}, false)
		saveRun(t, Run{Way: way, Watcher: "2 2"}, false)
	}
	runs := readBoot(t)
	if len(runs) != 2 || runs[0].Lines != nil || !slices.Equal(runs[1].Lines, failed) || runs[1].Watcher != "2 2" {
		t.Errorf("%+v", runs)
	}
}

func TestTheRecordOfAnotherBootDoesNotCount(t *testing.T) {
	saveRun(t, Run{Way: Service, BootID: "an earlier one"}, false)
	if HasBoot() {
		t.Error("it counts")
	}
	saveRun(t, Run{Way: Command, BootID: host.ProcessIdentity().BootID}, false)
	if runs := readBoot(t); len(runs) != 1 || runs[0].Way != Command {
		t.Errorf("%+v", runs)
	}
}

func TestAnErrorOfPID1JoinsTheLastRun(t *testing.T) {
	saveRun(t, Run{Way: AsInit}, false)
	flags := t.TempDir() + "/flags"
	if err := os.WriteFile(flags, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	appender := OpenAppender()
	at := message.Origin{File: flags, Line: 2}
	appender.Add(message.Message{Origin: at, Text: "wrong"})
	if got := readBoot(t)[0].Lines; !slices.Equal(got, []Line{{Status: outcome.Failed, Kind: Input, Origin: at, Note: "wrong"}}) {
		t.Errorf("%+v", got)
	}
	if !rootfs.System.IsPrivate(bootFile) {
		t.Error("others can read what a private file says")
	}
}
