package pid1

import (
	"bytes"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

const self = "/proc/self/exe"

// findInits returns the programs to try as the real init, in the kernel's own
// order. It leaves out any that would only start early-sysctl again, for ever.
func findInits(procWasMounted bool) []string {
	candidates := []string{"/init", "/sbin/init", "/etc/init", "/bin/init", "/bin/sh"}
	if procWasMounted || kernelStartedSlashInit() {
		candidates = candidates[1:] // /init has had its turn
	}
	return slices.DeleteFunc(candidates, func(name string) bool {
		if !rootfs.System.Exists(name) || isSelf(name) {
			return true
		}
		return execsEarlySysctl(name) && !startedByKernel()
	})
}

// kernelStartedSlashInit reports whether the first program of this boot was /init.
func kernelStartedSlashInit() bool {
	cmdline := host.ReadCmdline()
	first := cmdline.Last("rdinit")
	isDefaultInit := first == "" || first == "/init"
	return cmdline != "" && isDefaultInit && host.RootIsInitramfs()
}

// startedByKernel reports whether the environment is as the kernel makes it. A
// shell that has run in between has added PWD.
func startedByKernel() bool {
	_, hasTerm := os.LookupEnv("TERM")
	_, hasPWD := os.LookupEnv("PWD")
	return hasTerm && !hasPWD
}

// execsEarlySysctl reports whether a program is a script that replaces itself with
// early-sysctl, and leaves the choice of the next init to it.
func execsEarlySysctl(name string) bool {
	const longestScript = 64 << 10
	script := string(rootfs.System.ReadStart(name, longestScript))
	if !strings.HasPrefix(script, "#!") {
		return false
	}
	for line := range strings.SplitSeq(script, "\n") {
		words, _ := syntax.Words(line, false)
		isExec := len(words) > 1 && words[0] == "exec"
		namesUs := slices.ContainsFunc(words, func(word string) bool { return path.Base(word) == "early-sysctl" })
		if isExec && namesUs && !strings.Contains(line, "--exec") && !strings.Contains(line, "switch_root") {
			return true
		}
	}
	return false
}

// isSelf reports whether running a file would start this program again, be it
// through a link or a copy.
func isSelf(name string) bool {
	own, err := rootfs.Readlink(self)
	if err != nil {
		own = os.Args[0]
	}
	if path.Base(own) == "bb" { // u-root's busybox is whatever its last link is named
		return slices.ContainsFunc(rootfs.System.LinkChain(name), func(hop string) bool { return path.Base(hop) == "early-sysctl" })
	}
	ownFile, ownErr := rootfs.System.Stat(own)
	otherFile, otherErr := rootfs.System.Stat(name)
	if ownErr != nil || otherErr != nil || ownFile.Size != otherFile.Size {
		return false
	}
	return rootfs.SameFile(&ownFile, &otherFile) || sameContent(own, name)
}

// sameContent compares two files piece by piece, since PID 1 never frees memory.
func sameContent(a, b string) bool {
	fdA, _, errA := rootfs.OpenRegular(a)
	defer unix.Close(fdA)
	fdB, _, errB := rootfs.OpenRegular(b)
	defer unix.Close(fdB)
	var pieceA, pieceB [16 << 10]byte
	for errA == nil && errB == nil {
		var sizeA, sizeB int
		sizeA, errA = unix.Read(fdA, pieceA[:])
		sizeB, errB = unix.Read(fdB, pieceB[:])
		if sizeA < 0 || sizeB < 0 || !bytes.Equal(pieceA[:sizeA], pieceB[:sizeB]) {
			return false
		}
		if sizeA == 0 {
			return true
		}
	}
	return false
}
