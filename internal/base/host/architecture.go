package host

import (
	"bytes"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Architecture describes one kind of processor.
type Architecture struct {
	// Name is systemd's name for it.
	Name string
	// Audit is the number that seccomp filters see, or 0 if they are not supported here.
	// It is the ELF machine number, with flags for 64 bits and for little-endian.
	Audit uint32
	// aliases are Go's and uname's names, where they differ from Name.
	aliases []string
	// compatible names the 32-bit architecture whose programs it may also run.
	compatible string
}

const audit64Bit, auditLittleEndian = 1 << 31, 1 << 30

// Architectures lists every name that systemd's configuration files take.
var Architectures = []Architecture{
	{"x86", unix.AUDIT_ARCH_I386, []string{"386", "i386", "i486", "i586", "i686"}, ""},
	{"x86-64", unix.AUDIT_ARCH_X86_64, []string{"amd64", "x86_64"}, "x86"},
	{"x32", unix.AUDIT_ARCH_X86_64, nil, ""},
	{"arm", unix.AUDIT_ARCH_ARM, []string{"armhf", "armel", "armmp"}, ""},
	{"arm64", unix.AUDIT_ARCH_AARCH64, []string{"aarch64"}, "arm"},
	{"riscv32", unix.AUDIT_ARCH_RISCV32, nil, ""},
	{"riscv64", unix.AUDIT_ARCH_RISCV64, nil, ""},
	{"loongarch64", unix.AUDIT_ARCH_LOONGARCH64, []string{"loong64"}, ""},
	{"mips", unix.AUDIT_ARCH_MIPS, nil, ""},
	{"mips-le", unix.AUDIT_ARCH_MIPSEL, []string{"mipsle"}, ""},
	{"mips64", unix.AUDIT_ARCH_MIPS64, nil, "mips"},
	{"mips64-le", unix.AUDIT_ARCH_MIPSEL64, []string{"mips64le"}, "mips-le"},
	{"mips64-n32", unix.AUDIT_ARCH_MIPS64N32, nil, ""},
	{"mips64-le-n32", unix.AUDIT_ARCH_MIPSEL64N32, nil, ""},
	{"ppc", unix.AUDIT_ARCH_PPC, nil, ""},
	{"ppc64", unix.AUDIT_ARCH_PPC64, nil, ""},
	{"ppc64-le", unix.AUDIT_ARCH_PPC64LE, []string{"ppc64le"}, ""},
	{"s390", unix.AUDIT_ARCH_S390, nil, ""},
	{"s390x", unix.AUDIT_ARCH_S390X, nil, "s390"},
	{Name: "arm-be"}, {Name: "arm64-be"}, {Name: "ppc-le"}, {Name: "sparc"}, {Name: "sparc64"}, {Name: "parisc"}, {Name: "parisc64"},
	{Name: "alpha"}, {Name: "ia64"}, {Name: "sh"}, {Name: "sh64"}, {Name: "m68k"}, {Name: "tilegx"}, {Name: "cris"}, {Name: "nios2"},
	{Name: "arc"}, {Name: "arc-be"},
}

// FirstPrograms are those whose architecture tells most about an image's.
var FirstPrograms = []string{"/bin/sh", "/bin/busybox", "/sbin/init", "/init"}

// ArchitectureOfPrograms returns the architecture of a root's shell, its init or one of more, or "".
func ArchitectureOfPrograms(root rootfs.Root, more ...string) string {
	for _, program := range slices.Concat(FirstPrograms, more) {
		if architecture := ArchitectureOfProgram(root, program); architecture != "" {
			return architecture
		}
	}
	return ""
}

// ArchitectureOfProgram returns the architecture of a program or of a script's interpreter, or "".
func ArchitectureOfProgram(root rootfs.Root, program string) string {
	const longestFirstLine, mostInterpreters = 256, 4
	start := root.ReadStart(program, longestFirstLine)
	for i := 0; i < mostInterpreters && bytes.HasPrefix(start, []byte("#!")); i++ {
		interpreter, _ := syntax.CutField(string(start[2:]))
		start = root.ReadStart(interpreter, longestFirstLine)
	}
	header, _ := elf.Parse(start)
	return ArchitectureOf(header)
}

// ArchitectureNamed finds an architecture by systemd's name.
func ArchitectureNamed(name string) (Architecture, bool) {
	i := slices.IndexFunc(Architectures, func(a Architecture) bool { return a.Name == name })
	if i < 0 {
		return Architecture{}, false
	}
	return Architectures[i], true
}

// ArchitectureOf returns the name of an ELF file's architecture, or "" if it is not known.
func ArchitectureOf(file elf.File) string {
	const mipsN32Flag = 0x20
	audit := uint32(file.Machine())
	switch {
	case audit == 0:
		return ""
	case file.Is64Bit():
		audit |= audit64Bit
	case audit == unix.EM_X86_64:
		return "x32"
	case audit == unix.EM_MIPS && file.Flags()&mipsN32Flag != 0:
		audit = unix.AUDIT_ARCH_MIPS64N32
	}
	if file.IsLittleEndian() {
		audit |= auditLittleEndian
	}
	for _, a := range Architectures {
		if a.Audit == audit {
			return a.Name
		}
	}
	return ""
}

// Has32BitKernel reports whether an architecture has a 32-bit kernel of its own.
func Has32BitKernel(name string) bool {
	a, _ := ArchitectureNamed(name)
	return a.Audit != 0 && a.Audit&audit64Bit == 0
}

// ArchitectureInRelease returns the architecture that a release such as
// "6.1.0-9-armmp" names, or "".
func ArchitectureInRelease(release string) string {
	for _, word := range syntax.Fields(strings.ReplaceAll(strings.ReplaceAll(release, "-", " "), ".", " ")) {
		name := nameForAlias(word)
		if _, isKnown := ArchitectureNamed(name); isKnown && len(word) > len("386") { // a shorter word may be anything
			return name
		}
	}
	return ""
}

// CanRun reports whether a kernel of one architecture may be able to run a program of another.
func CanRun(kernel, program string) bool {
	a, _ := ArchitectureNamed(kernel)
	return kernel == program || a.compatible != "" && a.compatible == program
}

// KernelArchitecture returns the name of the running kernel's architecture.
func KernelArchitecture() string {
	_, machine, _ := Uname()
	if strings.HasPrefix(machine, "mips") && strings.HasSuffix(runtime.GOARCH, "le") {
		machine += "le" // uname does not show the byte order
	}
	return nameForAlias(machine)
}

// BinaryArchitecture returns the name of this binary's architecture.
func BinaryArchitecture() string {
	return nameForAlias(runtime.GOARCH)
}

func nameForAlias(alias string) string {
	if strings.HasPrefix(alias, "armv") { // as in armv7l
		return "arm"
	}
	for _, a := range Architectures {
		if slices.Contains(a.aliases, alias) {
			return a.Name
		}
	}
	return alias
}
