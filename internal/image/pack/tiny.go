package pack

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/filter"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

const runningBinary = "/proc/self/exe"

// chooseBinary returns the file to pack as the program, and words that say which that is.
func (k *packer) chooseBinary() (file, description string) {
	switch {
	case k.Binary != "":
		return k.Binary, "the binary of --binary"
	case !k.MayBeTiny:
		return runningBinary, "the full build of early-sysctl, as before"
	}
	tiny, whyNot := "", k.whyFullBuild()
	if whyNot == "" {
		tiny, whyNot = findTinyBuild(k.VersionText)
	}
	if tiny == "" {
		return runningBinary, "the full build of early-sysctl and not the smaller early-sysctl-tiny, since " + whyNot
	}
	return tiny, "the tiny build of early-sysctl, which is smaller and applies your files in the same way"
}

// whyFullBuild returns what the tiny build could not do for this image, or "". It has no
// decompressors, so it cannot look into a compressed module, and loads one only if the kernel can.
func (k *packer) whyFullBuild() string {
	isPlain := func(storage ko.Storage) bool { return storage == ko.Storage{} }
	isUnloadable := func(storage ko.Storage) bool { return check.KernelDecompresses(k.build, storage) != kconfig.On }
	var planned []ko.Storage
	for _, step := range k.modules.Steps {
		if isPackable(step) && !k.unpacksModules {
			planned = append(planned, step.Source().Storage())
		}
	}
	own := slices.Clone(k.facts.moduleStorages)
	if _, isWholeImage := k.facts.destination.(*imageDestination); !isWholeImage { // a builder may yet add any module of the kernel
		own = append(own, k.modules.ReferenceStorage())
	}
	own = slices.DeleteFunc(own, isPlain)
	hasLists := len(own) > 0 && k.destinationHasLists()
	listsModuleNotPacked := slices.ContainsFunc(k.modules.Targets, func(t kmod.Target) bool { return t.Module == "" && !t.Request.Inferred })
	leavesModulesToBuilder := k.NoModules && len(planned) > 0
	loadsOnDemand := k.Coldplug || k.LoadMissing || k.LinkModprobe
	mayLoadOwn := loadsOnDemand || hasLists || listsModuleNotPacked || leavesModulesToBuilder
	switch {
	case k.Watch:
		return "the watcher goes on in the real root"
	case len(own) > 0 && mayLoadOwn:
		return "the image's own compressed modules may be needed"
	case !slices.ContainsFunc(append(own, planned...), isUnloadable):
		return ""
	case !k.build.Config.IsComplete:
		return "compressed modules may be needed, and only --kernel-config would show whether the kernel decompresses them"
	}
	return "compressed modules may be needed, and the kernel cannot decompress them"
}

// destinationHasLists reports whether the image lists modules of its own.
func (k *packer) destinationHasLists() bool {
	d := k.facts.destination
	if d == nil {
		return false
	}
	var names, dirs []string
	if k.LegacyModules {
		names, dirs = []string{kmod.EtcModules, kmod.OpenRCLists}, []string{kmod.OpenWrtDir}
	}
	for _, base := range dropin.Bases {
		dirs = append(dirs, base+"/"+string(dropin.ModulesLoad))
	}
	for _, dir := range dirs {
		for _, name := range d.list(dir) {
			names = append(names, dir+"/"+name)
		}
	}
	texts, err := d.texts(names)
	k.fail("the image", err)
	isEntry := func(line string) bool { return syntax.Trim(line) != "" && !syntax.IsComment(syntax.Trim(line)) }
	return slices.ContainsFunc(names, func(name string) bool { return slices.ContainsFunc(strings.Split(texts[name], "\n"), isEntry) })
}

// findTinyBuild looks beside the running binary, and where the packages and "make install" put it.
// versionText is what its --version must print.
func findTinyBuild(versionText string) (file, whyNot string) {
	const name = "early-sysctl-tiny"
	running, _ := os.Readlink(runningBinary)
	dir, base := path.Split(running)
	ofRelease := strings.Replace(base, "early-sysctl", name, 1) // such as early-sysctl-tiny-VERSION-linux-ARCH
	for _, file := range []string{dir + name, dir + ofRelease, "/usr/local/bin/" + name, "/usr/bin/" + name} {
		if file == running || !rootfs.System.Exists(file) {
			continue
		}
		problem := whyUnfit(file, versionText)
		if problem == "" {
			return file, ""
		}
		whyNot = cmp.Or(whyNot, file+" "+problem)
	}
	return "", cmp.Or(whyNot, name+" is not installed")
}

// whyUnfit runs a file only if nobody else could have put it there.
func whyUnfit(file, versionText string) string {
	st, _ := rootfs.System.Stat(file)
	own, _ := rootfs.System.Stat(runningBinary)
	hasTrustedOwner := st.Uid == 0 || st.Uid == own.Uid
	if !hasTrustedOwner || st.Mode&unix.S_IWOTH != 0 {
		return "can be changed by another user"
	}
	program, _ := rootfs.ReadWhole(file)
	header, _ := elf.Parse([]byte(program))
	isStatic := header.IsWholeProgram() && !header.IsDynamic()
	if !isStatic || !check.IsTinyBuild(program) || host.ArchitectureOf(header) != host.BinaryArchitecture() {
		return "is not a static tiny build for this architecture"
	}
	var printed strings.Builder
	noInput := func(io.Writer) error { return nil }
	cmd := exec.Command(file, "--version")
	cmd.Env = []string{}
	if err := filter.Run(cmd, noInput, &printed); err != nil {
		return fmt.Sprintf("does not work: %v", err)
	}
	if printed.String() != versionText {
		return "is of another version"
	}
	return ""
}

// addHints gives the tiny build what the catalogue knows about our settings and the image's own.
func (k *packer) addHints() {
	ours, _ := k.plan.FullConfig()
	settings := ours.Settings()
	if k.facts.destination != nil {
		theirs, err := visibleFiles{destination: k.facts.destination}.settings()
		k.fail("the image", err)
		settings = append(settings, theirs.Settings()...)
	}
	build := k.build
	build.Architecture, build.MayBe64Bit = cmp.Or(build.Architecture, host.BinaryArchitecture()), false
	k.add(Entry{Path: advice.HintsFile, Mode: k.entries[record.ManifestFile].Mode, Data: advice.HintsText(settings, build)})
}
