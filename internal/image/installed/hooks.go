package installed

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/filter"
)

// Our hooks, which run --if-remembered when an image has been built.
const (
	kernelPackageHook = "/etc/kernel/postinst.d/z10-early-sysctl"
	postUpdateHook    = "/etc/initramfs/post-update.d/00-early-sysctl"
	kernelInstallHook = "/usr/lib/kernel/install.d/56-early-sysctl.install"
	apkHook           = "/etc/apk/commit_hooks.d/early-sysctl"
)

// postUpdateDirs have the hooks by which Debian's boot loaders learn of a changed image.
var postUpdateDirs = []string{path.Dir(postUpdateHook), "/usr/share/initramfs/post-update.d"}

// nestedVariable is set for the builders and hooks that we run.
const nestedVariable = "EARLY_SYSCTL_NESTED"

// IsNested reports whether another early-sysctl is waiting for this one, and will see to the rest.
func IsNested() bool {
	return os.Getenv(nestedVariable) != ""
}

// run keeps standard output for our own results.
func run(program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), nestedVariable+"=1")
	cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
	return cmd.Run()
}

// HasLoaderHooks reports whether any program but ours asks to be told of a changed image.
func HasLoaderHooks() bool {
	isAnothers := func(name string) bool { return !strings.HasPrefix(name, path.Base(postUpdateHook)) }
	return slices.ContainsFunc(postUpdateDirs, func(dir string) bool {
		return slices.ContainsFunc((&dropin.Reader{}).List(dir), isAnothers)
	})
}

func (image Image) needsLoaderHooks() bool {
	isBuildersOwn := image.IsInstalled && path.Dir(image.Path) == Boot && image.Release != ""
	return isBuildersOwn && HasLoaderHooks()
}

// RunLoaderHooks tells the boot loaders of a change, as Debian's kernel handbook asks of a builder.
func (image Image) RunLoaderHooks() error {
	if !image.needsLoaderHooks() {
		return nil
	}
	image.MarkUntold()
	runParts := findSystemProgram("run-parts")
	if runParts == "" {
		return errors.New("run-parts is not installed")
	}
	dirs := slices.DeleteFunc(slices.Clone(postUpdateDirs), func(dir string) bool { return !rootfs.System.Exists(dir) })
	if err := run(runParts, append([]string{"--arg=" + image.Release, "--arg=" + image.Path}, dirs...)...); err != nil {
		return fmt.Errorf("a hook in %s has failed (%w)", strings.Join(dirs, " or "), err)
	}
	image.markTold()
	return nil
}

// CopyCommand returns the command that makes one of the image's copies anew, without any hook.
func (image Image) CopyCommand(copied string) string {
	if path.Dir(copied) == firmwareDir {
		return syntax.ShellCommand([]string{"cp", image.Path, copied})
	}
	return KernelInstallCommand(image.Release) + " " + syntax.ShellCommand([]string{image.Path})
}

// KernelInstallCommand returns the command that installs a kernel and its image again.
func KernelInstallCommand(release string) string {
	kernel := "/boot/vmlinuz-" + release
	if inTree := "/usr/lib/modules/" + release + "/vmlinuz"; rootfs.System.Exists(inTree) {
		kernel = inTree
	}
	return syntax.ShellCommand([]string{"kernel-install", "add", release, kernel})
}

// WhyNoHookRuns says why a rebuild of the image with that real path would not be followed by a hook of ours, or returns "".
// Having the hooks shows nothing, since every system gets them. The image's name shows whose it is.
func WhyNoHookRuns(image string) string {
	release, _ := host.ReleaseInName(image)
	isInEntryDirectory := slices.ContainsFunc(loaderPartitions, func(partition string) bool { return path.Dir(path.Dir(path.Dir(image))) == partition })
	builders := []struct {
		program, hook string
		buildsIt      bool
	}{
		{"dpkg", kernelPackageHook, image == Boot+"/initrd.img-"+release},
		{"apk", apkHook, image == Boot+"/initramfs-"+release},
		{"kernel-install", kernelInstallHook, host.HasModules(release) && (isInEntryDirectory || image == Boot+"/initramfs-"+release+".img")},
	}
	for _, builder := range builders {
		switch {
		case !builder.buildsIt || findSystemProgram(builder.program) == "":
		case rootfs.System.HasProgram(builder.hook):
			return ""
		default:
			return fmt.Sprintf("the hook %s is not installed: install the package, or run make install", builder.hook)
		}
	}
	return "no builder that runs our hooks is known to make it: run early-sysctl --refresh on it after each rebuild, and --add-to on each new kernel's image"
}

// findSystemProgram also looks where $PATH does not.
func findSystemProgram(name string) string {
	if found := filter.Find(name); found != "" {
		return found
	}
	if found, isFound := rootfs.System.FindProgram(name, rootfs.SearchPath); isFound {
		return found
	}
	return ""
}
