package pack

import (
	"fmt"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
)

// checkProcessor refuses a binary for a later version of 32-bit ARM than the kernel is built for.
// It would die of an illegal instruction, and as /init that is a panic.
func (k *packer) checkProcessor(program elf.File) error {
	needs := digitAfter("\tGOARM=", string(program.Section(".go.buildinfo")))
	if needs == 0 {
		return nil
	}
	has := digitAfter(" ARMv", strings.Join(k.modules.ReferenceModule().Values("vermagic"), " "))
	const oldestForGo = 5
	switch {
	case has == 0 || has >= needs:
		return nil
	case has < oldestForGo:
		return fmt.Errorf("the modules are for ARMv%d, and no Go program runs on that", has)
	}
	return fmt.Errorf("it needs ARMv%d, and the modules are for ARMv%d: build it with GOARM=%d", needs, has, has)
}

// digitAfter returns the digit that follows a prefix somewhere in a text, or 0.
func digitAfter(prefix, text string) int {
	_, rest, _ := strings.Cut(text, prefix)
	if rest == "" || rest[0] < '0' || rest[0] > '9' {
		return 0
	}
	return int(rest[0] - '0')
}
