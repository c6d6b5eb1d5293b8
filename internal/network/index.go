package network

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// fileIndex finds the files that may match a link, so that the work does not grow with files
// times interfaces. It has each file's place under the names or addresses that the file requires.
type fileIndex struct {
	byName    glob.Set[int]
	byAddress map[string][]int
	// others require neither.
	others []int
}

func (index *fileIndex) add(place int, m *match) {
	i := slices.IndexFunc(m.conditions, func(c condition) bool {
		return c.plain != nil && (c.key == "MACAddress" || c.key == "PermanentMACAddress")
	})
	if i >= 0 {
		if index.byAddress == nil {
			index.byAddress = map[string][]int{}
		}
		for _, word := range m.conditions[i].plain {
			address, _ := parseHardware(word)
			index.byAddress[address] = append(index.byAddress[address], place)
		}
		return
	}
	i = slices.IndexFunc(m.conditions, func(c condition) bool { return c.plain != nil && c.key == "Name" })
	if i < 0 {
		index.others = append(index.others, place)
		return
	}
	for _, word := range m.conditions[i].plain {
		index.byName.Add(word, place)
	}
}

// candidates returns the places of the files to try, in order.
func (index *fileIndex) candidates(l netlink.Link) []int {
	named := index.byName.Matching(append([]string{l.Name}, l.AltNames...)...)
	places := slices.Concat(named, index.byAddress[l.Address], index.byAddress[l.PermanentAddress], index.others)
	slices.Sort(places)
	return slices.Compact(places)
}
