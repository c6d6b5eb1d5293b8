package kmod

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// PathInTree returns a step's file relative to its tree.
func (s *Step) PathInTree() string {
	if relative, ok := strings.CutPrefix(s.File, s.Tree.Dir+"/"); ok {
		return relative
	}
	return "extra/" + path.Base(s.File)
}

// aliasLines returns a module's lines of modules.alias.
func aliasLines(module string, aliases []string) []string {
	var lines []string
	for _, alias := range aliases {
		lines = append(lines, "alias "+alias+" "+module+"\n")
	}
	return lines
}

// TextIndexes returns the index files, by name, of a tree that holds this plan's
// modules alone and resolves its requests in the same way. It has all their aliases,
// for --coldplug and for the kernel's own requests.
func (p *Plan) TextIndexes() map[string]string {
	var deps, aliases, ownAliases []string
	var softdeps string
	for _, step := range p.Steps {
		if step.File == "" {
			continue
		}
		line := step.PathInTree() + ":"
		for _, need := range slices.Backward(step.needs) {
			if need.File != "" {
				line += " " + need.PathInTree()
			}
		}
		deps = append(deps, line+"\n")
		ownAliases = append(ownAliases, aliasLines(step.Module, step.Info().Values("alias"))...)
		softdeps += step.Tree.deriveSoftdepText(step.Module)
	}
	for _, alias := range p.aliases {
		pattern := alias.name
		if glob.Is(pattern) {
			pattern = glob.Escape(pattern)
		}
		aliases = append(aliases, "alias "+pattern+" "+alias.value+"\n")
	}
	indexes := map[string]string{
		indexFormats[depIndex].text:   strings.Join(deps, ""),
		indexFormats[aliasIndex].text: strings.Join(distinct(append(aliases, ownAliases...)), ""),
		softdepFile:                   softdeps,
	}
	for _, tree := range p.Trees {
		for _, name := range [...]string{softdepFile, indexFormats[builtinIndex].text} {
			indexes[name] += tree.text(name)
		}
	}
	return indexes
}
