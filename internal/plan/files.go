package plan

import (
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// FileKind says what a file is for.
type FileKind uint8

// The kinds.
const (
	ConfigFile FileKind = iota
	ModuleFile
	IndexFile
	FirmwareFile
)

func (k FileKind) String() string {
	return [...]string{"config", "module", "index", "firmware"}[k]
}

// File is a file or link that an image needs.
type File struct {
	Root rootfs.Root
	Path string
	Kind FileKind
	// Link is the absolute target of a link. It is also listed, unless it is
	// /dev/null or does not exist.
	Link string
}

// fileList has each file and link once.
type fileList struct {
	files []File
	seen  map[string]bool
}

func (l *fileList) add(root rootfs.Root, name string, kind FileKind) {
	chain := append(root.LinkChain(name), "")
	for i, hop := range chain[:len(chain)-1] {
		if link := chain[i+1]; !l.seen[hop] && hop != rootfs.DevNull && (link != "" || root.Exists(hop)) {
			l.seen[hop] = true
			l.files = append(l.files, File{root, hop, kind, link})
		}
	}
}

// ConfigFiles lists the winning files, the masks, and where links lead.
func (p *Plan) ConfigFiles(modules *kmod.Plan) []File {
	list := fileList{seen: map[string]bool{}}
	for _, f := range append(p.FilesSeen(), modules.Reader.Files...) {
		if !f.Outside && f.IsWinner() {
			list.add(p.Root, f.Path, ConfigFile)
		}
	}
	return list.files
}

// Files lists what an image needs in order to behave as this plan does.
func (p *Plan) Files(modules *kmod.Plan) ([]File, []message.Message) {
	list := fileList{p.ConfigFiles(modules), map[string]bool{}}
	firmware, problems := p.Firmware(modules)
	for _, step := range modules.Steps {
		if lost := step.LostFile(); lost != "" {
			problems = append(problems, message.Message{Level: message.Warning, Origin: step.Request.Origin, Text: lost})
		}
		if step.File != "" {
			list.add(step.Tree.Root, step.File, ModuleFile)
		}
	}
	for _, tree := range modules.Trees {
		if len(modules.Steps) > 0 {
			for _, name := range tree.IndexFiles() {
				list.add(tree.Root, name, IndexFile)
			}
		}
	}
	for _, f := range firmware {
		list.add(f.Root, f.Dir+"/"+f.Name, FirmwareFile)
	}
	return list.files, problems
}
