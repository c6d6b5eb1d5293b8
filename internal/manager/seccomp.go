package manager

import (
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/elf"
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
// Of our own it allows the calls in spared too.
func architectureFilter(names []string, spared []uint32) []unix.SockFilter {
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
			for i := 0; i < len(spared) && a.name == conf.NativeArchitecture(); i++ {
				program = append(program, load(architectureOffset), jump(unix.BPF_JEQ, a.audit, 0, 3),
					load(numberOffset), jump(unix.BPF_JEQ, spared[i], 0, 1), allow)
			}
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

// untilExec are the calls that Go makes on its way to exec, or back from one
// that failed. No program can live on them.
var untilExec = []uint32{
	unix.SYS_EXECVE, unix.SYS_PRLIMIT64, unix.SYS_RT_SIGRETURN, unix.SYS_FUTEX, unix.SYS_SCHED_YIELD, unix.SYS_NANOSLEEP,
	unix.SYS_CLOCK_GETTIME, unix.SYS_WRITE, unix.SYS_GETPID, unix.SYS_TGKILL,
}

// RestrictCalls applies SystemCallArchitectures= to the calling thread, which
// must then do nothing but become program. The native architecture is always
// allowed, as in systemd, and it is that program's.
func (m *Manager) RestrictCalls(program string, log *diag.Log) {
	s := m.find("SystemCallArchitectures")
	if s == nil {
		return
	}
	filter := architectureFilter(append(s.Words(), architectureOf(program, 0)), untilExec)
	header := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, errno := unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&header)))
	s.report(explain(errno, "this kernel has no seccomp filters"), log)
}

// architectureOf reads a program's ELF header, or that of a script's interpreter.
// What it cannot tell is taken to be our own architecture.
func architectureOf(program string, depth int) string {
	const mipsN32Flag = 0x20
	var head [256]byte
	if fd, _, err := conf.OpenRegular(program); err == nil {
		_, _ = unix.Read(fd, head[:])
		unix.Close(fd)
	}
	if script, ok := strings.CutPrefix(unix.ByteSliceToString(head[:]), "#!"); ok && depth < 4 {
		interpreter, _ := conf.CutField(script)
		return architectureOf(interpreter, depth+1)
	}
	file, isELF := elf.Parse(head[:])
	audit := uint32(file.Machine())
	switch {
	case file.Is64Bit():
		audit |= audit64Bit
	case file.Machine() == unix.EM_X86_64:
		return "x32"
	case file.Machine() == unix.EM_MIPS && file.Flags()&mipsN32Flag != 0:
		audit = unix.AUDIT_ARCH_MIPS64N32
	}
	if file.IsLittleEndian() {
		audit |= auditLittleEndian
	}
	for _, a := range &architectures {
		if isELF && a.audit == audit {
			return a.name
		}
	}
	return conf.NativeArchitecture()
}

// The kernel's number for an architecture is ELF's, with these flags.
const audit64Bit, auditLittleEndian = 1 << 31, 1 << 30
