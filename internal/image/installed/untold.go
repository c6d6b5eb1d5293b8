package installed

import (
	"fmt"
	"os"
	"path"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// untoldDir has a file for each image whose change the loaders' hooks have yet to take.
// A hook may copy an image anywhere, so nothing else shows that one has failed.
const untoldDir = "/var/lib/early-sysctl"

func (image Image) untoldFile() string {
	return untoldDir + "/untold-" + path.Base(image.Path)
}

// version changes when a builder replaces the image, which then runs the hooks by itself.
func (image Image) version() string {
	st, _ := rootfs.System.Stat(image.Path)
	return fmt.Sprintf("%d %d", st.Size, st.Mtim.Sec)
}

// IsUntold reports whether the hooks have failed on the image as it is now, or were never run to their end.
func (image Image) IsUntold() bool {
	return image.needsLoaderHooks() && rootfs.ReadValue(image.untoldFile()) == image.version()
}

// MarkUntold notes that the hooks are yet to run. If that fails, the caller still reports their failure.
func (image Image) MarkUntold() {
	if image.needsLoaderHooks() && os.MkdirAll(untoldDir, 0o755) == nil {
		_ = rootfs.Replace(image.untoldFile(), image.version()+"\n", 0o644, true)
	}
}

func (image Image) markTold() {
	_ = os.Remove(image.untoldFile())
	_ = os.Remove(untoldDir) // unless it has another image's file
}
