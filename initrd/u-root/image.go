package main

import (
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/u-root/gobusybox/src/pkg/golang"
	"github.com/u-root/mkuimage/cpio"
	"github.com/u-root/mkuimage/uimage"
	"github.com/u-root/mkuimage/uimage/builder"
	"github.com/u-root/uio/llog"
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// coreCommands are the u-root commands of every image. Each is a tool in go.mod.
const coreCommands = "cat chmod cp dmesg echo find gosh grep init insmod ip ln ls lsmod mkdir mount mv poweroff ps rm rmmod sleep " +
	"switch_root true umount uname"

var packedTree = regexp.MustCompile(`^/usr(/lib/modules/[^/]+)/` + kmod.PackedTreeName + `(/.*)`)

// writeImage has u-root's builder write a bootable initramfs.
func writeImage(o settings, temp, output string) error {
	request := o.request()
	request.NoBinary, request.HasBinary = true, true // it is in the busybox
	request.LinkModprobe = !slices.ContainsFunc(o.commands, mayProvideModprobe)
	entries, err := pack.Gather(request, warn)
	if err != nil {
		return err
	}
	var records []cpio.Record
	for _, e := range entries {
		// There is no other tree to keep clear of, and no udev.
		name := packedTree.ReplaceAllString(e.Path, "$1$2")[1:]
		switch {
		case strings.Contains(name, "/udev/"):
		case e.IsModprobeLink():
			records = append(records, cpio.Symlink(name, "/bbin/modprobe"))
		case e.Mode&unix.S_IFMT == unix.S_IFLNK:
			records = append(records, cpio.Symlink(name, e.Data))
		default:
			err = e.Read(func(content io.Reader, _ int64) error {
				data, err := io.ReadAll(content)
				records = append(records, cpio.StaticFile(name, string(data), uint64(e.Mode&0o777)))
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	base := uimage.DefaultRamfs()
	if err := cpio.WriteRecords(base, records); err != nil {
		return err
	}

	busybox := []string{project + "/cmd/early-sysctl", project + "/initrd/u-root/uinit", project + "/initrd/u-root/reboot"}
	for _, name := range strings.Fields(coreCommands) {
		busybox = append(busybox, "github.com/u-root/u-root/cmds/core/"+name)
	}
	if request.LinkModprobe {
		busybox = append(busybox, project+"/initrd/u-root/modprobe")
	}
	var apart []string
	for _, command := range o.commands {
		if path.Base(command) == "uinit" { // /bbin/uinit is ours, and starts this one
			apart = append(apart, command)
		} else {
			busybox = append(busybox, command)
		}
	}
	return uimage.Create(llog.Default(),
		uimage.WithEnv(golang.DisableCGO(), golang.WithGOOS("linux"), golang.WithGOARCH(o.arch)),
		uimage.WithTempDir(temp),
		uimage.WithBaseArchive(base),
		uimage.WithBusyboxCommands(busybox...),
		uimage.WithInit("init"),
		uimage.WithShell("gosh"),
		uimage.WithUinitCommand(o.uinit),
		usersUinit(apart),
		uimage.WithCPIOOutput(output),
	)
}

// mayProvideModprobe reports whether one of the user's commands is a modprobe, or is
// a pattern that could match one.
func mayProvideModprobe(command string) bool {
	matches, _ := path.Match(path.Base(command), "modprobe")
	return matches || path.Base(command) == "..."
}

// usersUinit makes the user's uinit /ubin/uinit, be it a command or a package of that name.
func usersUinit(packages []string) uimage.Modifier {
	return func(opts *uimage.Opts) error {
		opts.Commands = append(opts.Commands, uimage.Commands{Builder: builder.Binary, Packages: packages, BinaryDir: "ubin"})
		command := opts.UinitCmd
		opts.UinitCmd = ""
		if command == "" || command == "uinit" {
			return nil
		}
		return uimage.WithSymlink("ubin/uinit", command)(opts)
	}
}
