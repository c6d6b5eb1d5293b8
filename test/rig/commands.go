package rig

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Must ends the test on an error.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Outcome is what a finished command did.
type Outcome struct {
	Status         int
	Stdout, Stderr string
}

// Try runs a command, which may fail.
func Try(cmd *exec.Cmd) Outcome {
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		return Outcome{Status: -1, Stderr: err.Error()}
	}
	return Outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// Run gives the output of a command that must succeed.
func Run(t *testing.T, program string, args ...string) string {
	t.Helper()
	return Succeed(t, exec.Command(program, args...)).Stdout
}

// Succeed runs a command, and ends the test if it fails.
func Succeed(t *testing.T, cmd *exec.Cmd) Outcome {
	t.Helper()
	got := Try(cmd)
	if got.Status != 0 {
		t.Fatalf("%q: status %d\n%s%s", cmd.Args, got.Status, got.Stdout, got.Stderr)
	}
	return got
}

// TypeIn runs a shell script in a directory, with early-sysctl on the PATH.
func TypeIn(t *testing.T, dir, script string) {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+BinDir+":"+os.Getenv("PATH"))
	Succeed(t, cmd)
}
