package kmod

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// indexKind is one of depmod's indexes.
type indexKind uint8

const (
	depIndex indexKind = iota
	aliasIndex
	symbolIndex
	builtinIndex
	builtinAliasIndex
)

// indexFormats describes the binary and the text form of each index. busybox's depmod
// writes only text.
var indexFormats = [...]struct {
	binary, text string
	separator    string
	patterns     bool
	// entry reads one record of the text form. An empty key is no entry.
	entry func(record string) (key, value string, ok bool)
}{
	depIndex:          {"modules.dep.bin", "modules.dep", "\n", false, depEntry},
	aliasIndex:        {"modules.alias.bin", "modules.alias", "\n", true, aliasEntry},
	symbolIndex:       {"modules.symbols.bin", "modules.symbols", "\n", true, aliasEntry},
	builtinIndex:      {"modules.builtin.bin", "modules.builtin", "\n", false, builtinEntry},
	builtinAliasIndex: {"modules.builtin.alias.bin", "modules.builtin.modinfo", "\x00", true, modinfoEntry},
}

// depEntry reads "kernel/a.ko: kernel/b.ko kernel/c.ko".
func depEntry(record string) (key, value string, ok bool) {
	file, _, ok := strings.Cut(record, ":")
	return NameOfFile(file), record, ok && file != ""
}

// aliasEntry reads "alias pattern module".
func aliasEntry(record string) (key, value string, ok bool) {
	rest, isAlias := strings.CutPrefix(record, "alias ")
	space := strings.LastIndexByte(rest, ' ')
	if !isAlias || space < 0 {
		return "", "", false
	}
	key, _ = normalize(rest[:space])
	return key, syntax.Underscored(rest[space+1:]), true
}

// builtinEntry reads "kernel/a.ko".
func builtinEntry(record string) (key, value string, ok bool) {
	return NameOfFile(record), "", true
}

// modinfoEntry reads "module.alias=pattern" and passes over the other fields.
func modinfoEntry(record string) (key, value string, ok bool) {
	module, field, _ := strings.Cut(record, ".")
	if pattern, isAlias := strings.CutPrefix(field, "alias="); isAlias {
		key, _ = normalize(pattern)
	}
	return key, module, true
}

// index is opened on first use, so that a run pays only for the indexes that it needs.
type index struct {
	opened bool
	trie   trie
	// The text form, if there is no usable trie.
	exact    map[string][]string
	patterns patterns
}

// find looks a key up. A damaged binary index is an error, and the text form
// then takes over so that the modules still load.
func (t *Tree) find(kind indexKind, key string) []string {
	if kind == depIndex && t.isUnindexed() {
		return t.deriveDepLine(key)
	}
	ix, format := &t.indexes[kind], &indexFormats[kind]
	if !ix.opened {
		ix.opened = true
		ix.trie = t.mapFile(kind)
		if ix.trie == nil {
			t.parseText(kind, t.Text(format.text))
		}
	}
	if ix.trie != nil {
		values, err := ix.trie.find(key, format.patterns)
		if err == nil {
			return values
		}
		t.damaged(message.Origin{File: t.Dir + "/" + format.binary}, err)
		ix.unmap()
		ix.opened = true
		t.parseText(kind, t.Text(format.text))
	}
	return append(slices.Clone(ix.exact[key]), ix.patterns.values(key)...)
}

func (t *Tree) damaged(at message.Origin, err error) {
	t.reader.Problemf(message.Error, at, "%v: run depmod again", err)
}

// Close unmaps the indexes, which would keep their file system busy. A later
// look-up maps them again.
func (p *Plan) Close() {
	for _, tree := range p.Trees {
		for kind := range tree.indexes {
			tree.indexes[kind].unmap()
		}
	}
}

func (ix *index) unmap() {
	if ix.trie != nil {
		_ = unix.Munmap(ix.trie)
		ix.trie, ix.opened = nil, false
	}
}

// mapFile maps a binary index, or returns nil.
func (t *Tree) mapFile(kind indexKind) trie {
	name := t.Dir + "/" + indexFormats[kind].binary
	fd, size, err := t.Root.Open(name)
	var data []byte
	if err == nil {
		defer unix.Close(fd)
		switch {
		case size == 0 && (kind == builtinIndex || kind == builtinAliasIndex): // depmod leaves it empty if the kernel has no modules.builtin
		case size == 0 || size > offsetMask:
			err = errCorrupt
		default:
			data, err = unix.Mmap(fd, 0, int(size), unix.PROT_READ, unix.MAP_PRIVATE)
		}
	}
	if err != nil && !rootfs.IsNotFound(err) {
		t.damaged(message.Origin{File: name}, err)
	}
	return data
}

func (t *Tree) parseText(kind indexKind, text string) {
	ix, format := &t.indexes[kind], &indexFormats[kind]
	ix.exact = map[string][]string{}
	for at := (message.Origin{File: t.Dir + "/" + format.text, Line: 1}); text != ""; at.Line++ {
		var record string
		record, text, _ = strings.Cut(text, format.separator)
		record = syntax.Trim(record)
		if record == "" || record[0] == '#' {
			continue
		}
		key, value, ok := format.entry(record)
		switch {
		case !ok:
			t.damaged(at, errCorrupt)
		case format.patterns && glob.Is(key):
			ix.patterns.add(rule{name: key, value: value})
		case key != "":
			ix.exact[key] = append(ix.exact[key], value)
		}
	}
}
