package pack

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/board"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
)

// planDeviceTrees adds the drivers for the nodes that some words of Request.Drivers choose.
func (k *packer) planDeviceTrees(words []needed.DeviceTree) (problems []message.Message) {
	var boards []*board.Board
	byFile := map[string]*board.Board{}
	for _, word := range words {
		b := byFile[word.File]
		if b == nil {
			var err error
			if b, err = board.Open(word.File, k.modules); err != nil {
				k.fail(word.File, err)
				return nil
			}
			byFile[word.File], boards = b, append(boards, b)
		}
		if word.HasNode {
			k.fail(word.File, b.Choose(word.Node))
		} else {
			b.ChooseAll()
		}
	}
	if boards == nil || k.err != nil {
		return nil
	}
	for _, b := range boards {
		result := b.AddDrivers()
		problems = append(problems, result.Messages...)
		k.boardNotes.OtherNodes = append(k.boardNotes.OtherNodes, result.OtherNodes...)
	}
	k.boardNotes.HasDeviceTree = true
	if strings.HasPrefix(k.modules.ReferenceModule().Architecture, "x86") {
		return []message.Message{{Level: message.Warning, Origin: driversOrigin,
			Text: "the modules are for a PC, which has few of a device tree's drivers: give --kernel the board's module tree"}}
	}
	return problems
}
