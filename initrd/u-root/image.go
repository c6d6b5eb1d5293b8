package main

import (
	"path"
	"strings"

	"github.com/u-root/gobusybox/src/pkg/golang"
	"github.com/u-root/mkuimage/cpio"
	"github.com/u-root/mkuimage/uimage"
	"github.com/u-root/uio/llog"
)

// coreCommands are the u-root commands of every image. Each is a tool in go.mod.
const coreCommands = "cat cp dmesg echo gosh grep init ln ls lsmod mkdir mount poweroff ps rm sleep switch_root true umount"

// writeImage has u-root's builder write a bootable initramfs.
func writeImage(o options, records []cpio.Record, temp, output string) error {
	var flags string
	if o.loadMissing {
		flags += "--load-missing\n"
	}
	if o.network {
		flags += "--network\n"
	}
	if o.watch {
		flags += "--watch\n"
	}
	base := uimage.DefaultRamfs()
	if err := cpio.WriteRecords(base, append(records, cpio.StaticFile("etc/early-sysctl.flags", flags, 0o644))); err != nil {
		return err
	}

	busybox := []string{project + "/cmd/early-sysctl", project + "/initrd/u-root/uinit"}
	for _, name := range strings.Fields(coreCommands) {
		busybox = append(busybox, "github.com/u-root/u-root/cmds/core/"+name)
	}
	var apart []string
	for _, command := range o.commands {
		if path.Base(command) == "uinit" { // /bbin/uinit is ours, so this becomes /bin/uinit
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
		uimage.WithBinaryCommands(apart...),
		uimage.WithInit("init"),
		uimage.WithShell("gosh"),
		uimage.WithUinitCommand(o.uinit),
		uimage.WithCPIOOutput(output),
	)
}
