//go:build release

package booted

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// aroundThePackage stands in for Buildroot, whose source cannot be installed: it runs
// the package's own commands in Buildroot's order. As there, Go has no go.env, and builds with no proxy.
const aroundThePackage = `
qstrip = $(strip $(subst ",,$(1)))
INSTALL = install
SED = sed -i -e
DL_DIR = $(CURDIR)/dl
GO_BIN = $(CURDIR)/goroot/bin/go
HOST_GO_COMMON_ENV = GOROOT=$(CURDIR)/goroot GOFLAGS=-mod=vendor GOPROXY=off GOTOOLCHAIN=local GOENV=off
HOST_GO_HOST_ENV = $(HOST_GO_COMMON_ENV)
HOST_GO_TARGET_ENV = $(HOST_GO_COMMON_ENV)
TARGET_DIR = $(CURDIR)/target
export HOST_DIR = $(CURDIR)/host
LINUX_DIR = $(CURDIR)/linux
BR2_LINUX_KERNEL = y
BR2_INIT_BUSYBOX = y
BR2_PACKAGE_EARLY_SYSCTL_TINY = y
BR2_PACKAGE_EARLY_SYSCTL_CHECK = y
BR2_PACKAGE_EARLY_SYSCTL_CHECK_OPTIONS = "--strict"
include $(BR2_EXTERNAL_EARLY_SYSCTL_PATH)/external.mk

source/installed:
	rsync -a --exclude=.git $(EARLY_SYSCTL_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS) $(EARLY_SYSCTL_OVERRIDE_SRCDIR)/ source
	$($(EARLY_SYSCTL_POST_RSYNC_HOOKS))
	$(HOST_EARLY_SYSCTL_BUILD_CMDS)
	$(HOST_EARLY_SYSCTL_INSTALL_CMDS)
	$(EARLY_SYSCTL_BUILD_CMDS)
	$(EARLY_SYSCTL_INSTALL_TARGET_CMDS)
	$(EARLY_SYSCTL_INSTALL_INIT_SYSV)
	touch $@
finalize: source/installed
	$($(EARLY_SYSCTL_TARGET_FINALIZE_HOOKS))
	$(BR2_ROOTFS_POST_BUILD_SCRIPT) $(TARGET_DIR)
`

func TestTheBuildrootPackage(t *testing.T) {
	needQEMU(t, "rsync")
	t.Parallel()
	k, dir := rig.Kernel(t, "small"), t.TempDir()
	im := vm.NewImage(dir+"/target", k)
	im.Write("/etc/init.d/S02sysctl", "#!/bin/sh\necho stock\n")
	im.Write("/etc/init.d/S11modules", "#!/bin/sh\necho stock\n")
	im.Write(rig.EtcA, "net.ipv4.tcp_syncookies=1\nvm.swappiness=11\n")
	im.Write("/init", "#!/bin/sh\nmkdir -p /proc; mount -t proc proc /proc\nfor script in /etc/init.d/S??*; do $script start; done\necho swappiness is $(cat /proc/sys/vm/swappiness).\n")
	rig.Must(t, rig.Files{"/Makefile": aroundThePackage, "/linux/.config": rig.Read(t, k.Root+"/boot/config-"+k.Release)}.Create(dir))
	im.Write("/usr/lib/sysctl.d/50-default.conf", "kernel.sysrq = 16\n") // which this kernel lacks
	// The user has no GOPROXY, but an installed Go. Its proxy is this machine's module cache, so that no network is needed.
	rig.Run(t, "sh", "-ec", `cd "$0"; root=$(go env GOROOT); mkdir goroot; ln -s "$root"/* goroot; rm goroot/go.env
		echo "GOPROXY=file://$(go env GOMODCACHE)/cache/download" >go.env`, dir)
	build := func(settings ...string) rig.Outcome {
		cmd := exec.Command("make", append(settings, "-s", "-C", dir, "finalize", "BR2_EXTERNAL_EARLY_SYSCTL_PATH="+rig.Checkout+"/packaging/buildroot")...)
		cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "GOPROXY=") }), "GOENV="+dir+"/go.env")
		return rig.Try(cmd)
	}

	if got := build(); got.Status == 0 || strings.Contains(got.Stdout, "sysrq") || !strings.Contains(got.Stdout, "a.conf:1: warning: net.ipv4.tcp_syncookies does not exist: the kernel is built without CONFIG_SYN_COOKIES") {
		t.Fatalf("the mistake does not stop the build: %+v", got)
	}
	if got := build(`BR2_PACKAGE_EARLY_SYSCTL_CHECK_OPTIONS="--strict --ignore=compiled-out"`); got.Status != 0 {
		t.Fatalf("%+v", got)
	}
	_, console, err := k.Boot(rig.Pack(t, im), "", "-smp", "1")
	if err != nil || !strings.Contains(console, "swappiness is 11.") || strings.Contains(console, "stock") || !strings.Contains(console, "tcp_syncookies does not exist") {
		t.Errorf("%v\n%s", err, console)
	}
}

// bootSmall boots the kernel of test/build-kernels.sh, which has one serial port and cannot power off.
func bootSmall(t *testing.T, program, megabytes string, more rig.Files) (console string) {
	t.Helper()
	needQEMU(t)
	k := rig.Kernel(t, "small")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Copy("/bin/early-sysctl", program)
	im.Write("/init", "#!/bin/sh\necho the real init sees $(cat /proc/sys/vm/swappiness).\n")
	im.Write(rig.EtcA, "vm.swappiness=11\nnot an assignment\n")
	rig.Must(t, more.Create(im.Dir))
	_, console, err := k.Boot(rig.Pack(t, im), "rdinit=/bin/early-sysctl", "-m", megabytes, "-smp", "1")
	rig.Must(t, err)
	return console
}

// This kernel has no eventfd, epoll, POSIX timers, users, sysfs or modules.
func TestTheSmallestKernelBoots(t *testing.T) {
	t.Parallel()
	// So many lines make Go's garbage collector run, and the install command has a time limit.
	var large strings.Builder
	for i := range 60_000 {
		fmt.Fprintf(&large, "-vm.none%d=1\n", i)
	}
	busy := rig.Files{"/etc/sysctl.d/b.conf": large.String(), rig.ListA: "x\n", rig.RulesA: "install x true\n"}
	for _, program := range []string{rig.Binary, rig.Tiny} {
		console := bootSmall(t, program, "128", busy)
		if !strings.Contains(console, "the real init sees 11.") || !strings.Contains(console, "a.conf:2:") || strings.Contains(console, "fatal error") {
			t.Error(console)
		}
	}
}

func TestTheLeastMemoryThatTheManualStates(t *testing.T) {
	t.Parallel()
	if console := bootSmall(t, rig.Binary, "46", nil); !strings.Contains(console, "the real init sees 11.") {
		t.Error(console)
	}
}
