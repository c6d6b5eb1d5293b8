package rig

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// Sandboxed reports whether the caller is in a sandbox of its own. If it is not,
// the test has been run in one, and the caller must return. Each prepare is
// called outside, and gives a variable for the inside.
func Sandboxed(t *testing.T, prepare ...func() string) bool {
	t.Helper()
	if inSandbox {
		return true
	}
	t.Parallel()
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	cmd := sandbox.Command("-test.v", "-test.run="+pattern)
	for _, variable := range prepare {
		cmd.Env = append(cmd.Env, variable())
	}
	out, err := cmd.CombinedOutput()
	skipWithoutSandbox(t, out, err)
	switch {
	case err != nil || !bytes.Contains(out, []byte(t.Name())):
		t.Errorf("%v\n%s", err, out)
	case bytes.Contains(out, []byte("--- SKIP")):
		t.Skipf("%s", out)
	default:
		for _, figure := range regexp.MustCompile(`measured: .*`).FindAll(out, -1) {
			t.Logf("%s", figure)
		}
	}
	return false
}

func skipWithoutSandbox(t *testing.T, out []byte, err error) {
	t.Helper()
	if _, ran := errors.AsType[*exec.ExitError](err); err != nil && !ran || bytes.Contains(out, []byte("the sandbox needs")) {
		t.Skipf("needs user namespaces: %v %s", err, out)
	}
}

// Live gives a key's value with single spaces, or "missing".
func Live(path string) string {
	content, err := os.ReadFile("/proc/sys/" + path)
	if err != nil {
		return "missing"
	}
	return strings.Join(strings.Fields(string(content)), " ")
}
