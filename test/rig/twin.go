package rig

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// A twin is a fresh sandbox in which one program meets one scene.
const twinArgument = "twin"

// Scene is the files, arguments and input that a program is run with.
type Scene struct {
	Files     Files
	Args, Env []string
	Stdin     string
	// Before is a shell command to run first.
	Before  string
	Program []string
}

// Aftermath is what a program has done with a scene.
type Aftermath struct {
	Outcome Outcome
	// Changed has the keys that the program changed, with their new values.
	Changed map[string]string
	// Saved has the settings in /run/sysctl.d/saved.conf, spelled one way.
	Saved string
}

// Run runs a program here, with the scene's arguments, environment and input.
func (s Scene) Run(program []string) Outcome {
	cmd := exec.Command(program[0], slices.Concat(program[1:], s.Args)...)
	cmd.Env, cmd.Stdin = append(s.Env, "SYSTEMD_LOG_TARGET=console", "GORACE="+os.Getenv("GORACE")), strings.NewReader(s.Stdin)
	return Try(cmd)
}

// Equals leaves out the messages, whose wording is each program's own.
func (a Aftermath) Equals(b Aftermath) bool {
	return a.Outcome.Status == b.Outcome.Status && a.Outcome.Stdout == b.Outcome.Stdout && maps.Equal(a.Changed, b.Changed) && a.Saved == b.Saved
}

// TwinLinks are the network interfaces of a twin.
var TwinLinks = []string{"eth0", "eth0.1", "eth1", "wl-a"}

func beTwin() int {
	var s Scene
	err := gob.NewDecoder(os.Stdin).Decode(&s)
	for _, name := range TwinLinks {
		if err == nil {
			err = sandbox.AddLink(name)
		}
	}
	if err == nil {
		err = s.Files.Create("/")
	}
	if err == nil && s.Before != "" {
		err = exec.Command("sh", "-ec", s.Before).Run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}

	before := snapshot()
	result := Aftermath{Outcome: s.Run(s.Program), Changed: map[string]string{}}
	saved, _ := os.ReadFile("/run/sysctl.d/saved.conf")
	minimal.Parser{Reader: &dropin.Reader{}}.Parse("", string(saved), func(s minimal.Setting) { result.Saved += s.String() + "\n" })
	for key, value := range snapshot() {
		if value != before[key] {
			result.Changed[key] = value
		}
	}
	if gob.NewEncoder(os.Stdout).Encode(result) != nil {
		return 1
	}
	return 0
}

// snapshot reads every key that the sandbox can write.
func snapshot() map[string]string {
	state := map[string]string{"kernel/domainname": Live("kernel/domainname"), "kernel/hostname": Live("kernel/hostname")}
	_ = filepath.WalkDir("/proc/sys/net", func(path string, entry fs.DirEntry, _ error) error {
		// Reading the obsolete timers would put a warning in the host's log.
		if key := strings.TrimPrefix(path, "/proc/sys/"); !entry.IsDir() && !strings.HasSuffix(key, "_reachable_time") && !strings.HasSuffix(key, "/retrans_time") {
			state[key] = Live(key)
		}
		return nil
	})
	return state
}

// RunTwin runs a program on a scene in a fresh sandbox, which has the interfaces of TwinLinks.
func RunTwin(t *testing.T, program []string, s Scene) Aftermath {
	t.Helper()
	s.Program = program
	var input, stderr bytes.Buffer
	Must(t, gob.NewEncoder(&input).Encode(s))
	cmd := sandbox.Command(twinArgument)
	cmd.Stdin, cmd.Stderr = &input, &stderr
	out, err := cmd.Output()
	skipWithoutSandbox(t, stderr.Bytes(), err)
	if err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	var result Aftermath
	Must(t, gob.NewDecoder(bytes.NewReader(out)).Decode(&result))
	return result
}
