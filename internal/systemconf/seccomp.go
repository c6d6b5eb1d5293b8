package systemconf

import (
	"cmp"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

func readArchitectures(_ *Settings, value string) (words []string, remedy string) {
	return knownWords(value, func(word string) bool {
		architecture, _ := host.ArchitectureNamed(word)
		return word == "native" || architecture.Audit != 0
	}, "write native, or a name such as x86-64 or arm")
}

// architectureFilter builds a seccomp program that kills a process for a system call
// of any architecture but those named. It also lets through the calls in alwaysAllowed
// for our own architecture, which we need in order to exec.
func architectureFilter(names []string, alwaysAllowed []uint32) []unix.SockFilter {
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
	for _, a := range host.Architectures {
		if !slices.Contains(names, a.Name) {
			for i := 0; i < len(alwaysAllowed) && a.Name == host.BinaryArchitecture(); i++ {
				program = append(program, load(architectureOffset), jump(unix.BPF_JEQ, a.Audit, 0, 3),
					load(numberOffset), jump(unix.BPF_JEQ, alwaysAllowed[i], 0, 1), allow)
			}
			continue
		}
		var narrow []unix.SockFilter
		switch a.Name {
		case "x86-64": // -1 is how a tracer cancels a call
			narrow = []unix.SockFilter{load(numberOffset), jump(unix.BPF_JEQ, ^uint32(0), 1, 0), jump(unix.BPF_JSET, x32Bit, 1, 0)}
		case "x32":
			narrow = []unix.SockFilter{load(numberOffset), jump(unix.BPF_JSET, x32Bit, 0, 1)}
		}
		program = append(program, load(architectureOffset), jump(unix.BPF_JEQ, a.Audit, 0, uint8(len(narrow)+1)))
		program = append(append(program, narrow...), allow)
	}
	return append(program, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_KILL_PROCESS})
}

// untilExec are the system calls that Go makes on its way to exec, or back from one
// that failed. They are too few for any other program to run on.
var untilExec = []uint32{
	unix.SYS_EXECVE, unix.SYS_PRLIMIT64, unix.SYS_RT_SIGRETURN, unix.SYS_FUTEX, unix.SYS_SCHED_YIELD, unix.SYS_NANOSLEEP,
	unix.SYS_CLOCK_GETTIME, unix.SYS_WRITE, unix.SYS_GETPID, unix.SYS_TGKILL,
}

// RestrictCalls applies SystemCallArchitectures= to the calling thread, which
// must then do nothing but become program. The native architecture is always
// allowed, as in systemd, and it is that program's.
func (m *Settings) RestrictCalls(program string, log *message.Log) {
	s := m.find("SystemCallArchitectures")
	if s == nil {
		return
	}
	filter := architectureFilter(append(s.Words(), cmp.Or(host.ArchitectureOfProgram(rootfs.System, program), host.BinaryArchitecture())), untilExec)
	header := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, errno := unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&header)))
	s.report(explain(errno, "this kernel has no seccomp filters"), log)
}
