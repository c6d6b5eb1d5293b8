package check

import (
	"math/bits"
	"path"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/conf"
)

// longestKey is far above any real one.
const longestKey = 200

// keyIndex has every key that the kernel has, or that a module may bring.
type keyIndex struct {
	keys     []string
	letters  []uint64 // of each key
	has      map[string]bool
	children map[string][]string
	byName   map[string]string // a key for each last component
	// searches counts down the wide ones, which are slow, and little help to a file of nonsense.
	searches int
}

func (c *checker) known() *keyIndex {
	if c.index != nil {
		return c.index
	}
	x := &keyIndex{has: map[string]bool{}, children: map[string][]string{}, byName: map[string]string{}, searches: 100}
	for _, key := range append(c.Kernel.Keys(), catalogue.Keys()...) {
		if x.has[key] {
			continue
		}
		x.has[key], x.keys, x.letters = true, append(x.keys, key), append(x.letters, lettersOf(key))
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

// lettersOf hashes the pairs of neighbours in a key. One edit changes at most four bits.
func lettersOf(key string) (set uint64) {
	for i := 1; i < len(key); i++ {
		set ^= 1 << ((7*key[i-1] + key[i]) % 64)
	}
	return set
}

// nearest gives the key that is fewest edits away, or has the same last
// component, or "" if none is close.
func (x *keyIndex) nearest(key string) (near string, isSlip bool) {
	const slip = 2
	if len(key) > longestKey {
		return "", false
	}
	letters := lettersOf(key)
	within := func(limit int) {
		for i, candidate := range x.keys {
			if bits.OnesCount64(letters^x.letters[i]) > 4*limit {
				continue
			}
			if d := conf.Distance(key, candidate, limit); d <= limit && d > 0 {
				near, limit = candidate, d-1
			}
		}
	}
	if within(min(slip, len(key)/3)); near != "" {
		return near, true
	}
	if near = x.byName[path.Base(key)]; near == "" && x.searches > 0 {
		x.searches--
		within(len(key) / 3)
	}
	return near, false
}
