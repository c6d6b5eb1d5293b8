package kmod

import (
	"iter"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// Lookup returns the modules that a name stands for. The first source that knows
// the name decides.
func (p *Plan) Lookup(name string) []string {
	if modules := p.lookupLoadable(name); modules != nil {
		return modules
	}
	if p.IsBuiltin(name) {
		return []string{name}
	}
	return syntax.Distinct(p.searchAlias(builtinAliasIndex, name))
}

// Peek is Lookup for a name that may never be added. It leaves ResolvedAliases as they are.
func (p *Plan) Peek(name string) []string {
	resolved := p.aliases
	defer func() { p.aliases = resolved }()
	name, _ = normalize(name)
	return p.Lookup(name)
}

// AliasesWithPrefix yields those aliases of the text indexes, each with its module.
func (p *Plan) AliasesWithPrefix(prefix string) iter.Seq2[string, string] {
	return func(yield func(alias, module string) bool) {
		for _, tree := range p.Trees {
			for line := range strings.SplitSeq(tree.Text(indexFormats[aliasIndex].text), "\n") {
				alias, module, _ := aliasEntry(line)
				if strings.HasPrefix(alias, prefix) && !yield(alias, module) {
					return
				}
			}
		}
	}
}

// BuiltinFiles returns the paths that the built-in modules would have as files.
func (p *Plan) BuiltinFiles() (files []string) {
	for _, tree := range p.Trees {
		files = append(files, syntax.Fields(tree.Text(indexFormats[builtinIndex].text))...)
	}
	return files
}

// lookupLoadable is lookup without the lists of built-in modules.
func (p *Plan) lookupLoadable(name string) []string {
	if aliased := p.rules.aliases.values(name); aliased != nil {
		return syntax.Distinct(aliased)
	}
	isInstalled := slices.ContainsFunc(p.rules.installs.Matching(name), func(r rule) bool { return r.name == name })
	switch {
	case isInstalled || p.search(depIndex, name) != nil:
		return []string{name}
	case strings.HasPrefix(name, "symbol:"):
		return syntax.Distinct(p.searchAlias(symbolIndex, name))
	}
	return syntax.Distinct(p.searchAlias(aliasIndex, name))
}

func (p *Plan) search(kind indexKind, key string) []string {
	for _, tree := range p.Trees {
		if values := tree.find(kind, key); len(values) > 0 {
			return values
		}
	}
	return nil
}

// searchAlias asks every tree, since a packed one has only some of an alias's modules. The
// kernel's own tree comes first, so that its modules keep their order.
func (p *Plan) searchAlias(kind indexKind, name string) (modules []string) {
	for i := len(p.Trees) - 1; i >= 0; i-- {
		tree := p.Trees[i]
		modules = append(modules, tree.find(kind, name)...)
	}
	for _, module := range modules {
		p.aliases = append(p.aliases, rule{name: name, value: module})
	}
	return modules
}

// ResolvedAliases returns a line of modules.alias for each name that an index has resolved.
func (p *Plan) ResolvedAliases() (lines []string) {
	for _, alias := range p.aliases {
		if glob.Is(alias.name) {
			alias.name = glob.Escape(alias.name)
		}
		lines = append(lines, AliasLines(alias.value, []string{alias.name})...)
	}
	return lines
}

// IsBuiltin reports whether the kernel has a module built in.
func (p *Plan) IsBuiltin(module string) bool {
	return p.search(builtinIndex, module) != nil
}

// HasBuiltinList reports whether any tree says which modules are built in.
func (p *Plan) HasBuiltinList() bool {
	const emptyTrie = 12 // bytes
	return slices.ContainsFunc(p.Trees, func(t *Tree) bool {
		text, _ := t.Root.Stat(t.Dir + "/" + indexFormats[builtinIndex].text)
		binary, _ := t.Root.Stat(t.Dir + "/" + indexFormats[builtinIndex].binary)
		return text.Size > 0 || binary.Size > emptyTrie
	})
}

// Locate returns a step for the module of exactly that name, and leaves the plan as it is.
func (p *Plan) Locate(module string) *Step {
	if p.IsBuiltin(module) { // a file of that name, as DKMS may leave, could never be inserted
		return &Step{Module: module, Action: Builtin}
	}
	for _, tree := range p.Trees {
		if file, needs, ok := tree.locate(module); ok {
			return &Step{Module: module, Action: Insmod, File: file, Tree: tree, needNames: needs}
		}
	}
	return &Step{Module: module}
}

// Names lists the modules of the trees, as far as the text indexes have them. The
// kernel's own come first, and the built-in ones last.
func (p *Plan) Names() []string {
	var names []string
	for _, kind := range []indexKind{depIndex, builtinIndex} {
		for _, tree := range p.Trees {
			for record := range strings.SplitSeq(tree.Text(indexFormats[kind].text), "\n") {
				if name, _, ok := indexFormats[kind].entry(record); ok && record != "" {
					names = append(names, name)
				}
			}
			if kind == depIndex {
				names = append(names, tree.unindexedModules()...)
			}
		}
	}
	return names
}

// ReferenceModule returns the first module of the trees, which shows how the kernel was
// built. It is empty if there is none.
func (p *Plan) ReferenceModule() *ko.Info {
	return p.referenceStep().Info()
}

// ReferenceStorage returns how that module is stored.
func (p *Plan) ReferenceStorage() ko.Storage {
	if step := p.referenceStep(); step.File != "" {
		return step.Source().Storage()
	}
	return ko.Storage{}
}

func (p *Plan) referenceStep() *Step {
	const tries = 50 // an index may name modules that an image has left out
	names := p.Names()
	if names == nil { // the tree has only binary indexes
		for _, step := range p.Steps {
			names = append(names, step.Module)
		}
	}
	for _, name := range names[:min(len(names), tries)] {
		if step := p.Locate(name); step.Info().Architecture != "" {
			return step
		}
	}
	return &Step{}
}

// BuiltinTypes returns the C types of the built-in code's parameters, by module and name, as far as the trees list them.
func (p *Plan) BuiltinTypes() map[string]map[string]string {
	types := map[string]map[string]string{}
	for _, tree := range p.Trees {
		for record := range strings.SplitSeq(tree.Text(indexFormats[builtinAliasIndex].text), "\x00") {
			module, parameter, isType := strings.Cut(record, ".parmtype=")
			if !isType {
				continue
			}
			if types[module] == nil {
				types[module] = map[string]string{}
			}
			name, cType, _ := strings.Cut(parameter, ":")
			types[module][name] = cType
		}
	}
	return types
}

// StrayFiles returns the module files that are in a tree or just beside it, by name, whether or not an index has them.
func (p *Plan) StrayFiles() map[string]string {
	files := map[string]string{}
	for _, parent := range treeParents {
		for _, name := range p.Reader.NewWithSameOptions().List(parent) {
			if IsModuleFile(name) {
				files[NameOfFile(name)] = parent + "/" + name
			} else if catalogue.VersionOf(name) == 0 && name != p.Release { // such as "extra"
				(&Tree{Root: p.Reader.Root, Dir: parent + "/" + name}).addFilesTo(files)
			}
		}
	}
	for _, tree := range p.Trees {
		tree.addFilesTo(files)
	}
	return files
}

func (t *Tree) addFilesTo(files map[string]string) {
	for module, file := range t.findModuleFiles() {
		files[module] = t.Dir + "/" + file
	}
}
