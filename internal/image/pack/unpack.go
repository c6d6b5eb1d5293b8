package pack

import (
	"path"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// leastRoom is how much any image may grow in RAM by unpacked modules. That is about what the
// tiny build and the compression save while the kernel unpacks the image.
const leastRoom = 4 << 20

// chooseUnpacked decides whether the modules are packed without their own compression. The kernel
// then decompresses them once, and together they compress better. But they stay in RAM.
func (k *packer) chooseUnpacked() {
	if k.roomForModules == 0 || k.NoModules {
		return
	}
	growth := int64(0)
	for _, step := range k.modules.Steps {
		if !isPackable(step) || step.Source().Storage().Format == decompress.None {
			continue
		}
		st, _ := step.Tree.Root.Stat(step.File) // a failure shows in Read
		err := step.Source().Read(func(image []byte) error {
			growth += int64(len(image)) - st.Size
			return nil
		})
		if err != nil || growth > k.roomForModules {
			k.sparesMemory = err == nil
			return
		}
	}
	k.unpacksModules = true
}

// pathInTree returns the name of a step's file in the packed tree.
func (k *packer) pathInTree(step *kmod.Step) string {
	name, isBelow := strings.CutPrefix(step.File, step.Tree.Dir+"/")
	if !isBelow {
		name = "extra/" + path.Base(step.File)
	}
	if k.unpacksModules && strings.HasSuffix(strings.TrimSuffix(name, path.Ext(name)), ".ko") {
		return strings.TrimSuffix(name, path.Ext(name))
	}
	return name
}
