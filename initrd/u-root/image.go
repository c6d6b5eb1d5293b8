package main

import (
	"path"
	"strings"

	"github.com/u-root/gobusybox/src/pkg/golang"
	"github.com/u-root/mkuimage/cpio"
	"github.com/u-root/mkuimage/uimage"
	"github.com/u-root/mkuimage/uimage/builder"
	"github.com/u-root/uio/llog"
)

// coreCommands are the u-root commands of every image. Each is a tool in go.mod.
const coreCommands = "cat cp dmesg echo gosh grep init ln ls lsmod mkdir mount poweroff ps rm sleep switch_root true umount"

// writeImage has u-root's builder write a bootable initramfs.
func writeImage(o options, records []cpio.Record, temp, output string) error {
	base := uimage.DefaultRamfs()
	if err := cpio.WriteRecords(base, records); err != nil {
		return err
	}

	busybox := []string{project + "/cmd/early-sysctl", project + "/initrd/u-root/uinit"}
	for _, name := range strings.Fields(coreCommands) {
		busybox = append(busybox, "github.com/u-root/u-root/cmds/core/"+name)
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
		ownUinit(apart),
		uimage.WithCPIOOutput(output),
	)
}

// ownUinit makes the user's uinit /ubin/uinit, be it a command or a package of that name.
func ownUinit(packages []string) uimage.Modifier {
	return func(opts *uimage.Opts) error {
		opts.Commands = append(opts.Commands, uimage.Commands{Builder: builder.Binary, Packages: packages, BinaryDir: "ubin"})
		command := opts.UinitCmd
		if opts.UinitCmd = ""; command == "" || command == "uinit" {
			return nil
		}
		return uimage.WithSymlink("ubin/uinit", command)(opts)
	}
}
