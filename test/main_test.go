// Package test holds the tests of the built binary: against the real /proc/sys
// in a sandbox, beside the real systemd and kmod, and on real kernels in QEMU.
package test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/testtree"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

const (
	binVariable        = "EARLY_SYSCTL_TEST_BIN"
	systemdSysctl      = "/lib/systemd/systemd-sysctl"
	systemdModulesLoad = "/lib/systemd/systemd-modules-load"
)

var (
	binDir, binary, tiny string
	checkout             string
	inSandbox            bool
)

func TestMain(m *testing.M) {
	os.Exit(runTests(m))
}

func runTests(m *testing.M) int {
	inSandbox = sandbox.Enter()
	checkout, _ = filepath.Abs("..")
	os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin")
	for _, name := range []string{"SYSTEMD_LOG_LEVEL", "SYSTEMD_LOG_TARGET", "CREDENTIALS_DIRECTORY", "MAKEFLAGS"} {
		os.Unsetenv(name)
	}
	if binDir = os.Getenv(binVariable); binDir == "" {
		binDir, _ = os.MkdirTemp("", "early-sysctl-bin")
		defer os.RemoveAll(binDir)
		if out, err := exec.Command("make", "-C", checkout, "build", "tiny", "BIN="+binDir).CombinedOutput(); err != nil {
			fmt.Printf("%v\n%s", err, out)
			return 1
		}
		if os.Getenv("EARLY_SYSCTL_RACE") != "" {
			const static = "-ldflags=-linkmode=external -extldflags=-static" // --pack refuses any other binary
			if out, err := exec.Command("go", "build", "-race", static, "-o", binDir, "../cmd/early-sysctl").CombinedOutput(); err != nil {
				fmt.Printf("%v\n%s", err, out)
				return 1
			}
		}
		for _, name := range []string{"systemd-sysctl", "systemd-modules-load"} {
			_ = os.Symlink("early-sysctl", filepath.Join(binDir, name))
		}
		os.Setenv(binVariable, binDir)
	}
	binary, tiny = filepath.Join(binDir, "early-sysctl"), filepath.Join(binDir, "early-sysctl-tiny")
	if inSandbox { // a new namespace inherits these from the host
		for _, key := range []string{"forwarding", "rp_filter", "arp_ignore", "arp_announce"} {
			for _, name := range []string{"all", "default", "lo"} {
				_ = os.WriteFile("/proc/sys/net/ipv4/conf/"+name+"/"+key, []byte("0"), 0)
			}
		}
	}
	if inSandbox && len(os.Args) == 2 && os.Args[1] == twinArgument {
		return beTwin()
	}
	return m.Run()
}

// sandboxed reports whether the caller is in a sandbox of its own. If it is not,
// the test has been run in one, and the caller must return. Each prepare is
// called outside, and gives a variable for the inside.
func sandboxed(t *testing.T, prepare ...func() string) bool {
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

// packages names the Debian package of each program that a test may need.
var packages = map[string]string{
	systemdSysctl: "systemd", systemdModulesLoad: "systemd", "qemu-system-x86_64": "qemu-system-x86",
	"qemu-aarch64": "qemu-user", "/bin/busybox": "busybox-static", "modprobe": "kmod", "depmod": "kmod",
	"ip": "iproute2", "xz": "xz-utils", "dpkg-deb": "dpkg",
	"mkfs.vfat": "dosfstools", "cryptsetup": "cryptsetup-bin", "mke2fs": "e2fsprogs", "qemu-system-aarch64": "qemu-system-arm", "qemu-system-arm": "qemu-system-arm",
}

func need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			name, ok := packages[program]
			if !ok {
				name = program
			}
			t.Skipf("needs %s (Debian: %s)", program, name)
		}
	}
}

// mayWriteNames reports whether the keys for the host and domain names can be
// written. They are private in a sandbox, yet only the real root may.
func mayWriteNames() bool {
	var st syscall.Stat_t
	return syscall.Stat("/proc/sys/kernel/domainname", &st) == nil && int(st.Uid) == os.Getuid()
}

func kernel(t *testing.T, series string) vm.Kernel {
	t.Helper()
	k, err := vm.Find(series)
	if err != nil {
		t.Skip(err)
	}
	return k
}

// isNewest reports whether a kernel is the one that the newest peers go with.
func isNewest(k vm.Kernel) bool {
	return filepath.Base(k.Root) == "newest"
}

func system(t *testing.T, name string) vm.System {
	t.Helper()
	need(t, "unshare")
	s, err := vm.FindSystem(name)
	if err != nil {
		t.Skip(err)
	}
	return s
}

// isReleaseTier is set by "make test-release". That tier repeats over every kernel, builder and
// architecture what "make test" shows once.
var isReleaseTier bool

// runsNow reports whether a case belongs to this tier. inCI are those that every tier has.
func runsNow(name string, inCI ...string) bool {
	return isReleaseTier || slices.Contains(inCI, name)
}

// slow keeps a test out of "go test -short".
func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs a run without -short")
	}
}

// seeds returns how many seeds a property gets: a fifth of them in "go test -short".
func seeds(all uint64) uint64 {
	if testing.Short() {
		return all / 5
	}
	return all
}

func onEachKernel(t *testing.T, inCI string, test func(*testing.T, vm.Kernel)) {
	t.Parallel()
	for _, series := range vm.Series {
		if runsNow(series, inCI) {
			t.Run(series, func(t *testing.T) {
				t.Parallel()
				test(t, kernel(t, series))
			})
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// outcome is what a finished command did.
type outcome struct {
	Status         int
	Stdout, Stderr string
}

func try(cmd *exec.Cmd) outcome {
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		return outcome{Status: -1, Stderr: err.Error()}
	}
	return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// run gives the output of a command that must succeed.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	return succeed(t, exec.Command(program, args...)).Stdout
}

func succeed(t *testing.T, cmd *exec.Cmd) outcome {
	t.Helper()
	got := try(cmd)
	if got.Status != 0 {
		t.Fatalf("%q: status %d\n%s%s", cmd.Args, got.Status, got.Stdout, got.Stderr)
	}
	return got
}

type files = testtree.Files

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

// live gives a key's value with single spaces, or "missing".
func live(path string) string {
	content, err := os.ReadFile("/proc/sys/" + path)
	if err != nil {
		return "missing"
	}
	return strings.Join(strings.Fields(string(content)), " ")
}
