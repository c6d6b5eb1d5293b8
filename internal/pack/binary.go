package pack

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/elf"
)

func (k *packer) addBinary() {
	k.add(Entry{Path: boot.Program, Mode: executable, Source: k.Binary})
	// On a machine with no console, Go's runtime cannot start without it.
	k.add(Entry{Path: conf.DevNull, Mode: unix.S_IFCHR | 0o666})
	k.fail("the binary", k.checkBinary())
}

// checkBinary refuses a binary that the image's kernel could not start.
func (k *packer) checkBinary() error {
	content, err := conf.ReadWhole(k.Binary)
	if err != nil {
		return fileError(k.Binary, err)
	}
	program, isELF := elf.Parse([]byte(content))
	if !isELF {
		return errors.New("it is no ELF program: give --binary a build of early-sysctl")
	}
	if _, complete := program.Trailer(); !complete {
		return errors.New("it is cut short: build or install it again")
	}
	if program.IsDynamic() {
		return errors.New("it is dynamically linked, and the image lacks its libraries: give --binary a static build, as make builds it")
	}

	const advice = ": give --binary a build for that one"
	ours := program.Machine()
	for _, step := range k.modules.Steps {
		switch kernel := step.Info().Machine; {
		case kernel == 0:
		case ours != kernel && ours != compatible32Bit(kernel):
			return errors.New("it is for another architecture than the modules" + advice)
		default:
			return nil
		}
	}
	theirs, whose := k.programsMachine()
	if theirs != 0 && compatible32Bit(ours) != compatible32Bit(theirs) {
		return errors.New("it is for another architecture than " + whose + advice)
	}
	return nil
}

// programsMachine returns the architecture of the programs that ours is to run beside, or 0.
func (k *packer) programsMachine() (machine uint16, whose string) {
	if k.Image != nil {
		return k.Image.Machine, "the image's programs"
	}
	if k.Root == "" {
		return 0, ""
	}
	host, _ := k.plan.Root.Host("/bin/sh")
	content, _ := conf.ReadFile(host)
	shell, _ := elf.Parse([]byte(content))
	return shell.Machine(), "the root's /bin/sh"
}

// compatible32Bit returns the 32-bit architecture that a 64-bit one may also run.
func compatible32Bit(machine uint16) uint16 {
	const arm, arm64 = 40, 183
	switch machine {
	case unix.EM_X86_64:
		return unix.EM_386
	case arm64:
		return arm
	}
	return machine
}
