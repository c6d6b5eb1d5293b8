// Package devicetree finds the devices in a flattened device tree, a .dtb file.
package devicetree

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/u-root/u-root/pkg/dt"
)

// Node is a device.
type Node struct {
	// Name has no unit address.
	Name string
	// Compatible has its names for drivers, the most specific first.
	Compatible []string
	// PrimeCellID is set if the tree gives one in place of the hardware's.
	PrimeCellID uint32
}

var (
	errNotATree = errors.New("it is not a compiled device tree: give a .dtb file")
	errDamaged  = errors.New("the device tree is damaged or cut short: compile or copy it again")
)

// EnabledNodes returns the nodes that the kernel makes devices of.
func EnabledNodes(blob []byte) ([]Node, error) {
	if !bytes.HasPrefix(blob, binary.BigEndian.AppendUint32(nil, dt.Magic)) {
		return nil, errNotATree
	}
	if !hasSafeSizes(blob) {
		return nil, errDamaged
	}
	tree, err := dt.ReadFDT(bytes.NewReader(blob))
	if err != nil {
		return nil, errDamaged
	}
	return appendEnabled(nil, tree.RootNode), nil
}

// hasSafeSizes keeps a small file from taking gigabytes or hours. Package dt allocates any size
// that the file claims, copies a name for each property, and copies a node's name for each letter.
func hasSafeSizes(blob []byte) bool {
	const longestName, deepest = 256, 64 // the kernel reads no deeper
	var header dt.Header
	if _, err := binary.Decode(blob, binary.BigEndian, &header); err != nil {
		return false
	}
	namesEnd := uint64(header.OffDtStrings) + uint64(header.SizeDtStrings)
	if max(uint64(header.TotalSize), uint64(header.OffDtStruct), namesEnd) > uint64(len(blob)) {
		return false
	}
	for name := range bytes.SplitSeq(blob[header.OffDtStrings:namesEnd], []byte{0}) {
		if len(name) > longestName {
			return false
		}
	}

	// A node's name follows its token. A property's is followed by a size, a name's offset and the value.
	const beginNode, endNode, property, endTree = 1, 2, 3, 9
	depth := 0
	for rest := blob[header.OffDtStruct:]; len(rest) >= 4; {
		size := uint64(4)
		switch token := binary.BigEndian.Uint32(rest); {
		case token == beginNode:
			name, _, _ := bytes.Cut(rest[4:], []byte{0})
			size += uint64(len(name)) + 1
			depth++
			if len(name) > longestName || depth > deepest {
				return false
			}
		case token == endNode:
			depth--
		case token == property && len(rest) >= 8:
			size += 8 + uint64(binary.BigEndian.Uint32(rest[4:]))
		case token == endTree:
			return depth == 0
		}
		padded := (size + 3) &^ 3
		rest = rest[min(padded, uint64(len(rest))):]
	}
	return false
}

// appendEnabled adds a node and those below it, unless it is disabled.
func appendEnabled(nodes []Node, source *dt.Node) []Node {
	var node Node
	node.Name, _, _ = strings.Cut(source.Name, "@")
	for _, property := range source.Properties {
		text := strings.TrimSuffix(string(property.Value), "\x00")
		switch property.Name {
		case "compatible":
			node.Compatible = strings.Split(text, "\x00")
		case "arm,primecell-periphid":
			node.PrimeCellID, _ = property.AsU32() // what is not a number gives no ID
		case "status":
			if text != "okay" && text != "ok" {
				return nodes
			}
		}
	}
	if node.Compatible != nil {
		nodes = append(nodes, node)
	}
	for _, child := range source.Children {
		nodes = appendEnabled(nodes, child)
	}
	return nodes
}

// Aliases returns the names by which the node's device may ask for its driver.
func (n Node) Aliases() []string {
	aliases := []string{"of:N" + n.Name + "T(null)C" + strings.Join(n.Compatible, "C")}
	for _, compatible := range n.Compatible {
		vendor, part, _ := strings.Cut(compatible, ",")
		aliases = append(aliases, "i2c:"+part, "spi:"+part) // on those buses a driver may know only the part
		// A PrimeCell asks by its hardware's ID. ARM's own have the number of the part in it, as in pl180.
		const armDesigner = 0x41000
		number, err := strconv.ParseUint(strings.TrimLeft(part, "plst"), 16, 12)
		if vendor == "arm" && err == nil && slices.Contains(n.Compatible, "arm,primecell") {
			aliases = append(aliases, fmt.Sprintf("amba:d%08X", armDesigner|number))
		}
	}
	if n.PrimeCellID != 0 {
		aliases = append(aliases, fmt.Sprintf("amba:d%08X", n.PrimeCellID))
	}
	return aliases
}
