// Package rig has what the tests of the built binary share. Those tests are in the
// packages plain, sandboxed, peers and booted, according to what they need.
package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// The programs of systemd that tests compare with.
const (
	SystemdSysctl      = "/lib/systemd/systemd-sysctl"
	SystemdModulesLoad = "/lib/systemd/systemd-modules-load"
	Networkd           = "/usr/lib/systemd/systemd-networkd"
)

// Main sets these.
var (
	// Checkout is the top of the source tree.
	Checkout string
	// BinDir has the two builds, and links with the names of systemd's programs.
	BinDir string
	// Binary is the full build.
	Binary string
	// Tiny is the tiny build.
	Tiny string

	inSandbox bool
)

// binVariable passes BinDir to the test program when it runs again in a sandbox.
const binVariable = "EARLY_SYSCTL_TEST_BIN"

// Main builds the binaries, runs the tests of a package in test/, and returns the exit status.
func Main(m *testing.M) int {
	inSandbox = sandbox.Enter()
	Checkout, _ = filepath.Abs("../..")
	os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin")
	for _, name := range []string{"SYSTEMD_LOG_LEVEL", "SYSTEMD_LOG_TARGET", "CREDENTIALS_DIRECTORY", "MAKEFLAGS"} {
		os.Unsetenv(name)
	}

	BinDir = os.Getenv(binVariable)
	if BinDir == "" {
		dir, err := os.MkdirTemp("", "early-sysctl-bin")
		if err == nil {
			defer os.RemoveAll(dir)
			err = buildBinaries(dir)
		}
		if err != nil {
			fmt.Println(err)
			return 1
		}
		BinDir = dir
		os.Setenv(binVariable, dir)
	}
	Binary = filepath.Join(BinDir, "early-sysctl")
	Tiny = filepath.Join(BinDir, "early-sysctl-tiny")

	if inSandbox {
		resetInheritedKeys()
		if slices.Equal(os.Args[1:], []string{twinArgument}) {
			return beTwin()
		}
	}
	return m.Run()
}

// buildBinaries only links, once Go's build cache has the packages.
func buildBinaries(dir string) error {
	builds := []*exec.Cmd{exec.Command("make", "-C", Checkout, "build", "tiny", "BIN="+dir)}
	if os.Getenv("EARLY_SYSCTL_RACE") != "" {
		const static = "-ldflags=-linkmode=external -extldflags=-static" // --pack refuses any other binary
		builds = append(builds, exec.Command("go", "build", "-C", Checkout, "-race", static, "-o", dir, "./cmd/early-sysctl"))
	}
	for _, build := range builds {
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("%w\n%s", err, out)
		}
	}
	return Files{"systemd-sysctl": "-> early-sysctl", "systemd-modules-load": "-> early-sysctl"}.Create(dir)
}

// resetInheritedKeys clears the keys that a new network namespace takes from the host.
func resetInheritedKeys() {
	for _, key := range []string{"forwarding", "rp_filter", "arp_ignore", "arp_announce"} {
		for _, name := range []string{"all", "default", "lo"} {
			_ = os.WriteFile("/proc/sys/net/ipv4/conf/"+name+"/"+key, []byte("0"), 0)
		}
	}
}
