package load

import (
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

func TestAHangingInstallCommandIsEndedWithItsChildren(t *testing.T) {
	fifo := t.TempDir() + "/fifo"
	if err := unix.Mkfifo(fifo, 0o600); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() {
		ended <- runInstall(&kmod.Step{Command: "trap '' TERM; sleep 3600 >" + fifo + " & wait"}, time.Second)
	}()
	_, readErr := os.ReadFile(fifo) // it ends when the grandchild does
	if err := <-ended; readErr != nil || err == nil || !strings.Contains(err.Error(), "was ended after 1 s") {
		t.Errorf("got %v, %v", err, readErr)
	}
}

func TestAnInstallCommandGetsItsOptionsAsText(t *testing.T) {
	step := &kmod.Step{Module: "a", Options: "x=1; exit 3", Command: `test "$MODPROBE_MODULE $CMDLINE_OPTS" = "a x=1; exit 3"`}
	if err := runInstall(step, time.Minute); err != nil {
		t.Error(err)
	}
	for command, want := range map[string]string{"exit 4": "status 4", "kill -9 $$": "signal 9"} {
		if err := runInstall(&kmod.Step{Command: command}, time.Minute); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", command, err)
		}
	}
}
