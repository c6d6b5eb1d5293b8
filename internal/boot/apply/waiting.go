package apply

import (
	"fmt"
	"path"
	"slices"
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// reportWaitingDevices names those of some devices that their driver has not taken, though it is loaded.
func (r *Runner) reportWaitingDevices(modules *kmod.Plan, dirs []string) {
	readBoard := sync.OnceValue(func() record.Board { return record.ReadBoard(modules.Reader.Root) })
	for _, dir := range dirs {
		supplier, isWaiting := device.MissingSupplier(dir)
		if !isWaiting && !device.IsUnclaimed(dir) { // the kernel does not show every supplier
			continue
		}
		board := readBoard()
		m := message.Message{Level: message.Notice, Origin: message.Origin{File: dir}}
		switch {
		case slices.Contains(board.OtherNodes, device.NodePath(dir)):
			m.Level, m.Text = message.Debug, "its driver has not taken it, and its node was not chosen with --pack-drivers"
		case isWaiting:
			m.Level, m.Text = message.Warning, describeWaiting(modules, supplier, board)
			r.Record.addWaitingDevice(m)
		default:
			m.Text = "its driver is loaded, but has not taken it: if you need it, " + adviceFor(board, "see the kernel log")
		}
		r.Log.Add(m)
	}
}

func describeWaiting(modules *kmod.Plan, supplier device.Device, board record.Board) string {
	const start = "its driver is loaded, but the device still waits for"
	if supplier.Path == "" {
		return start + " a supplier that has not appeared: " + adviceFor(board, "see the kernel log for a chip that has not answered, or add the module for the supplier's bus to --pack-drivers")
	}
	name := path.Base(supplier.Path)
	if drivers := modules.Lookup(syntax.Underscored(supplier.Alias)); drivers != nil {
		return fmt.Sprintf("%s %s, which %s has not taken: see the kernel log, and the blacklists", start, name, drivers[0])
	}
	return fmt.Sprintf("%s %s, whose module is not in the image: %s", start, name, adviceFor(board, "add "+message.Quote(supplier.Alias)+" to --pack-drivers"))
}

// adviceFor adds the simpler remedy to another, unless the image was packed that way.
func adviceFor(board record.Board, remedy string) string {
	if board.HasDeviceTree {
		return remedy
	}
	return remedy + ", or give the board's .dtb to --pack-drivers"
}
