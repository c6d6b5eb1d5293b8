package kmod

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// PackedTreeName is the directory inside /usr/lib/modules/RELEASE where --pack puts
// its own tree. Writing over an image's indexes would break that image's modprobe.
const PackedTreeName = "early-sysctl"

// PackedTree returns the path of that directory.
func PackedTree(release string) string {
	return treeParents[1] + "/" + release + "/" + PackedTreeName
}

// Tree is a directory of modules, usually with depmod's indexes.
type Tree struct {
	Root rootfs.Root
	Dir  string

	reader  *dropin.Reader
	indexes [len(indexFormats)]index
	infos   map[string]*ko.Info // by file
	// unindexedFiles has the modules of a tree that depmod has not seen, by name.
	unindexedFiles                          map[string]string
	hasAdvisedDepmod, hasReportedUnreadable bool
}

var treeParents = []string{"/lib/modules", "/usr/lib/modules"}

// Release returns the release that a --kernel value names; "" is the running one.
func Release(kernel string) string {
	if kernel == "" {
		kernel, _, _ = host.Uname()
	}
	return path.Base(kernel)
}

// UnknownRelease stands for the release of an image that does not show its own.
// No tree has that name, so the running kernel's modules are never taken for it.
const UnknownRelease = "(unknown)"

// Releases lists the kernels that a root has a module tree for. A stray file, or
// the empty directory that a removed kernel leaves, is none.
func Releases(root rootfs.Root) []string {
	r := &dropin.Reader{Root: root}
	names := syntax.Distinct(append(r.List(treeParents[0]), r.ListWithPrivate(treeParents[1])...))
	return slices.DeleteFunc(names, func(name string) bool { return findTrees(r, name) == nil })
}

// findTrees returns the module trees for a kernel, in the order to search them.
// kernel is a release, or the absolute path of a tree outside the root.
func findTrees(r *dropin.Reader, kernel string) []*Tree {
	root, release := r.Root, Release(kernel)
	dirs := []string{dropin.PrivateDir + PackedTree(release), PackedTree(release), treeParents[0] + "/" + release, treeParents[1] + "/" + release}
	if path.IsAbs(kernel) {
		root, dirs = "", []string{kernel}
	}
	var trees []*Tree
	var previous unix.Stat_t
	for _, dir := range dirs {
		st, err := root.Stat(dir)
		tree := &Tree{Root: root, Dir: dir, reader: r, infos: map[string]*ko.Info{}}
		if err != nil || rootfs.SameFile(&st, &previous) {
			continue
		}
		hasDepIndex := tree.hasIndex(depIndex)
		if !hasDepIndex {
			tree.unindexedFiles = tree.findModuleFiles()
		}
		if hasDepIndex || tree.isUnindexed() || tree.hasIndex(builtinIndex) {
			trees = append(trees, tree)
			previous = st
		}
	}
	return trees
}

// IsPacked reports whether --pack has made the tree.
func (t *Tree) IsPacked() bool {
	return path.Base(t.Dir) == PackedTreeName
}

func (t *Tree) hasIndex(kind indexKind) bool {
	return t.Root.Exists(t.Dir+"/"+indexFormats[kind].binary) || t.Root.Exists(t.Dir+"/"+indexFormats[kind].text)
}

// IndexFiles returns the files that a copy of the tree needs beside its modules.
func (t *Tree) IndexFiles() []string {
	names := []string{softdepFile}
	for i := range indexFormats {
		if format := &indexFormats[i]; t.Root.Exists(t.Dir + "/" + format.binary) {
			names = append(names, format.binary)
		} else {
			names = append(names, format.text)
		}
	}
	var files []string
	for _, name := range names {
		if t.Root.Exists(t.Dir + "/" + name) {
			files = append(files, t.Dir+"/"+name)
		}
	}
	return files
}

// info reads a module's file once.
func (t *Tree) info(file string) *ko.Info {
	if info := t.infos[file]; info != nil {
		return info
	}
	info := ko.File{Root: t.Root, Path: file}.Info()
	// What kmod's depmod has indexed was a module then. A text index may be written by hand, and proves nothing.
	if info.Err == ko.ErrNotModule && !t.Root.Exists(t.Dir+"/"+indexFormats[depIndex].binary) {
		info.Err = nil
	}
	t.infos[file] = info
	return info
}

// Text reads a text index. A missing one is empty.
func (t *Tree) Text(name string) string {
	if t.isUnindexed() && name == indexFormats[aliasIndex].text {
		return t.deriveAliasText()
	}
	text, _, err := t.Root.Read(t.Dir + "/" + name)
	if err != nil && !rootfs.IsNotFound(err) {
		t.damaged(message.Origin{File: t.Dir + "/" + name}, err)
	}
	return text
}

// locate returns a module's file and the modules that it needs, the deepest first.
func (t *Tree) locate(module string) (file string, needs []string, ok bool) {
	lines := t.find(depIndex, module)
	if len(lines) == 0 {
		return "", nil, false
	}
	file, rest, ok := strings.Cut(lines[0], ":")
	if !ok || file == "" {
		t.damaged(message.Origin{File: t.Dir + "/" + indexFormats[depIndex].binary}, errCorrupt)
		return "", nil, false
	}
	for _, need := range syntax.Fields(rest) {
		needs = append(needs, NameOfFile(need))
	}
	slices.Reverse(needs)
	if !path.IsAbs(file) {
		file = t.Dir + "/" + file
	}
	return file, needs, true
}
