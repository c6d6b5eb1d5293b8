package needed

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// DeviceTree is a word of --pack-drivers that names a file: FILE, or FILE:NODE.
type DeviceTree struct {
	File string
	// Node is what follows the colon, if HasNode is set.
	Node    string
	HasNode bool
}

// ParseDeviceTree reports whether a word of --pack-drivers is a DeviceTree. No node's name has a colon, but a file's may.
func ParseDeviceTree(word string) (d DeviceTree, ok bool) {
	isFileName := func(name string) bool {
		const magic = "\xd0\x0d\xfe\xed"
		isPath := strings.HasPrefix(name, "/") || strings.HasPrefix(name, ".")
		return isPath || strings.Contains(name, ".dtb") || string(rootfs.System.ReadStart(rootfs.Absolute(name), len(magic))) == magic
	}
	colon := strings.LastIndexByte(word, ':')
	if colon < 0 || strings.HasSuffix(word, ".dtb") || isFileName(word) && rootfs.System.Exists(word) {
		return DeviceTree{File: word}, isFileName(word)
	}
	return DeviceTree{File: word[:colon], Node: word[colon+1:], HasNode: true}, isFileName(word[:colon])
}

// String returns the word.
func (d DeviceTree) String() string {
	if d.HasNode {
		return d.File + ":" + d.Node
	}
	return d.File
}
