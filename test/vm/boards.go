package vm

import (
	"errors"
	"path/filepath"
	"strings"
)

// boards are the machines of QEMU on which Debian's armmp kernel boots. Each has its device tree, its serial
// port, and its arguments. Those end with the start of a -drive for its card or its flash.
var boards = map[string]struct{ dtb, console, machine, drive string }{
	"vexpress-a9": {"vexpress-v2p-ca9", "ttyAMA0", "vexpress-a9 -nic hubport,hubid=0", "-drive if=sd"},
	"sabrelite":   {"imx6q-sabrelite", "ttymxc0", "sabrelite", "-device sd-card,drive=d -drive if=none,id=d"},
	"orangepi-pc": {"sun8i-h3-orangepi-pc", "ttyS0", "orangepi-pc -smp 4", "-drive if=sd"},
	"ast2600-evb": {"aspeed-ast2600-evb", "ttyS4", "ast2600-evb,fmc-model=s25fl512s", "-drive if=mtd"},
}

// DeviceTrees gives the .dtb files of the kernel's package whose names match a pattern.
func (k Kernel) DeviceTrees(pattern string) []string {
	flat, _ := filepath.Glob(k.Root + "/usr/lib/linux-image*/" + pattern + ".dtb")
	byVendor, _ := filepath.Glob(k.Root + "/usr/lib/linux-image*/*/" + pattern + ".dtb")
	return append(flat, byVendor...)
}

// OnBoard gives the arm kernel on one of QEMU's boards, with a file as its card or its flash, and that board's .dtb.
func (k Kernel) OnBoard(name, disk string) (onBoard Kernel, dtb string, err error) {
	board := boards[name]
	found := k.DeviceTrees(board.dtb)
	if len(found) != 1 {
		return k, "", errors.New("needs the arm kernel's device trees: run test/fetch-kernels.sh")
	}
	k.Board, k.Console = "-M "+board.machine+" -dtb "+found[0], board.console
	k.Devices = strings.Fields(board.drive + ",format=raw,snapshot=on,file=" + disk)
	return k, found[0], nil
}
