package pack

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/elf"
	"github.com/early-sysctl/early-sysctl/internal/host"
	"github.com/early-sysctl/early-sysctl/internal/pid1"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

func (k *packer) addBinary() {
	k.add(Entry{Path: pid1.Program, Mode: executable, Source: k.Binary})
	// On a machine with no console, Go's runtime cannot start without it.
	k.add(Entry{Path: rootfs.DevNull, Mode: unix.S_IFCHR | 0o666})
	k.fail("the binary", k.checkBinary())
}

// checkBinary refuses a binary that the image's kernel could not start.
func (k *packer) checkBinary() error {
	content, err := rootfs.ReadWhole(k.Binary)
	if err != nil {
		return fileError(k.Binary, err)
	}
	program, isELF := elf.Parse([]byte(content))
	if !isELF {
		return errors.New("it is not an ELF program: give --binary a build of early-sysctl")
	}
	if _, complete := program.Trailer(); !complete {
		return errors.New("it is cut short: build or install it again")
	}
	if program.IsDynamic() {
		return errors.New("it is dynamically linked, and the image lacks its libraries: give --binary a static build, as make builds it")
	}

	const remedy = ": give --binary a build for that one"
	ours := host.ArchitectureOf(program)
	for _, step := range k.modules.Steps {
		kernel := step.Info().Architecture
		if kernel == "" {
			continue
		}
		if !host.CanRun(kernel, ours) {
			return errors.New("it is for another architecture than the modules" + remedy)
		}
		return nil
	}
	theirs, whose := k.programsArchitecture()
	if theirs != "" && !host.CanRun(theirs, ours) && !host.CanRun(ours, theirs) {
		return errors.New("it is for another architecture than " + whose + remedy)
	}
	return nil
}

// programsArchitecture returns the architecture of the programs that ours is to run beside, or "".
func (k *packer) programsArchitecture() (architecture, whose string) {
	if k.Image != nil {
		return k.Image.Architecture, "the image's programs"
	}
	if k.Root == "" {
		return "", ""
	}
	shell, _ := elf.Parse(k.plan.Root.ReadStart("/bin/sh", elf.HeaderSize))
	return host.ArchitectureOf(shell), "the root's /bin/sh"
}
