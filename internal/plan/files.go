package plan

import (
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// FileKind is why an image needs a file.
type FileKind uint8

// The kinds.
const (
	ConfigFile FileKind = iota
	ModuleFile
	IndexFile
)

func (k FileKind) String() string {
	return [...]string{"config", "module", "index"}[k]
}

// File is a file or link that an image needs.
type File struct {
	Root conf.Root
	Path string
	Kind FileKind
	// Link is the absolute target of a link. It is also listed, unless it is
	// /dev/null or does not exist.
	Link string
}

// Files lists what an image needs in order to behave as this plan does, each once.
func (p *Plan) Files(modules *kmod.Plan) (files []File, problems []diag.Message) {
	seen := map[string]bool{conf.DevNull: true}
	add := func(root conf.Root, name string, kind FileKind) {
		chain := append(root.Chain(name), "")
		for i, hop := range chain[:len(chain)-1] {
			if link := chain[i+1]; !seen[hop] && (link != "" || root.Exists(hop)) {
				seen[hop] = true
				files = append(files, File{root, hop, kind, link})
			}
		}
	}
	for _, f := range append(p.Met(), modules.Reader.Files...) {
		if !f.Outside && (f.State == conf.Used || f.State == conf.Masked) {
			add(p.Root, f.Path, ConfigFile)
		}
	}
	for _, step := range modules.Steps {
		if step.File == "" {
			continue
		}
		if lost := step.LostFile(); lost != "" {
			problems = append(problems, diag.Message{Level: diag.Warning, Origin: step.Request.Origin, Text: lost})
		}
		add(step.Tree.Root, step.File, ModuleFile)
	}
	for _, tree := range modules.Trees {
		if len(modules.Steps) > 0 {
			for _, name := range tree.IndexFiles() {
				add(tree.Root, name, IndexFile)
			}
		}
	}
	return files, problems
}
