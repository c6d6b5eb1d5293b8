// Package devicetree reads a flattened device tree, a .dtb file.
//
// Its numbers have 32 bits and are big-endian. A header gives the offsets and sizes of two blocks:
// the names of the properties, and a list of tokens that are each aligned to four bytes.
//
//	1 NAME                     starts a node
//	2                          ends it
//	3 SIZE NAME-OFFSET VALUE   is a property
//	4                          is nothing
//	9                          ends the list
package devicetree

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Node is a device.
type Node struct {
	// Name has no unit address.
	Name string
	// Compatible has its names for drivers, the most specific first.
	Compatible []string
	// PrimeCellID is set if the tree gives one in place of the hardware's.
	PrimeCellID uint32
	isDisabled  bool
	parent      *Node
}

var errDamaged = errors.New("the device tree is damaged or cut short: compile or copy it again")

// reader takes bytes from a text. Beyond its end it gives zeros, and notes that.
type reader struct {
	rest      string
	isOverrun bool
}

func (r *reader) take(size uint64) string {
	padded := (size + 3) &^ 3
	if padded > uint64(len(r.rest)) {
		r.rest, r.isOverrun = "", true
		return ""
	}
	taken := r.rest[:size]
	r.rest = r.rest[padded:]
	return taken
}

func (r *reader) number() uint64 {
	return uint64(binary.BigEndian.Uint32([]byte(r.take(4) + "\x00\x00\x00\x00")))
}

// EnabledNodes returns the nodes that the kernel makes devices of.
func EnabledNodes(blob string) ([]*Node, error) {
	const magic = 0xd00dfeed
	header := reader{rest: blob}
	if header.number() != magic {
		return nil, errors.New("it is not a compiled device tree: give a .dtb file")
	}
	size, tokensAt, namesAt := header.number(), header.number(), header.number()
	if header.isOverrun || max(size, tokensAt, namesAt) > uint64(len(blob)) {
		return nil, errDamaged
	}
	nodes, err := readNodes(reader{rest: blob[tokensAt:]}, blob[namesAt:])
	for _, node := range nodes { // a parent comes before its children
		node.isDisabled = node.isDisabled || node.parent != nil && node.parent.isDisabled
	}
	return slices.DeleteFunc(nodes, func(node *Node) bool { return node.isDisabled || node.Compatible == nil }), err
}

func readNodes(tokens reader, names string) (nodes []*Node, err error) {
	const begin, end, property, nothing, finish = 1, 2, 3, 4, 9
	var current *Node
	for !tokens.isOverrun {
		switch token := tokens.number(); {
		case token == begin:
			name, _, _ := strings.Cut(tokens.rest, "\x00")
			tokens.take(uint64(len(name)) + 1)
			name, _, _ = strings.Cut(name, "@")
			current = &Node{Name: name, parent: current}
			nodes = append(nodes, current)
		case token == end && current != nil:
			current = current.parent
		case token == property && current != nil:
			size, nameAt := tokens.number(), tokens.number()
			if nameAt >= uint64(len(names)) {
				return nil, errDamaged
			}
			name, _, _ := strings.Cut(names[nameAt:], "\x00")
			current.set(name, tokens.take(size))
		case token == finish && current == nil && nodes != nil:
			return nodes, nil
		case token != nothing:
			return nil, errDamaged
		}
	}
	return nil, errDamaged
}

func (n *Node) set(property, value string) {
	switch text := strings.TrimSuffix(value, "\x00"); property {
	case "compatible":
		n.Compatible = strings.Split(text, "\x00")
	case "status":
		n.isDisabled = text != "okay" && text != "ok"
	case "arm,primecell-periphid":
		n.PrimeCellID = uint32((&reader{rest: value}).number())
	}
}

// Aliases returns the names by which the node's device may ask for its driver.
func (n *Node) Aliases() []string {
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
