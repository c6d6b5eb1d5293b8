package kmod

import (
	"errors"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// trie is one of depmod's modules.*.bin files, read in place. Numbers have 32
// bits and are big-endian; strings end in NUL.
//
//	file:     magic 0xb007f457, version 2.x (two halves), reference to the root
//	reference: three flags (has a prefix, values, children) over a 28-bit offset
//	node:     [prefix] [first byte, last byte, a reference for each byte between]
//	          [count, that many pairs of priority and string]
//
// A node's key is its parent's key, the byte that leads to it, and its prefix.
type trie []byte

const (
	trieMagic   = 0xb007f457
	trieVersion = 2
	hasPrefix   = 1 << 31
	hasValues   = 1 << 30
	hasChildren = 1 << 29
	offsetMask  = 1<<28 - 1

	// maxKey is far above the longest alias that the kernel's build can make.
	maxKey = 4096
)

var errCorrupt = errors.New("the index is truncated or corrupt")

type node struct {
	prefix   []byte
	first    int
	children []byte // references
	values   []byte // from the count to the end of the file
}

// search is one look-up in a trie. It gives up after reading more bytes than a valid
// file could need, so a corrupt file with cycles cannot make it run for ever.
type search struct {
	trie    trie
	budget  int
	corrupt bool
	hits    []hit
}

type hit struct {
	priority uint32
	value    string
}

func (s *search) take(b *[]byte, n int) []byte {
	s.budget -= n
	if n < 0 || n > len(*b) || s.budget < 0 {
		s.corrupt = true
	}
	if s.corrupt {
		return nil
	}
	head := (*b)[:n]
	*b = (*b)[n:]
	return head
}

func (s *search) number(b *[]byte) (n uint32) {
	for _, c := range s.take(b, 4) {
		n = n<<8 | uint32(c)
	}
	return n
}

func (s *search) text(b *[]byte) []byte {
	n := 0
	for n < len(*b) && (*b)[n] != 0 {
		n++
	}
	text := s.take(b, n)
	s.take(b, 1)
	return text
}

func (s *search) root() node {
	b := []byte(s.trie)
	if s.number(&b) != trieMagic || s.number(&b)>>16 != trieVersion {
		s.corrupt = true
	}
	return s.node(s.number(&b))
}

func (s *search) node(ref uint32) node {
	var n node
	b := []byte(s.trie)
	if int(ref&offsetMask) > len(b) {
		s.corrupt = true
	}
	if s.corrupt || ref&offsetMask == 0 {
		return n
	}
	b = b[ref&offsetMask:]
	if ref&hasPrefix != 0 {
		n.prefix = s.text(&b)
	}
	if ref&hasChildren != 0 {
		if span := s.take(&b, 2); span != nil {
			n.first = int(span[0])
			n.children = s.take(&b, 4*(int(span[1])-n.first+1))
		}
	}
	if ref&hasValues != 0 {
		n.values = b
	}
	return n
}

func (s *search) child(n node, c int) (node, bool) {
	at := 4 * (c - n.first)
	if at < 0 || at >= len(n.children) {
		return node{}, false
	}
	b := n.children[at:]
	ref := s.number(&b)
	return s.node(ref), ref != 0 && !s.corrupt
}

// collect adds a node's values, keeping the hits in order of priority.
func (s *search) collect(n node) {
	if n.values == nil {
		return
	}
	const maxHits = 4096 // keeps the insertion from being quadratic in a corrupt file
	b := n.values
	for count := s.number(&b); count > 0 && !s.corrupt; count-- {
		h := hit{s.number(&b), string(s.text(&b))}
		i := len(s.hits)
		for s.hits = append(s.hits, h); i > 0 && s.hits[i-1].priority >= h.priority; i-- {
			s.hits[i], s.hits[i-1] = s.hits[i-1], h
		}
		s.corrupt = s.corrupt || len(s.hits) > maxHits
	}
}

// descend follows key down the trie. With patterns, each branch on the way that
// starts with a wildcard is searched whole.
func (s *search) descend(key string, patterns bool) {
	for n, ok := s.root(), true; ok; {
		for i, c := range n.prefix {
			if patterns && isWildcard(c) {
				n.prefix = n.prefix[i:]
				s.matchAll(n, nil, key[i:])
				return
			}
			if i == len(key) || key[i] != c {
				return
			}
		}
		key = key[len(n.prefix):]
		for i := 0; patterns && i < len(wildcards); i++ {
			if child, ok := s.child(n, int(wildcards[i])); ok {
				s.matchAll(child, []byte{wildcards[i]}, key)
			}
		}
		if key == "" {
			s.collect(n)
			return
		}
		n, ok = s.child(n, int(key[0]))
		key = key[1:]
	}
}

const wildcards = "*?["

func isWildcard(c byte) bool {
	return strings.IndexByte(wildcards, c) >= 0
}

func (s *search) matchAll(n node, pattern []byte, key string) {
	pattern = append(pattern, n.prefix...)
	if len(pattern) > maxKey {
		s.corrupt = true
		return
	}
	for c := n.first; c < n.first+len(n.children)/4 && !s.corrupt; c++ {
		if child, ok := s.child(n, c); ok {
			s.matchAll(child, append(pattern, byte(c)), key)
		}
	}
	if n.values != nil && glob.Match(string(pattern), key) {
		s.collect(n)
	}
}

// find returns the values for a key. With patterns, the index's keys are globs.
func (t trie) find(key string, patterns bool) ([]string, error) {
	s := search{trie: t, budget: 8 * len(t)}
	s.descend(key, patterns)
	if s.corrupt {
		return nil, errCorrupt
	}
	var values []string
	for _, h := range s.hits {
		values = append(values, h.value)
	}
	return values, nil
}
