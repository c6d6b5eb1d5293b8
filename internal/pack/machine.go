package pack

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/elf"
)

// machineOf returns the number of an ELF file's architecture, or 0.
func machineOf(content string) uint16 {
	file, _ := elf.Parse([]byte(content[:min(len(content), elf.HeaderSize)]))
	return file.Machine()
}

// narrower gives the 32-bit architecture that a 64-bit one may also run.
func narrower(machine uint16) uint16 {
	const arm, arm64 = 40, 183
	switch machine {
	case unix.EM_X86_64:
		return unix.EM_386
	case arm64:
		return arm
	}
	return machine
}

// fitsImage refuses a binary that the kernel could not start, as far as a module
// or the root's shell shows its architecture.
func (k *packer) fitsImage(binary string) error {
	ours := machineOf(binary)
	if ours == 0 {
		return errors.New("it is no ELF program: give --binary a build of early-sysctl")
	}
	const advice = ": give --binary a build for that one"
	for _, step := range k.modules.Steps {
		theirs := step.Info().Machine
		if theirs != 0 && ours != theirs && ours != narrower(theirs) {
			return errors.New("it is for another architecture than the modules" + advice)
		} else if theirs != 0 {
			return nil
		}
	}
	host, _ := k.plan.Root.Host("/bin/sh")
	shell, _ := conf.ReadFile(host)
	if theirs := machineOf(shell); k.Root != "" && theirs != 0 && narrower(ours) != narrower(theirs) {
		return errors.New("it is for another architecture than the root's /bin/sh" + advice)
	}
	return nil
}
