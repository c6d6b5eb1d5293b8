package kmod

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// Some embedded systems never run depmod. Their indexes are derived here from the
// modules' own information. A module's file is read only when it is needed, except
// that looking up an alias reads them all.

// findModuleFiles returns the modules below a tree that has no index, by name. Each
// path is relative to the tree.
func (t *Tree) findModuleFiles() map[string]string {
	files := map[string]string{}
	lister := &dropin.Reader{Root: t.Root}
	dirs := []string{""}
	for i := 0; i < len(dirs); i++ { // the list grows meanwhile
		for _, name := range lister.List(t.Dir + "/" + dirs[i]) {
			file := dirs[i] + name
			switch {
			case IsModuleFile(name):
				// As for depmod, a module in "updates" replaces the kernel's own.
				if files[NameOfFile(name)] == "" || strings.HasPrefix(file, "updates/") {
					files[NameOfFile(name)] = file
				}
			case file != PackedTreeName && file != "build" && file != "source" && t.isRealDirectory(file):
				dirs = append(dirs, file+"/")
			}
		}
	}
	return files
}

// IsModuleFile reports whether a file's name is that of a module.
func IsModuleFile(name string) bool {
	_, suffix, _ := strings.Cut(name, ".")
	return !strings.HasPrefix(name, ".") && slices.Contains([]string{"ko", "ko.gz", "ko.xz", "ko.zst"}, suffix)
}

// isRealDirectory is false for a link to a directory, which could form a loop.
func (t *Tree) isRealDirectory(relative string) bool {
	_, isLink := t.Root.Link(t.Dir + "/" + relative)
	st, err := t.Root.Stat(t.Dir + "/" + relative)
	return !isLink && err == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR
}

func (t *Tree) isUnindexed() bool {
	return len(t.unindexedFiles) > 0
}

// modinfoField returns the values of a field in a module of a tree that has no index.
func (t *Tree) modinfoField(module, field string) []string {
	file := t.unindexedFiles[module]
	if file == "" {
		return nil
	}
	if !t.hasAdvisedDepmod {
		t.hasAdvisedDepmod = true
		t.reader.Problem(message.Notice, message.Origin{File: t.Dir}, "there is no modules.dep, so the modules themselves are read: running depmod would make this faster")
	}
	info := t.info(t.Dir + "/" + file)
	if info.Err != nil && !t.hasReportedUnreadable { // the cause is often the same for thousands of files
		t.hasReportedUnreadable = true
		t.reader.Problemf(message.Warning, message.Origin{File: t.Dir + "/" + file}, "its dependencies and aliases are not known: %v", info.Err)
	}
	return info.Values(field)
}

// deriveDepLine returns the line that modules.dep would have for a module, or nil.
func (t *Tree) deriveDepLine(module string) []string {
	if t.unindexedFiles[module] == "" {
		return nil
	}
	var needs []string
	seen := map[string]bool{module: true}
	var addNeedsOf func(module string)
	addNeedsOf = func(module string) {
		for _, need := range commaList(strings.Join(t.modinfoField(module, "depends"), ",")) {
			need = NameOfFile(need)
			if !seen[need] {
				seen[need] = true
				addNeedsOf(need)
				needs = append(needs, need)
			}
		}
	}
	addNeedsOf(module)
	slices.Reverse(needs) // modules.dep has the deepest last
	return []string{fmt.Sprintf("%s: %s", t.unindexedFiles[module], strings.Join(needs, " "))}
}

// unindexedModules returns the sorted names of the modules in a tree that has no index.
func (t *Tree) unindexedModules() []string {
	return slices.Sorted(maps.Keys(t.unindexedFiles))
}

// AliasLines returns a module's lines of modules.alias.
func AliasLines(module string, aliases []string) (lines []string) {
	for _, alias := range aliases {
		lines = append(lines, fmt.Sprintf("alias %s %s\n", alias, module))
	}
	return lines
}

// deriveAliasText returns what modules.alias would hold.
func (t *Tree) deriveAliasText() string {
	var lines []string
	for _, module := range t.unindexedModules() {
		lines = append(lines, AliasLines(module, t.modinfoField(module, "alias"))...)
	}
	return strings.Join(lines, "")
}

// DeriveSoftdepText returns a module's lines of modules.softdep, if the tree has no index.
func (t *Tree) DeriveSoftdepText(module string) string {
	var text string
	for _, softdep := range t.modinfoField(module, "softdep") {
		text += fmt.Sprintf("softdep %s %s\n", module, softdep)
	}
	return text
}

// UseFile makes a module's name stand for a file that may be outside the trees.
func (p *Plan) UseFile(file string) {
	tree := &Tree{
		Dir: path.Dir(file), reader: p.Reader, infos: map[string]*ko.Info{},
		unindexedFiles: map[string]string{NameOfFile(file): path.Base(file)}, hasAdvisedDepmod: true,
	}
	p.Trees = append([]*Tree{tree}, p.Trees...)
}
