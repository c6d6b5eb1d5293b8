package pid1

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// TestMain lets this program be its own worker. The other tests change /, and so need a sandbox.
func TestMain(m *testing.M) {
	if worker := AsWorker(); worker != nil {
		work(worker, os.Args[1], os.Args[2:])
	}
	os.Exit(sandbox.RunTests(m.Run))
}

// work notes each module that it loads in a file. Some names stand for other things to do.
func work(worker *Worker, notes string, modules []string) {
	file, _ := os.OpenFile(notes, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	for _, module := range modules {
		switch {
		case module == "always-crash":
			os.Exit(0)
		case module == "hang":
			_, _ = unix.Read(worker.fromParent, make([]byte, 1)) // until the test has ended
			os.Exit(0)
		case worker.BeforeLoad(module) != nil:
		case strings.HasPrefix(module, "crash"):
			os.Exit(0)
		default:
			fmt.Fprintf(file, "%s ", module)
		}
	}
	if worker.IsForAddition {
		fmt.Fprintf(file, "added ")
	}
	fmt.Fprintf(file, "settings")
	worker.Finish(slices.Contains(modules, "failing"))
	os.Exit(0)
}

func TestWhatPID1MakesOfItsWorker(t *testing.T) {
	for _, c := range []struct {
		modules, wantDone string
		wantSuccess       bool
		wantErrors        int
	}{
		{"a b", "a b settings", true, 0},
		{"failing b", "failing b settings", false, 0},
		{"a crash b", "a b settings", false, 1},
		{"crash1 a crash2 b", "a settings", false, 2},
		{"always-crash", "", false, 3},
	} {
		notes := t.TempDir() + "/notes"
		errorCount := 0
		log := &message.Log{OnError: func(message.Message) { errorCount++ }}
		succeeded, err := Supervise(append([]string{"worker", notes}, strings.Fields(c.modules)...), false, time.Minute, log)
		if done := rootfs.ReadValue(notes); err != nil || succeeded != c.wantSuccess || done != c.wantDone || errorCount != c.wantErrors {
			t.Errorf("%s: did %q, succeeded: %v, with %d errors, %v", c.modules, done, succeeded, errorCount, err)
		}
	}
}

func TestAWorkerLearnsThatItIsForAnAddition(t *testing.T) {
	notes := t.TempDir() + "/notes"
	_, err := Supervise([]string{"worker", notes}, true, time.Minute, &message.Log{})
	if done := rootfs.ReadValue(notes); err != nil || done != "added settings" {
		t.Errorf("did %q, %v", done, err)
	}
}

func TestTheBootGoesOnWithoutAWorkerThatHangs(t *testing.T) {
	log := &message.Log{}
	succeeded, err := Supervise([]string{"worker", t.TempDir() + "/notes", "hang"}, false, 100*time.Millisecond, log)
	if succeeded || err != nil || log.First == nil {
		t.Errorf("succeeded: %v, %v, %v", succeeded, err, log.First)
	}
}
