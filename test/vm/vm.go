// Package vm boots real kernels in QEMU, for all that a namespace cannot make
// private: modules, global keys and PID 1. It needs no KVM.
package vm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Series are the x86-64 kernels to test on. 6.1 has plain modules and cannot
// decompress; the others have .ko.xz and can.
var Series = []string{"6.1", "6.12", "newest"}

// Parameters are on the kernel command line of every boot.
const Parameters = "quiet panic=-1 no_timer_check cryptomgr.notests"

// LastWords end a boot.
const LastWords = "the guest has finished"

// Firmware is the UEFI firmware of Debian's package ovmf.
const Firmware = "/usr/share/ovmf/OVMF.fd"

// Kernel is an unpacked kernel package.
type Kernel struct {
	Root, Release string
	// GOARCH is its architecture.
	GOARCH string
	// Patience is how long a boot may take beyond the usual three minutes.
	Patience time.Duration
	// Typed, if set, is a line to type when u-root's shell shows its prompt.
	Typed string
	// Devices are QEMU's arguments for the devices of every boot.
	Devices []string
	// Board, if set, is QEMU's arguments for another machine than the usual one, and Console
	// is its serial port. Such a machine has no port for a report, and may be unable to power off.
	// So its boot ends when the guest prints LastWords.
	Board, Console string
	// ESP, if set, is a directory to boot through OVMF as the EFI system partition.
	ESP string
	// parameters are for the kernel command line of every boot.
	parameters string
}

// Modules gives the directory of the kernel's module tree.
func (k Kernel) Modules() string {
	return filepath.Join(k.Root, "lib/modules", k.Release)
}

// Cache gives the directory that the scripts in test/ unpack into.
func Cache() string {
	userCache, _ := os.UserCacheDir()
	return filepath.Join(userCache, "early-sysctl")
}

// Find finds a kernel by the name that test/fetch-kernels.sh or test/build-kernels.sh gives it.
func Find(name string) (Kernel, error) {
	cache := os.Getenv("EARLY_SYSCTL_KERNELS")
	if cache == "" {
		cache = filepath.Join(Cache(), "kernels")
	}
	k := Kernel{Root: filepath.Join(cache, name), GOARCH: "amd64"}
	images, _ := filepath.Glob(k.Root + "/boot/vmlinuz-*")
	if _, err := os.Stat(k.Root + "/versions"); err != nil || len(images) != 1 {
		script := "test/fetch-kernels.sh"
		if name == "small" {
			script = "test/build-kernels.sh"
		}
		return k, errors.New("needs the " + name + " kernel: run " + script)
	}
	if strings.HasPrefix(name, "arm") {
		k.GOARCH, _, _ = strings.Cut(name, "-")
	}
	if name == "small" {
		// This kernel has no ACPI, and so no steady clock to measure the APIC's timer against.
		// On a busy host its time can then run many times too fast, and time limits end early.
		// The PIT, which it uses instead, has a fixed rate.
		k.parameters = "nolapic_timer "
	}
	k.Release = strings.TrimPrefix(filepath.Base(images[0]), "vmlinuz-")
	return k, nil
}

// Steady makes QEMU run both CPUs in one thread. With a thread each, QEMU 7.2
// has been seen to lock up an x86 guest that was loading modules. A 32-bit arm
// guest is the other way round.
func (k Kernel) Steady() []string {
	if k.GOARCH == "arm" {
		return nil
	}
	return []string{"-accel", "tcg,thread=single"}
}

// Emulator gives the QEMU program for the kernel.
func (k Kernel) Emulator() string {
	return "qemu-system-" + map[string]string{"amd64": "x86_64", "arm64": "aarch64", "arm": "arm"}[k.GOARCH]
}

// image gives the file to boot. The unpacked kernel starts sooner, but a boot that limits the
// memory must need what a real one does. With many devices, the firmware of QEMU 7.2 overwrites
// the initramfs of an unpacked kernel.
func (k Kernel) image(cmdline string, qemuArgs []string) string {
	unpacked := filepath.Join(k.Root, "vmlinux")
	hasFewDevices := strings.Count(strings.Join(append(qemuArgs, k.Devices...), " "), "-device ") < 5
	if _, err := os.Stat(unpacked); err == nil && hasFewDevices && !slices.Contains(qemuArgs, "-m") && !strings.Contains(cmdline, "mem=") {
		return unpacked
	}
	return filepath.Join(k.Root, "boot/vmlinuz-"+k.Release)
}

// Boot runs a kernel until the guest powers off or panics. report is what the
// guest wrote to the serial port in $REPORT, where no kernel message can break in.
func (k Kernel) Boot(initrd, cmdline string, qemuArgs ...string) (report, console string, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute+k.Patience)
	defer cancel()
	file, err := os.CreateTemp("", "early-sysctl-report")
	if err != nil {
		return "", "", err
	}
	defer os.Remove(file.Name())
	_ = file.Close()
	machine, ports := "-cpu max -nic none -device isa-serial,chardev=report,index=1", "console=ttyS0 REPORT=/dev/ttyS1"
	if k.GOARCH != "amd64" {
		cpu := map[string]string{"arm64": "cortex-a53", "arm": "cortex-a15"}[k.GOARCH]
		machine, ports = "-M virt,highmem=off -nic none -cpu "+cpu+" -device pci-serial,chardev=report", "console=ttyAMA0 REPORT=/dev/ttyS0"
	}
	if k.Board != "" {
		machine, ports = k.Board, "console="+k.Console
	}
	args := append(strings.Fields("-m 1024 -smp 2 -nodefaults -display none -no-reboot -serial stdio "+machine), "-chardev", "file,id=report,path="+file.Name())
	if k.ESP != "" {
		args = append(args, "-M", "q35", "-bios", Firmware, "-drive", "if=virtio,format=raw,snapshot=on,file=fat:"+k.ESP)
	} else {
		args = append(args, "-kernel", k.image(cmdline, qemuArgs), "-initrd", initrd, "-append", ports+" "+Parameters+" "+k.parameters+cmdline)
	}
	cmd := exec.CommandContext(ctx, k.Emulator(), slices.Concat(args, k.Devices, qemuArgs)...)
	screen := &terminal{line: k.Typed, stop: cancel}
	cmd.Stdout, cmd.Stderr = screen, screen
	if screen.keys, err = cmd.StdinPipe(); err == nil {
		err = cmd.Run()
	}
	if ctx.Err() == context.Canceled {
		err = nil
	} else if err != nil {
		err = fmt.Errorf("qemu: %w", errors.Join(err, ctx.Err()))
	}
	written, _ := os.ReadFile(file.Name())
	written = firmwareLines.ReplaceAll(written, nil)
	return strings.ReplaceAll(string(written), "\r", ""), strings.ReplaceAll(string(screen.text), "\r", ""), err
}

// firmwareLines are what OVMF writes to every serial port.
var firmwareLines = regexp.MustCompile(`(?m)^.*BdsDxe: .*\n`)

// terminal keeps the console's text, and types a line at the first prompt.
type terminal struct {
	text []byte
	keys io.Writer
	line string
	stop func()
}

func (t *terminal) Write(p []byte) (int, error) {
	if t.text = append(t.text, p...); t.line != "" && bytes.Contains(t.text, []byte("toggle key help")) {
		_, _ = io.WriteString(t.keys, t.line+"\r") // a guest that has gone shows in the text
		t.line = ""
	}
	if bytes.Contains(t.text, []byte(LastWords)) {
		t.stop()
	}
	return len(p), nil
}
