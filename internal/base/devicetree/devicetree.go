// Package devicetree finds the devices in a flattened device tree, a .dtb file, and what each of them waits for.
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

// Tree is a board's description.
type Tree struct {
	// Nodes has each node before its children, and so the root first.
	Nodes     []*Node
	byPhandle map[uint32]*Node
}

// Node is a device if it has a compatible property. Otherwise it is a part of one, or mere data.
type Node struct {
	// Name has no unit address.
	Name string
	// Compatible has its names for drivers, the most specific first.
	Compatible []string
	// IsEnabled is false below a disabled node too.
	IsEnabled bool
	// Parent is nil for the root.
	Parent   *Node
	Children []*Node

	source *dt.Node
}

var (
	errNotATree = errors.New("it is not a compiled device tree: compile its source with dtc -O dtb")
	errDamaged  = errors.New("the device tree is damaged or cut short: compile or copy it again")
)

// Parse reads the content of a .dtb file.
func Parse(blob []byte) (*Tree, error) {
	if !bytes.HasPrefix(blob, binary.BigEndian.AppendUint32(nil, dt.Magic)) {
		return nil, errNotATree
	}
	if !hasSafeSizes(blob) {
		return nil, errDamaged
	}
	flat, err := dt.ReadFDT(bytes.NewReader(blob))
	if err != nil || flat.RootNode == nil {
		return nil, errDamaged
	}
	t := &Tree{byPhandle: map[uint32]*Node{}}
	t.add(flat.RootNode, nil)
	return t, nil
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

// add adds a node and those below it.
func (t *Tree) add(source *dt.Node, parent *Node) {
	node := &Node{Parent: parent, source: source, IsEnabled: true}
	node.Name, _, _ = strings.Cut(source.Name, "@")
	node.Compatible = node.texts("compatible")
	if parent != nil {
		node.IsEnabled = parent.IsEnabled
		parent.Children = append(parent.Children, node)
	}
	if status := node.texts("status"); status != nil && status[0] != "okay" && status[0] != "ok" {
		node.IsEnabled = false
	}
	for _, name := range []string{"phandle", "linux,phandle"} {
		if phandle, ok := node.number(name); ok {
			t.byPhandle[phandle] = node
		}
	}
	t.Nodes = append(t.Nodes, node)
	for _, child := range source.Children {
		t.add(child, node)
	}
}

// Devices returns the nodes that the kernel makes devices of.
func (t *Tree) Devices() []*Node {
	return slices.DeleteFunc(slices.Clone(t.Nodes), func(n *Node) bool { return !n.IsEnabled || n.Compatible == nil })
}

// Path returns a name such as /soc/mmc@1c0f000.
func (n *Node) Path() string {
	if n.Parent == nil {
		return "/"
	}
	return strings.TrimSuffix(n.Parent.Path(), "/") + "/" + n.source.Name
}

// Device returns the node itself if it is a device, or else the one that it is a part of. That may be the root.
func (n *Node) Device() *Node {
	for n.Compatible == nil && n.Parent != nil {
		n = n.Parent
	}
	return n
}

// WithDescendants returns the node and the enabled nodes below it.
func (n *Node) WithDescendants() []*Node {
	nodes := []*Node{n}
	for _, child := range n.Children {
		if child.IsEnabled {
			nodes = append(nodes, child.WithDescendants()...)
		}
	}
	return nodes
}

// Has reports whether the node has a property.
func (n *Node) Has(property string) bool {
	_, found := n.source.LookProperty(property)
	return found
}

func (n *Node) texts(property string) []string {
	p, found := n.source.LookProperty(property)
	if !found {
		return nil
	}
	return strings.Split(strings.TrimSuffix(string(p.Value), "\x00"), "\x00")
}

func (n *Node) number(property string) (value uint32, ok bool) {
	p, found := n.source.LookProperty(property)
	if !found {
		return 0, false
	}
	value, err := p.AsU32()
	return value, err == nil
}

// Part returns a compatible string without its vendor, if it has one.
func Part(compatible string) string {
	return compatible[strings.IndexByte(compatible, ',')+1:]
}

// Aliases returns the names by which the node's device may ask for its driver.
func (n *Node) Aliases() []string {
	aliases := []string{"of:N" + n.Name + "T(null)C" + strings.Join(n.Compatible, "C")}
	for _, compatible := range n.Compatible {
		part := Part(compatible)
		aliases = append(aliases, "i2c:"+part, "spi:"+part) // on those buses a driver may know only the part
		// A PrimeCell asks by its hardware's ID. ARM's own have the number of the part in it, as in pl180.
		const armDesigner = 0x41000
		digits := strings.ReplaceAll(strings.TrimLeft(part, "plst"), "x", "0") // pl18x stands for a series
		number, err := strconv.ParseUint(digits, 16, 12)
		if strings.HasPrefix(compatible, "arm,") && err == nil && slices.Contains(n.Compatible, "arm,primecell") {
			aliases = append(aliases, fmt.Sprintf("amba:d%08X", armDesigner|number))
		}
	}
	if id, ok := n.number("arm,primecell-periphid"); ok { // which stands in for the hardware's
		aliases = append(aliases, fmt.Sprintf("amba:d%08X", id))
	}
	return aliases
}
