package pid1

import (
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// layOut creates files in the sandbox's own root, for one test.
func layOut(t *testing.T, files testtree.Files) {
	t.Helper()
	if err := files.Create("/"); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, name := range []string{"/init", "/new", record.SavedInit, record.AdditionFile} {
			os.RemoveAll(name)
		}
	})
}

func TestTheImagesInitComesBack(t *testing.T) {
	for name, c := range map[string]struct {
		init, want string
		isOurs     bool
	}{
		"ours":              {"-> " + record.Program, "the image's", true},
		"our private one":   {"-> " + dropin.PrivateDir + record.Program, "the image's", true},
		"a later archive's": {"another", "another", false},
	} {
		t.Run(name, func(t *testing.T) {
			layOut(t, testtree.Files{"/init": c.init, record.SavedInit: "the image's", record.AdditionFile: record.Addition{NewFiles: []string{"/new"}}.Text()})
			addition := RestoreInit()
			if got := rootfs.ReadValue("/init"); got != c.want || (addition != nil) != c.isOurs {
				t.Errorf("/init is %q, and the addition %v", got, addition)
			}
			if rootfs.System.HasNode(record.SavedInit) || rootfs.System.HasNode(record.AdditionFile) {
				t.Error("a file of ours is left")
			}
		})
	}
}

func TestOnlyOurOwnFilesAreRemoved(t *testing.T) {
	layOut(t, testtree.Files{"/new/dir/a": "ours", "/new/covered": "/"})
	if err := unix.Mount("tmpfs", "/new/covered", "tmpfs", 0, ""); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Unmount("/new/covered", unix.MNT_DETACH) })
	layOut(t, testtree.Files{"/new/covered/a": "somebody else's"})
	addition := &record.Addition{NewFiles: []string{"/new/dir", "/new/dir/a", "/new/covered/a"}}

	RemoveNewFiles(addition, false)
	if !rootfs.System.Exists("/new/dir/a") {
		t.Error("the configuration has gone, though early-sysctl is on")
	}
	RemoveNewFiles(addition, true)
	if rootfs.System.Exists("/new/dir") {
		t.Error("the configuration is left, though early-sysctl is off")
	}
	if !rootfs.System.Exists("/new/covered/a") {
		t.Error("a file has gone from the file system on top")
	}
}

func TestAnInitThatWouldOnlyStartUsAgainIsPassedOver(t *testing.T) {
	t.Setenv("PWD", "/") // as after a shell
	t.Setenv("SYSTEMD_PROC_CMDLINE", "rdinit=/usr/bin/early-sysctl")
	own, err := os.ReadFile(self)
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		init    string
		isTried bool
	}{
		"a script":                   {"#!/bin/sh\nearly-sysctl\nexec /sbin/init", true},
		"a script that execs us":     {"#!/bin/sh\nexec /usr/bin/early-sysctl", false},
		"one that names the next":    {"#!/bin/sh\nexec early-sysctl --exec /sbin/init", true},
		"a link to us":               {"-> " + self, false},
		"a copy of us":               {string(own), false},
		"another of the same length": {string(own[1:]) + "x", true},
	} {
		t.Run(name, func(t *testing.T) {
			layOut(t, testtree.Files{"/init": c.init})
			if got := findInits(false); slices.Contains(got, "/init") != c.isTried {
				t.Errorf("%q", got)
			}
			if got := findInits(true); slices.Contains(got, "/init") {
				t.Errorf("/init has had its turn: %q", got)
			}
		})
	}
}
