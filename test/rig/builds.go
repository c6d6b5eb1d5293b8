package rig

import (
	"os/exec"
	"sync"
	"testing"
)

// ElfFor gives the header of a program or module for a GOARCH.
func ElfFor(goarch string) string {
	kind := map[string]struct{ class, machine byte }{"386": {1, 3}, "amd64": {2, 62}, "arm": {1, 40}, "arm64": {2, 183}}[goarch]
	header := make([]byte, 64)
	copy(header, []byte{0x7f, 'E', 'L', 'F', kind.class, 1, 1})
	header[18] = kind.machine
	return string(header)
}

var crossBuilds sync.Map

// BinaryFor gives the tiny build for a GOARCH.
func BinaryFor(t *testing.T, goarch string) string {
	t.Helper()
	Slow(t)
	dir := BinDir + "/" + goarch
	build, _ := crossBuilds.LoadOrStore(goarch, sync.OnceValue(func() Outcome {
		return Try(exec.Command("make", "-C", Checkout, "tiny", "GOARCH="+goarch, "BIN="+dir))
	}))
	if got := build.(func() Outcome)(); got.Status != 0 {
		t.Fatalf("%+v", got)
	}
	return dir + "/early-sysctl-tiny"
}

// The commits that count as released.
const (
	Version01 = "a926479"
	Version02 = "bae1da6"
	Version03 = "82474c1"
	Version04 = "02a8d2c"
	Version05 = "b78cd24"
)

// BuildRelease builds a released commit, from git history, and gives the directory.
func BuildRelease(t *testing.T, released string) string {
	t.Helper()
	Slow(t)
	Need(t, "git")
	if Try(exec.Command("git", "-C", Checkout, "cat-file", "-e", released)).Status != 0 {
		t.Skip("needs a git checkout with its history")
	}
	dir := t.TempDir()
	Run(t, "sh", "-ec", `git -C "$1" archive "$2" | tar -xC "$0"; make -C "$0" build
		ln -s early-sysctl "$0/bin/systemd-sysctl"; ln -s early-sysctl "$0/bin/systemd-modules-load"`, dir, Checkout, released)
	if released == Version04 { // the first release whose --add-to takes the tiny build
		Run(t, "make", "-C", dir, "tiny")
	}
	return dir
}

// OnReleases runs a subtest for each of some releases. Outside the release tier, only the last of them.
func OnReleases(t *testing.T, releases []string, test func(t *testing.T, release string)) {
	t.Parallel()
	for _, release := range releases {
		if RunsNow(release, releases[len(releases)-1]) {
			t.Run(release, func(t *testing.T) { test(t, release) })
		}
	}
}
