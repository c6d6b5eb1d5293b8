package vm

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Image is an initramfs in the making. It is made with other tools than ours,
// so that no test takes early-sysctl's word for what belongs in it. Errors are
// kept until Pack.
type Image struct {
	Dir string
	err error
}

// NewImage starts an image in dir, with a static busybox for the kernel, and its links.
func NewImage(dir string, k Kernel) *Image {
	im := &Image{Dir: dir}
	busybox := "/bin/busybox"
	if k.GOARCH != "amd64" {
		busybox = k.Root + busybox
	}
	im.Copy("/bin/busybox", busybox)
	for _, applet := range strings.Fields(im.Run("/bin/busybox", "--list")) {
		if applet != "busybox" && applet != "modprobe" && applet != "init" {
			im.Link("/bin/"+applet, "busybox")
		}
	}
	return im
}

// NewUdevImage is NewImage with udev, kmod and the kernel's whole module tree. Of
// udev's rules it has only those that load drivers.
func NewUdevImage(dir string, k Kernel, udev System) *Image {
	im := &Image{Dir: dir, err: os.MkdirAll(dir, 0o755)}
	im.Run("sh", "-ec", `cp -a "$0/." .; rm -r usr/share etc/modprobe.d lib/modprobe.d 2>/dev/null || true
		find lib/udev/rules.d -type f ! -name 80-drivers.rules -delete
		mkdir -p lib/modules; cp -al "$1" lib/modules 2>/dev/null || cp -a "$1" lib/modules`, string(udev), k.Modules())
	im.note(NewImage(dir, k).err)
	return im
}

// TenDevices are QEMU's arguments for a machine with ten PCI devices: three network
// cards, four disks, sound, a display and a source of random numbers.
var TenDevices = strings.Fields(`-device e1000,romfile= -device rtl8139,romfile= -device virtio-net-pci,romfile=
	-blockdev null-co,node-name=v,read-zeroes=on -device virtio-blk-pci,drive=v
	-blockdev null-co,node-name=n,read-zeroes=on -device nvme,drive=n,serial=1
	-device ahci,id=ahci -blockdev null-co,node-name=s,read-zeroes=on -device ide-hd,drive=s,bus=ahci.0
	-device virtio-scsi-pci,id=scsi -blockdev null-co,node-name=c,read-zeroes=on -device scsi-hd,drive=c,bus=scsi.0
	-audiodev none,id=a -device intel-hda -device hda-duplex,audiodev=a -device bochs-display,romfile= -device virtio-rng-pci`)

// Run runs a program in the image's directory, and gives its output.
func (im *Image) Run(program string, args ...string) string {
	cmd := exec.Command(program, args...)
	cmd.Dir = im.Dir
	var complaints strings.Builder
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		im.note(fmt.Errorf("%s %q: %w: %s", program, args, err, &complaints))
	}
	return string(out)
}

func (im *Image) note(err error) {
	im.err = errors.Join(im.err, err)
}

func (im *Image) place(name string) string {
	path := filepath.Join(im.Dir, name)
	im.note(os.MkdirAll(filepath.Dir(path), 0o755))
	_ = os.Remove(path)
	return path
}

// Write adds an executable file.
func (im *Image) Write(name, content string) {
	im.note(os.WriteFile(im.place(name), []byte(content), 0o755))
}

// Copy adds a file of the host.
func (im *Image) Copy(name, from string) {
	content, err := os.ReadFile(from)
	im.note(err)
	im.Write(name, string(content))
}

// Link adds a symbolic link.
func (im *Image) Link(name, target string) {
	im.note(os.Symlink(target, im.place(name)))
}

// Program adds a program of the host with its shared libraries.
func (im *Image) Program(name, from string) {
	im.Copy(name, from)
	for _, word := range strings.Fields(im.Run("ldd", from)) {
		if strings.HasPrefix(word, "/") {
			im.Copy(word, word)
		}
	}
}

// Install adds programs of another system with their libraries, each in its own place.
func (im *Image) Install(s System, programs ...string) {
	for _, file := range s.Files(programs...) {
		im.Copy(strings.TrimPrefix(file, string(s)), file)
	}
	im.Link("/lib64/ld-linux-x86-64.so.2", strings.TrimPrefix(s.Argv("")[0], string(s)))
}

// Peer adds a script that runs a program of another system, whose libraries are
// kept apart from the image's own.
func (im *Image) Peer(name string, s System, program string) {
	for _, file := range s.Files(program) {
		im.Copy(file, file)
	}
	im.Write(name, "#!/bin/sh\nexec '"+strings.Join(s.Argv(program), "' '")+"' \"$@\"\n")
}

// Modules adds modules with all that they need, and runs depmod.
func (im *Image) Modules(k Kernel, names ...string) {
	args := append([]string{"-C", "/dev/null", "-d", k.Root, "-S", k.Release, "--show-depends", "-a"}, names...)
	for line := range strings.Lines(im.Run("modprobe", args...)) {
		if fields := strings.Fields(line); fields[0] == "insmod" {
			im.Copy(strings.TrimPrefix(fields[1], k.Root), fields[1])
		}
	}
	for _, name := range []string{"modules.order", "modules.builtin", "modules.builtin.modinfo"} {
		im.Copy(filepath.Join("lib/modules", k.Release, name), filepath.Join(k.Modules(), name))
	}
	im.Run("depmod", "-b", im.Dir, k.Release)
}

// Disk writes the image as an ext4 file system, and gives QEMU's arguments for it.
// The guest sees /dev/vda, with the modules of DiskModules.
func (im *Image) Disk() ([]string, error) {
	im.Run("mkdir", "-p", "dev", "proc", "sys", "run", "tmp")
	im.Run("mke2fs", "-q", "-t", "ext4", "-L", "root", "-d", ".", im.Dir+".ext4", "256M") // an SD card's size is a power of two
	return []string{"-drive", "if=virtio,format=raw,snapshot=on,file=" + im.Dir + ".ext4"}, im.err
}

// DiskModules is what it takes to mount a Disk.
const DiskModules = "virtio_pci virtio_blk ext4"

// Pack writes the archive beside the image's directory, and gives its name.
func (im *Image) Pack() (string, error) {
	im.note(CreateArchive(im.Dir+".cpio", im.Dir))
	return im.Dir + ".cpio", im.err
}
