package check

import (
	"math/bits"
	"path"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
)

// longestKey is far above any real one.
const longestKey = 200

// keyIndex has every key that the kernel has, or that a module may bring.
type keyIndex struct {
	keys       []string
	pairHashes []uint64 // of each key
	has        map[string]bool
	children   map[string][]string
	byName     map[string]string // a key for each last component
	// wideSearchesLeft limits the searches beyond typo distance, which are slow.
	wideSearchesLeft int
}

func (c *checker) keyIndex() *keyIndex {
	if c.index != nil {
		return c.index
	}
	x := &keyIndex{has: map[string]bool{}, children: map[string][]string{}, byName: map[string]string{}, wideSearchesLeft: 100}
	for _, key := range append(c.Kernel.Keys(), catalogue.Keys()...) {
		if x.has[key] {
			continue
		}
		x.has[key] = true
		x.keys = append(x.keys, key)
		x.pairHashes = append(x.pairHashes, pairHash(key))
		if name := path.Base(key); x.byName[name] == "" {
			x.byName[name] = key
		}
		for fresh := true; fresh && key != ""; {
			dir, name := path.Split(key)
			key = strings.TrimSuffix(dir, "/")
			fresh = x.children[key] == nil
			x.children[key] = append(x.children[key], name)
		}
	}
	c.index = x
	return x
}

func (x *keyIndex) list(dir string) []string {
	return x.children[dir]
}

// pairHash hashes the pairs of neighbours in a key. One edit changes at most four bits.
func pairHash(key string) (set uint64) {
	for i := 1; i < len(key); i++ {
		set ^= 1 << ((7*key[i-1] + key[i]) % 64)
	}
	return set
}

// nearest returns the key that is fewest edits away, or has the same last
// component, or "" if none is close.
func (x *keyIndex) nearest(key string) (near string, isTypo bool) {
	const typoDistance = 2
	if len(key) > longestKey {
		return "", false
	}
	pairHashes := pairHash(key)
	within := func(limit int) {
		for i, candidate := range x.keys {
			if bits.OnesCount64(pairHashes^x.pairHashes[i]) > 4*limit {
				continue
			}
			if d := syntax.EditDistance(key, candidate, limit); d <= limit && d > 0 {
				near, limit = candidate, d-1
			}
		}
	}
	within(min(typoDistance, len(key)/3))
	if near != "" {
		return near, true
	}
	near = x.byName[path.Base(key)]
	if near == "" && x.wideSearchesLeft > 0 {
		x.wideSearchesLeft--
		within(len(key) / 3)
	}
	return near, false
}
