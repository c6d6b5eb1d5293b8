package record

import (
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Board says what packing has taken from a device tree. It follows the manifest in the same file.
type Board struct {
	HasDeviceTree bool
	// OtherNodes are the paths of the nodes that were not chosen, and that a packed driver serves too. Their suppliers are not packed.
	OtherNodes []string
}

// Text returns the lines for the manifest.
func (b Board) Text() string {
	return formatFlag("device-tree", b.HasDeviceTree) + formatLines("other-node", b.OtherNodes)
}

// ReadBoard reads those lines in the image that is a root.
func ReadBoard(root rootfs.Root) Board {
	values := parseLines(root.Value(dropin.PreferPrivate(root, ManifestFile)))
	return Board{HasDeviceTree: values["device-tree"] != nil, OtherNodes: values["other-node"]}
}
