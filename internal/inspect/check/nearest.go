package check

import (
	"math/bits"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
)

// longestKey is far above any real one.
const longestKey = 200

// keyIndex has every key that the kernel has, or that a module may bring.
type keyIndex struct {
	has      map[string]bool
	children map[string][]string
	// byLetters has the keys by their spelling without separators.
	byLetters map[string]string
	// words has the words that keys are made of, and a few more that mean something of their own.
	words map[string]bool
	// keys and pairHashes have the same order.
	keys       []string
	pairHashes []uint64
}

// otherWords are in the keys of other systems, or of no system. Each is one typo away
// from a key that means something else.
var otherWords = []string{
	"semmni", "semmsl", "semmns", "semmnu", "semmap", "semmax", "semopm", "shmmin", "shmseg", "shmmnb", "msgmap", "msgmin", "msgtql",
	"msgseg", "msgssz", "rack", "fast",
}

func (c *checker) keyIndex() *keyIndex {
	if c.index != nil {
		return c.index
	}
	x := &keyIndex{has: map[string]bool{}, children: map[string][]string{}, byLetters: map[string]string{}, words: map[string]bool{}}
	for _, word := range otherWords {
		x.words[word] = true
	}
	for _, key := range append(c.Kernel.Keys(), catalogue.Keys()...) {
		if !x.has[key] {
			x.add(key)
		}
	}
	c.index = x
	return x
}

func (x *keyIndex) add(key string) {
	x.has[key] = true
	x.keys = append(x.keys, key)
	x.pairHashes = append(x.pairHashes, pairHash(key))
	words := syntax.NameWords(key)
	x.byLetters[strings.Join(words, "")] = key
	for _, word := range words {
		x.words[word] = true
	}
	for fresh := true; fresh && key != ""; {
		dir, name := path.Split(key)
		key = strings.TrimSuffix(dir, "/")
		fresh = x.children[key] == nil
		x.children[key] = append(x.children[key], name)
	}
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

// nearest returns the one key that was plausibly meant, or "". A key that is only
// spelled alike may mean something else, and whoever followed that advice would change
// the machine's behaviour. isTypo is false for a key of the same name in another directory.
func (x *keyIndex) nearest(key string) (near string, isTypo bool) {
	if len(key) > longestKey {
		return "", false
	}
	words := syntax.NameWords(key)
	if near = x.byLetters[strings.Join(words, "")]; near != "" { // only the separators are wrong
		return near, true
	}

	const maxEdits = 2
	var candidates []string
	hash := pairHash(key)
	for i, candidate := range x.keys {
		isClose := bits.OnesCount64(hash^x.pairHashes[i]) <= 4*maxEdits
		if isClose && syntax.LikenessOf(key, candidate) >= syntax.Slip && !x.changesMeaning(words, syntax.NameWords(candidate)) {
			candidates = append(candidates, candidate)
		}
	}
	switch len(candidates) {
	case 0:
		return x.inOtherDirectory(key), false
	case 1:
		return candidates[0], true
	}
	return "", false
}

// changesMeaning reports whether a key has a real word in place of another, as ipv6 for ipv4, or max for min.
func (x *keyIndex) changesMeaning(typed, meant []string) bool {
	for i := range min(len(typed), len(meant)) {
		if x.words[typed[i]] && strings.TrimSuffix(typed[i], "s") != strings.TrimSuffix(meant[i], "s") {
			return true
		}
	}
	return false
}

// inOtherDirectory finds a key that is put in the wrong one of the main directories, as in
// net.ipv4.somaxconn. The directories of single features use the same names for other things.
func (x *keyIndex) inOtherDirectory(key string) (near string) {
	var mainDirs = []string{"vm", "fs", "kernel", "net/core", "net/ipv4", "net/netfilter", "net/bridge"}
	dir, name := path.Dir(key), path.Base(key)
	if !slices.Contains(mainDirs, dir) && dir != "." && dir != "net" && dir != "net/ipv4/netfilter" {
		return ""
	}
	for _, other := range mainDirs {
		if !x.has[other+"/"+name] {
			continue
		}
		if near != "" {
			return ""
		}
		near = other + "/" + name
	}
	return near
}
