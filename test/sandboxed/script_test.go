package sandboxed

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// TestScripts runs each file of testdata/script in a sandbox of its own. A
// script's files under etc, run and usr appear at the sandbox's root.
func TestScripts(t *testing.T) {
	t.Parallel()
	scripts, _ := filepath.Glob("testdata/script/*.txtar")
	for _, script := range scripts {
		t.Run(strings.TrimSuffix(filepath.Base(script), ".txtar"), func(t *testing.T) {
			if rig.Sandboxed(t) {
				testscript.Run(t, testscript.Params{Files: []string{script}, Setup: setUpScript, Cmds: scriptCommands, Condition: scriptCondition})
			}
		})
	}
}

func scriptCondition(name string) (bool, error) {
	if name != "root" {
		return false, errors.New("unknown condition " + name)
	}
	return rig.MayWriteNames(), nil
}

func setUpScript(env *testscript.Env) error {
	env.Setenv("PATH", rig.BinDir+":"+os.Getenv("PATH"))
	env.Setenv("CHECKOUT", rig.Checkout)
	for _, top := range []string{"etc", "run", "usr"} {
		if err := os.CopyFS("/"+top, os.DirFS(filepath.Join(env.WorkDir, top))); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	// es ARG... runs early-sysctl. Negated, the status must be 1, and so no crash.
	"es": func(ts *testscript.TestScript, negated bool, args []string) {
		err := ts.Exec(rig.Binary, args...)
		if exit, ok := errors.AsType[*exec.ExitError](err); negated != (err != nil) || ok && exit.ExitCode() != 1 {
			ts.Fatalf("unexpected end: %v", err)
		}
	},
	// key PATH VALUE... asserts a live value.
	"key": func(ts *testscript.TestScript, _ bool, args []string) {
		if got := rig.Live(args[0]); got != strings.Join(args[1:], " ") {
			ts.Fatalf("%s is %q", args[0], got)
		}
	},
	// await PATH VALUE waits for a live value.
	"await": func(ts *testscript.TestScript, _ bool, args []string) {
		if !eventually(func() bool { return rig.Live(args[0]) == args[1] }) {
			ts.Fatalf("%s is still %q", args[0], rig.Live(args[0]))
		}
	},
	// put PATH LINE... writes a file, with Go's escapes.
	"put": func(ts *testscript.TestScript, _ bool, args []string) {
		text, err := strconv.Unquote(`"` + strings.ReplaceAll(strings.Join(args[1:], `\n`), `"`, `\"`) + `\n"`)
		ts.Check(err)
		ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(args[0])), 0o755))
		ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o755))
	},
	// archive DIR FILE writes a directory as a cpio archive.
	"archive": func(ts *testscript.TestScript, _ bool, args []string) {
		ts.Check(vm.CreateArchive(ts.MkAbs(args[1]), ts.MkAbs(args[0])))
	},
	// link NAME... adds interfaces.
	"link": func(ts *testscript.TestScript, _ bool, args []string) {
		for _, name := range args {
			ts.Check(sandbox.AddLink(name))
		}
	},
	// rename OLD NEW renames an interface.
	"rename": func(ts *testscript.TestScript, _ bool, args []string) {
		ts.Check(sandbox.RenameLink(args[0], args[1]))
	},
	// json PATH VALUE asserts a member of the last output, as in settings.0.key.
	"json": func(ts *testscript.TestScript, _ bool, args []string) {
		var value any
		ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
		for _, step := range strings.Split(args[0], ".") {
			if i, err := strconv.Atoi(step); err == nil {
				value = value.([]any)[i]
			} else if member, ok := value.(map[string]any)[step]; ok {
				value = member
			} else {
				ts.Fatalf("no member %s", step)
			}
		}
		if got, _ := json.Marshal(value); string(got) != args[1] {
			ts.Fatalf("%s is %s", args[0], got)
		}
	},
}

// eventually waits for a condition. The limit only ends a failing test.
func eventually(holds func() bool) bool {
	for limit := time.Now().Add(40 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			return false
		}
	}
	return true
}
