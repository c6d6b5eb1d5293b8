package boot

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
)

// architectures gives the kernel's number for each of systemd's names.
var architectures = [...]struct {
	name  string
	audit uint32
}{
	{"x86", unix.AUDIT_ARCH_I386}, {"x86-64", unix.AUDIT_ARCH_X86_64}, {"x32", unix.AUDIT_ARCH_X86_64},
	{"arm", unix.AUDIT_ARCH_ARM}, {"arm64", unix.AUDIT_ARCH_AARCH64},
	{"riscv32", unix.AUDIT_ARCH_RISCV32}, {"riscv64", unix.AUDIT_ARCH_RISCV64}, {"loongarch64", unix.AUDIT_ARCH_LOONGARCH64},
	{"mips", unix.AUDIT_ARCH_MIPS}, {"mips-le", unix.AUDIT_ARCH_MIPSEL},
	{"mips64", unix.AUDIT_ARCH_MIPS64}, {"mips64-le", unix.AUDIT_ARCH_MIPSEL64},
	{"mips64-n32", unix.AUDIT_ARCH_MIPS64N32}, {"mips64-le-n32", unix.AUDIT_ARCH_MIPSEL64N32},
	{"ppc", unix.AUDIT_ARCH_PPC}, {"ppc64", unix.AUDIT_ARCH_PPC64}, {"ppc64-le", unix.AUDIT_ARCH_PPC64LE},
	{"s390", unix.AUDIT_ARCH_S390}, {"s390x", unix.AUDIT_ARCH_S390X},
}

func readArchitectures(_ *Manager, value string) (words []string, want string) {
	return knownWords(value, func(word string) bool {
		known := word == "native"
		for _, a := range &architectures {
			known = known || a.name == word
		}
		return known
	}, "write native, or a name such as x86-64 or arm")
}

// architectureFilter builds a seccomp program that kills a process for a system
// call of any architecture but those named.
func architectureFilter(names []string) []unix.SockFilter {
	const (
		numberOffset, architectureOffset = 0, 4 // in struct seccomp_data
		// x32 has x86-64's architecture, and this bit in its call numbers.
		x32Bit = 0x40000000
	)
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	jump := func(test uint16, k uint32, ifTrue, ifFalse uint8) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | test | unix.BPF_K, K: k, Jt: ifTrue, Jf: ifFalse}
	}
	allow := unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW}

	var program []unix.SockFilter
	for _, a := range &architectures {
		if !slices.Contains(names, a.name) {
			continue
		}
		var narrow []unix.SockFilter
		switch a.name {
		case "x86-64": // -1 is how a tracer cancels a call
			narrow = []unix.SockFilter{load(numberOffset), jump(unix.BPF_JEQ, ^uint32(0), 1, 0), jump(unix.BPF_JSET, x32Bit, 1, 0)}
		case "x32":
			narrow = []unix.SockFilter{load(numberOffset), jump(unix.BPF_JSET, x32Bit, 0, 1)}
		}
		program = append(program, load(architectureOffset), jump(unix.BPF_JEQ, a.audit, 0, uint8(len(narrow)+1)))
		program = append(append(program, narrow...), allow)
	}
	return append(program, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_KILL_PROCESS})
}

// applyArchitectures always allows this binary's own, as systemd does.
func applyArchitectures(_ *Manager, s *Setting) error {
	filter := architectureFilter(append(s.Words(), conf.NativeArchitecture()))
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, errno := unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program)))
	return explain(errno, "this kernel has no seccomp filters")
}
