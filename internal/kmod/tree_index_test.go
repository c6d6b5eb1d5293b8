package kmod

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// buildTrie writes an index as depmod does: children before their parent.
func buildTrie(entries map[string]string) trie {
	out := binary.BigEndian.AppendUint32(nil, trieMagic)
	out = append(out, 0, trieVersion, 0, 1, 0, 0, 0, 0)
	var write func(keys []string, depth int) uint32
	write = func(keys []string, depth int) uint32 {
		first, last, end := keys[0], keys[len(keys)-1], depth
		for end < len(first) && first[end] == last[end] {
			end++
		}
		node, flags := append([]byte(first[depth:end]), 0), uint32(hasPrefix)
		if len(first) == end {
			keys, flags = keys[1:], flags|hasValues
		}
		if len(keys) > 0 {
			low, high := keys[0][end], last[end]
			node, flags = append(node, low, high), flags|hasChildren
			for c := low; c <= high; c++ {
				var ref uint32
				if below := slices.DeleteFunc(slices.Clone(keys), func(k string) bool { return k[end] != c }); len(below) > 0 {
					ref = write(below, end+1)
				}
				node = binary.BigEndian.AppendUint32(node, ref)
			}
		}
		if flags&hasValues != 0 {
			node = append(append(append(node, 0, 0, 0, 1, 0, 0, 0, byte(len(first))), entries[first]...), 0)
		}
		out = append(out, node...)
		return flags | uint32(len(out)-len(node))
	}
	root := write(slices.Sorted(maps.Keys(entries)), 0)
	binary.BigEndian.PutUint32(out[8:], root)
	return out
}

var sampleTrie = buildTrie(map[string]string{"p": "short", "pci:v1": "exact", "pci:v*": "any", "pci:v[0-4]x": "range", "pci:w?z": "one", "usb": "usb"})

func TestTrie(t *testing.T) {
	for key, want := range map[string]string{
		"p": "short", "pci:v1": "exact any", "pci:v3x": "any range", "pci:w1z": "one", "pci:": "", "usbx": "", "": "",
	} {
		if got, err := sampleTrie.find(key, true); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%q: %q, %v", key, got, err)
		}
	}
	if got, _ := sampleTrie.find("pci:v1", false); !slices.Equal(got, []string{"exact"}) {
		t.Errorf("without patterns: %q", got)
	}
}

func TestEveryTruncationIsAnError(t *testing.T) {
	for size := range len(sampleTrie) {
		if got, err := sampleTrie[:size].find("pci:v1", true); err != errCorrupt {
			t.Errorf("%d bytes: %q, %v", size, got, err)
		}
	}
}

func TestACyclicTrieIsAnError(t *testing.T) {
	const self = "\x20\x00\x00\x0c" // has children, at offset 12
	if _, err := trie("\xb0\x07\xf4\x57\x00\x02\x00\x01"+self+"*+"+self+self).find("a", true); err != errCorrupt {
		t.Errorf("got %v", err)
	}
}

func FuzzTrie(f *testing.F) {
	f.Add([]byte(sampleTrie), "pci:v3x")
	f.Fuzz(func(t *testing.T, data []byte, key string) {
		for _, patterns := range []bool{false, true} {
			values, err := trie(data).find(key, patterns)
			for _, value := range values {
				if err != nil || !strings.Contains(string(data), value+"\x00") {
					t.Errorf("%q is not in the file; %v", value, err)
				}
			}
		}
	})
}

// planOf resolves names against text indexes and rules, with no files.
func planOf(deps, aliases, rules, cmdline string, names ...string) *Plan {
	r := &dropin.Reader{}
	tree := &Tree{Dir: "/tree", reader: r, infos: map[string]*ko.Info{}}
	for kind := range tree.indexes {
		tree.indexes[kind].opened = true
	}
	tree.parseText(depIndex, deps)
	for _, kind := range []indexKind{aliasIndex, builtinAliasIndex} {
		tree.parseText(kind, aliases)
	}
	p := &Plan{Trees: []*Tree{tree}, rules: newRules(), steps: map[string]*Step{}, targeted: map[string]bool{}, DevicesOf: map[string][]string{}}
	p.rules.parse(r, "rules", rules)
	p.rules.parseCmdline(host.Cmdline(cmdline))
	for _, name := range names {
		p.Add(Request{Name: name})
	}
	return p
}

// FuzzPlan covers the text indexes, modprobe.d and the command line. Whatever
// they say, the plan must be one that the loader can finish.
func FuzzPlan(f *testing.F) {
	f.Add("a.ko: b.ko c.ko\nb.ko: c.ko\nc.ko: a.ko\nd-e.ko.xz:\n", "alias x* d_e\n\x00m.alias=y\x00",
		"softdep c pre: a post: x1\ninstall d-e \\\n true\nalias z a\noptions a k=v\nblacklist b", `a.k="1 2" modprobe.blacklist=y`, "a b z x2 y")
	f.Fuzz(func(t *testing.T, deps, aliases, rules, cmdline, names string) {
		p := planOf(deps, aliases, rules, cmdline, strings.Fields(names)...)
		kernel := &fakeKernel{t: t, fails: map[string]error{"c": unix.EINVAL}}
		for _, m := range p.Messages(p.Run(kernel, 3, LoadTimeout)) {
			if m.Text == "" {
				t.Error("an empty message")
			}
		}
		if len(p.Steps) != len(p.steps) {
			t.Errorf("%d of %d steps have a place", len(p.Steps), len(p.steps))
		}
	})
}
