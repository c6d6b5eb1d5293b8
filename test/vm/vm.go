// Package vm boots real kernels in QEMU, for all that a namespace cannot make
// private: modules, global keys and PID 1. It needs no KVM.
package vm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// Series are the kernels to test on. 6.1 has plain modules and cannot
// decompress; 6.12 has .ko.xz and can.
var Series = []string{"6.1", "6.12"}

// Steady makes QEMU run both CPUs in one thread. With a thread each, QEMU 7.2
// has been seen to lock up a guest that was loading modules.
var Steady = []string{"-accel", "tcg,thread=single"}

// Kernel is an unpacked kernel package.
type Kernel struct {
	Root, Release string
}

// Modules gives the directory of the kernel's module tree.
func (k Kernel) Modules() string {
	return filepath.Join(k.Root, "lib/modules", k.Release)
}

// Find finds a kernel that test/fetch-kernels.sh has unpacked.
func Find(series string) (Kernel, error) {
	cache := os.Getenv("EARLY_SYSCTL_KERNELS")
	if cache == "" {
		userCache, _ := os.UserCacheDir()
		cache = filepath.Join(userCache, "early-sysctl/kernels")
	}
	root := filepath.Join(cache, series)
	images, _ := filepath.Glob(root + "/boot/vmlinuz-*")
	if len(images) != 1 {
		return Kernel{}, errors.New("needs Debian's " + series + " kernel: run test/fetch-kernels.sh")
	}
	return Kernel{root, strings.TrimPrefix(filepath.Base(images[0]), "vmlinuz-")}, nil
}

// Boot runs a kernel until the guest powers off or panics. report is what the
// guest wrote to its second serial port, where no kernel message can break in.
func (k Kernel) Boot(initrd, cmdline string, qemuArgs ...string) (report, console string, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	defer cancel()
	reportFile := initrd + ".report"
	out, err := exec.CommandContext(ctx, "qemu-system-x86_64", append([]string{
		"-m", "1024", "-smp", "2", "-cpu", "max", "-nodefaults", "-display", "none", "-nic", "none", "-no-reboot",
		"-serial", "stdio", "-serial", "file:" + reportFile,
		"-kernel", filepath.Join(k.Root, "boot/vmlinuz-"+k.Release), "-initrd", initrd,
		"-append", "console=ttyS0 quiet panic=-1 no_timer_check cryptomgr.notests " + cmdline,
	}, qemuArgs...)...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("qemu: %w", errors.Join(err, ctx.Err()))
	}
	written, _ := os.ReadFile(reportFile)
	return strings.ReplaceAll(string(written), "\r", ""), strings.ReplaceAll(string(out), "\r", ""), err
}
