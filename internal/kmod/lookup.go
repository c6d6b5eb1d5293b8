package kmod

import (
	"slices"
	"strings"
)

// lookup returns the modules that a name stands for. The first source that knows
// the name decides.
func (p *Plan) lookup(name string) []string {
	if modules := p.lookupLoadable(name); modules != nil {
		return modules
	}
	if p.IsBuiltin(name) {
		return []string{name}
	}
	return distinct(p.searchAlias(builtinAliasIndex, name))
}

// lookupLoadable is lookup without the lists of built-in modules.
func (p *Plan) lookupLoadable(name string) []string {
	itself := func(found bool) []string {
		if found {
			return []string{name}
		}
		return nil
	}
	for _, source := range [...]func() []string{
		func() []string { return p.rules.aliases.values(name) },
		func() []string { return itself(p.search(depIndex, name) != nil) },
		func() []string {
			if !strings.HasPrefix(name, "symbol:") {
				return nil
			}
			return p.searchAlias(symbolIndex, name)
		},
		func() []string {
			return itself(slices.ContainsFunc(p.rules.installs.Matching(name), func(r rule) bool { return r.name == name }))
		},
		func() []string { return p.searchAlias(aliasIndex, name) },
	} {
		if found := source(); len(found) > 0 {
			return distinct(found)
		}
	}
	return nil
}

func distinct(names []string) []string {
	var once []string
	seen := map[string]bool{}
	for _, name := range names {
		if !seen[name] {
			seen[name] = true
			once = append(once, name)
		}
	}
	return once
}

func (p *Plan) search(kind indexKind, key string) []string {
	for _, tree := range p.Trees {
		if values := tree.find(kind, key); len(values) > 0 {
			return values
		}
	}
	return nil
}

func (p *Plan) searchAlias(kind indexKind, name string) []string {
	modules := p.search(kind, name)
	for _, module := range modules {
		p.aliases = append(p.aliases, rule{name: name, value: module})
	}
	return modules
}

// IsBuiltin reports whether the kernel has a module built in.
func (p *Plan) IsBuiltin(module string) bool {
	return p.search(builtinIndex, module) != nil
}

// Knows reports whether a name stands for any module, built in or not.
func (p *Plan) Knows(name string) bool {
	return p.lookup(name) != nil
}
