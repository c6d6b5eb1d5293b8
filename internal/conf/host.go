package conf

import (
	"runtime"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Cmdline is a kernel command line.
type Cmdline string

// CmdlineOrigin is the origin of whatever the kernel command line asks for.
var CmdlineOrigin = diag.Origin{File: "/proc/cmdline", Line: 1}

// ReadCmdline gives the running kernel's command line. As for systemd,
// $SYSTEMD_PROC_CMDLINE takes its place.
func ReadCmdline() Cmdline {
	if line, ok := unix.Getenv("SYSTEMD_PROC_CMDLINE"); ok {
		return Cmdline(line)
	}
	if line := bootCmdline.Load(); line != nil && *line != "" {
		return *line
	}
	line := Cmdline(ReadValue(CmdlineOrigin.File))
	bootCmdline.Store(&line)
	return line
}

// bootCmdline is kept once it is had: it never changes, and /proc may not stay in reach.
var bootCmdline atomic.Pointer[Cmdline]

// Words gives the parameters, without their quotes.
func (c Cmdline) Words() []string {
	words, _ := Words(string(c), false)
	return words
}

// RawWords gives the parameters as the kernel parts them, with their quotes.
func (c Cmdline) RawWords() []string {
	var words []string
	start, quoted := 0, false
	for i := 0; i <= len(c); i++ {
		switch {
		case i == len(c) || !quoted && (c[i] == ' ' || c[i] == '\t' || c[i] == '\n'):
			if i > start {
				words = append(words, string(c[start:i]))
			}
			start = i + 1
		case c[i] == '"':
			quoted = !quoted
		}
	}
	return words
}

// Values gives every value of a parameter, in order. In a parameter's name, -
// equals _.
func (c Cmdline) Values(name string) []string {
	var values []string
	for _, word := range c.Words() {
		if key, value, ok := strings.Cut(word, "="); ok && strings.ReplaceAll(key, "-", "_") == name {
			values = append(values, value)
		}
	}
	return values
}

// Last returns the last value of a parameter, or "".
func (c Cmdline) Last(name string) string {
	values := c.Values(name)
	if values == nil {
		return ""
	}
	return values[len(values)-1]
}

// Architecture gives systemd's name for the running kernel's architecture.
func Architecture() string {
	_, machine, _ := Uname()
	return architectureName(machine, runtime.GOARCH)
}

// NativeArchitecture gives systemd's name for the architecture of this binary.
func NativeArchitecture() string {
	return architectureName(runtime.GOARCH, runtime.GOARCH)
}

func architectureName(machine, goarch string) string {
	switch machine {
	case "x86_64", "amd64":
		return "x86-64"
	case "i386", "i486", "i586", "i686", "386":
		return "x86"
	case "aarch64", "arm64":
		return "arm64"
	case "ppc64le":
		return "ppc64-le"
	case "loong64":
		return "loongarch64"
	case "mips", "mips64", "mipsle", "mips64le":
		if strings.HasSuffix(goarch, "le") { // uname does not tell
			return strings.TrimSuffix(machine, "le") + "-le"
		}
	}
	if strings.HasPrefix(machine, "arm") {
		return "arm"
	}
	return machine
}

// Value reads a small file of the root, trimmed. It is "" if unreadable.
func (r Root) Value(name string) string {
	text, _, _ := r.read(name)
	return Trim(text)
}

// IsInit reports whether this process is the system's init, whose exit would
// panic the kernel. A container's PID 1 is not.
func IsInit() bool {
	return unix.Getpid() == 1 && InFirstPIDNamespace()
}

// InFirstPIDNamespace reports whether this process is outside any container. A
// container has a /proc, and the first namespace has a fixed number.
func InFirstPIDNamespace() bool {
	namespace, err := Readlink("/proc/self/ns/pid")
	return err != nil || namespace == "pid:[4026531836]"
}

// Identity is who runs a program, and in which boot.
type Identity struct {
	UID, GID int
	// BootID is "" if it cannot be told.
	BootID string
}

// OwnIdentity gives this process's.
func OwnIdentity() Identity {
	return Identity{unix.Getuid(), unix.Getgid(), strings.ReplaceAll(ReadValue("/proc/sys/kernel/random/boot_id"), "-", "")}
}
