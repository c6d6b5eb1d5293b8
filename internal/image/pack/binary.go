package pack

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

func (k *packer) addBinary() {
	var file string
	file, k.binaryDescription = k.chooseBinary()
	if k.isTinyForBuilder() && file == runningBinary { // the usual case needs no word at each rebuild
		k.warn("the image runs " + message.Printable(k.binaryDescription))
	}
	content, err := rootfs.ReadWhole(file)
	k.fail("the binary", fileError(file, err))
	wantsHints := k.MayBeTiny || k.becomesInit
	if wantsHints && check.IsTinyBuild(content) {
		k.addHints()
	}
	k.fail("the binary", k.checkBinary(content))
	k.add(Entry{Path: record.Program, Mode: executable, Data: content})
	// On a machine with no console, Go's runtime cannot start without it.
	k.add(Entry{Path: rootfs.DevNull, Mode: unix.S_IFCHR | 0o666})
}

// checkBinary refuses a binary that the image's kernel could not start.
func (k *packer) checkBinary(content string) error {
	program, isELF := elf.Parse([]byte(content))
	if !isELF {
		return errors.New("it is not an ELF program: give --binary a build of early-sysctl")
	}
	if !program.IsWholeProgram() {
		return errors.New("it is cut short: build or install it again")
	}
	if program.IsDynamic() {
		return errors.New("it is dynamically linked, and the image lacks its libraries: give --binary a static build, as make builds it")
	}
	if err := k.checkArchitecture(host.ArchitectureOf(program)); err != nil {
		return err
	}
	if err := k.checkProcessor(program); err != nil {
		return err
	}
	if k.becomesInit && !strings.Contains(content, record.SavedInit) {
		return errors.New("it would never start the image's own /init: give --binary a build of early-sysctl 0.3 or later")
	}
	return nil
}

// checkPlaces finds what would not work at boot, given where the entries have gone.
func (k *packer) checkPlaces(d destination, placed []Entry) error {
	isPrivate := func(e Entry) bool { return strings.HasPrefix(e.Path, dropin.PrivateDir+"/") }
	if !slices.ContainsFunc(placed, isPrivate) {
		return k.warnOfOverrides(d, placed)
	}
	binary, remedy := k.entries[record.Program].Data, "give --binary a newer build"
	if !k.becomesInit && !slices.ContainsFunc(placed, func(e Entry) bool { return e.Path == record.Program }) {
		texts, err := d.texts([]string{record.Program})
		if err != nil {
			return err
		}
		binary, remedy = texts[record.Program], "replace the one in the image"
	}
	if binary != "" && !strings.Contains(binary, dropin.PrivateDir) {
		problem := fmt.Sprintf("it is too old to read %s, so the files whose names the image uses will not be applied: %s", dropin.PrivateDir, remedy)
		if k.becomesInit && slices.ContainsFunc(placed, func(e Entry) bool { return isPrivate(e) && !e.isConfiguration() }) {
			return fmt.Errorf("the binary: %s", problem)
		}
		k.warn(warningAbout("the binary", problem))
	}
	return k.warnOfOverrides(d, placed)
}

func (k *packer) checkArchitecture(ours string) error {
	const remedy = ": give --binary a build for that one"
	kernel, shownBy := k.kernelArchitecture()
	programs, whose := k.facts.programArchitecture, "the image's programs"
	if programs == "" && k.RootDir != "" {
		programs, whose = host.ArchitectureOfPrograms(k.plan.Root), "the root's programs"
	}
	imageShowsOnlyPrograms := k.facts.moduleArchitecture == "" && k.facts.programArchitecture != ""
	if imageShowsOnlyPrograms && !host.CanRun(kernel, programs) {
		kernel = "" // it cannot be this image's
	}
	switch {
	case kernel != "" && !host.CanRun(kernel, ours):
		return fmt.Errorf("it is for another architecture than %s%s", shownBy, remedy)
	case kernel != "" || programs == "" || host.CanRun(programs, ours):
	case !host.CanRun(ours, programs):
		return fmt.Errorf("it is for another architecture than %s%s", whose, remedy)
	case k.repeatsEarlier && k.earlier.Architecture == ours:
		k.warn(warningAbout("the binary", fmt.Sprintf("it has 64 bits, and %s have 32: unless the kernel has 64, give --binary a 32-bit build", whose)))
	default:
		return fmt.Errorf("it is for another architecture than %s, which have 32 bits%s, or show that the kernel has 64 with --kernel or --kernel-config",
			whose, remedy)
	}
	system := cmp.Or(kernel, programs)
	needs32BitSupport := system != "" && system != ours && host.CanRun(system, ours)
	if k.becomesInit && needs32BitSupport && programs != ours {
		k.warn(warningAbout("the binary", "it has 32 bits, and not every 64-bit kernel can run such a program: give --binary a build for "+system))
	}
	return nil
}

// kernelArchitecture returns the architecture of the image's kernel and what shows it, or "".
func (k *packer) kernelArchitecture() (architecture, shownBy string) {
	if k.facts.moduleArchitecture != "" {
		return k.facts.moduleArchitecture, "the image's modules"
	}
	if packed := k.packedArchitecture(); packed != "" {
		return packed, "the modules"
	}
	// Without these options the tree and the configuration are merely this machine's.
	namesRelease := k.KernelName != "" && k.KernelName != kmod.UnknownRelease
	namesKernel := namesRelease || k.plan.Root != rootfs.System
	if namesKernel && k.modules.ReferenceModule().Architecture != "" {
		return k.modules.ReferenceModule().Architecture, "the modules"
	}
	if namesKernel || k.KernelConfig != "" {
		return k.build.Config.Architecture(), "the kernel's configuration"
	}
	return "", ""
}

// packedArchitecture returns the architecture of the modules that are to be loaded, or "".
func (k *packer) packedArchitecture() string {
	for _, step := range k.modules.Steps {
		if architecture := step.Info().Architecture; architecture != "" {
			return architecture
		}
	}
	return ""
}

// checkModulesFit refuses modules for another machine than the image is for.
func (k *packer) checkModulesFit() error {
	packed, modules, programs := k.packedArchitecture(), k.facts.moduleArchitecture, k.facts.programArchitecture
	fits := modules == packed
	if modules == "" {
		fits = programs == "" || host.CanRun(packed, programs)
	}
	if packed == "" || fits || k.NoModules {
		return nil
	}
	return fmt.Errorf("the modules are for %s, and the image is for %s: give --kernel the image's own module tree", packed, cmp.Or(modules, programs))
}
