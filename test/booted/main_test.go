// Package booted has the tests that boot a real kernel in QEMU.
package booted

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestMain(m *testing.M) {
	os.Exit(rig.Main(m))
}

func needQEMU(t *testing.T, more ...string) {
	t.Helper()
	rig.Slow(t)
	rig.Need(t, append(more, "qemu-system-x86_64", "/bin/busybox", "modprobe", "depmod")...)
}

// guestScript gives a script of testdata/boot, after the functions that all share.
func guestScript(t *testing.T, name string) string {
	return rig.Read(t, "testdata/boot/lib.sh") + rig.Read(t, "testdata/boot/"+name+".sh") + "finish\n"
}

// newGuest starts an image with early-sysctl, whose /init is a script.
func newGuest(t *testing.T, k vm.Kernel, script string) *vm.Image {
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Copy("/bin/early-sysctl", rig.Binary)
	im.Write("/init", guestScript(t, script))
	return im
}

// boot makes a subtest of each expectation in the guest's script, and gives the console's text.
func boot(t *testing.T, k vm.Kernel, initrd, cmdline string, qemuArgs ...string) string {
	t.Helper()
	report, console, err := k.Boot(initrd, cmdline, append(qemuArgs, k.Steady()...)...)
	lines, finished := strings.CutSuffix(report, "finished\n")
	for line := range strings.Lines(lines) {
		name, verdict, _ := strings.Cut(strings.TrimSpace(line), "\t")
		t.Run(name, func(t *testing.T) {
			if verdict != "ok" {
				t.Error(verdict)
			}
		})
	}
	if err != nil || !finished || lines == "" || t.Failed() {
		t.Fatalf("finished: %v, error: %v, console:\n%s", finished, err, console[max(0, len(console)-6000):])
	}
	return console
}

func build32Bit(t *testing.T) string {
	probe := filepath.Join(t.TempDir(), "probe")
	rig.Run(t, "env", "GOARCH=386", "CGO_ENABLED=0", "go", "build", "-o", probe, "./testdata/probe")
	return probe
}

const inFront = "rdinit=/usr/bin/early-sysctl"

// realRoot gives QEMU's arguments for a disk whose init is a script of testdata/boot.
func realRoot(t *testing.T, k vm.Kernel, script string, more rig.Files) []string {
	t.Helper()
	rig.Need(t, "mke2fs")
	im := vm.NewImage(t.TempDir()+"/root", k)
	im.Write("/sbin/init", guestScript(t, script))
	im.Write("/etc/os-release", "ID=test\n")
	rig.Must(t, more.Create(im.Dir))
	disk, err := im.Disk()
	rig.Must(t, err)
	return disk
}
