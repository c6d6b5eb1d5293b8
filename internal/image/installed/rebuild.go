package installed

import (
	"errors"
	"os"
	"os/exec"
	"path"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// The errors of Rebuild.
var (
	ErrNoScript = errors.New("the script that rebuilds it, share/early-sysctl/maintain, is not installed: install the package, or run make install")
	// ErrReported is for a failure that the script has explained.
	ErrReported = errors.New("it could not be rebuilt")
)

// Rebuild has an image built again by its own builder, if that has put early-sysctl in. The rules for
// that are in the script "maintain", which is installed along with the builders' hooks.
func (image Image) Rebuild(keepsEarlySysctl bool) error {
	if keepsEarlySysctl {
		return maintain("rebuild", RealPath(image.Path), image.Release)
	}
	return maintain("rebuild-without", RealPath(image.Path), image.Release)
}

// RebuildUnderAddition has a builder make the image again that an addition is appended to, and repeats that.
func (image Image) RebuildUnderAddition(builder host.Builder) error {
	return maintain("rebuild-under", RealPath(image.Path), image.Release, builder.String())
}

func maintain(args ...string) error {
	script := findMaintainScript()
	if script == "" {
		return ErrNoScript
	}
	err := run(script, args...)
	if exit, hasRun := errors.AsType[*exec.ExitError](err); hasRun && exit.Exited() {
		return ErrReported
	}
	return err
}

func findMaintainScript() string {
	running, _ := os.Readlink("/proc/self/exe")
	prefixes := []string{"/usr/local", "/usr"}
	if dir := path.Dir(running); path.Base(dir) == "bin" {
		prefixes = append([]string{path.Dir(dir)}, prefixes...)
	}
	own, _ := rootfs.System.Stat("/proc/self/exe")
	for _, prefix := range prefixes {
		script := prefix + "/share/early-sysctl/maintain"
		st, _ := rootfs.System.Stat(script)
		hasTrustedOwner := st.Uid == 0 || st.Uid == own.Uid
		if hasTrustedOwner && rootfs.System.HasProgram(script) {
			return script
		}
	}
	return ""
}
