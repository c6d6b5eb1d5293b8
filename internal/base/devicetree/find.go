package devicetree

import (
	"slices"
	"strings"
)

// Find returns the nodes that a path, an alias, a label or a node's name stands for. They may be
// disabled. A name with no unit address matches any address, in a path too.
func (t *Tree) Find(name string) (nodes []*Node) {
	root := t.Nodes[0]
	if strings.HasPrefix(name, "/") {
		return root.descend(name)
	}
	for _, table := range slices.Concat(root.descend("aliases"), root.descend("__symbols__")) {
		if path := table.texts(name); path != nil {
			nodes = append(nodes, root.descend(path[0])...)
		}
	}
	for _, n := range t.Nodes[1:] {
		if n.isCalled(name) && !slices.Contains(nodes, n) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (n *Node) descend(path string) []*Node {
	nodes := []*Node{n}
	for _, name := range strings.FieldsFunc(path, func(r rune) bool { return r == '/' }) {
		var children []*Node
		for _, node := range nodes {
			children = append(children, node.Children...)
		}
		nodes = slices.DeleteFunc(children, func(child *Node) bool { return !child.isCalled(name) })
	}
	return nodes
}

func (n *Node) isCalled(name string) bool {
	return name == n.Name || name == n.source.Name
}
