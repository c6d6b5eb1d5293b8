// Package host tells about the running system: its kernel command line, its
// architecture, and whether it is in an initramfs.
package host

import (
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Cmdline is a kernel command line.
type Cmdline string

// CmdlineOrigin is the origin of whatever the kernel command line asks for.
var CmdlineOrigin = message.Origin{File: "/proc/cmdline", Line: 1}

// ReadCmdline returns the running kernel's command line. As for systemd,
// $SYSTEMD_PROC_CMDLINE takes its place.
func ReadCmdline() Cmdline {
	if line, ok := os.LookupEnv("SYSTEMD_PROC_CMDLINE"); ok {
		return Cmdline(line)
	}
	if line := bootCmdline.Load(); line != nil && *line != "" {
		return *line
	}
	line := Cmdline(rootfs.ReadValue(CmdlineOrigin.File))
	bootCmdline.Store(&line)
	return line
}

// bootCmdline caches the command line. It never changes, and a watcher may lose access
// to /proc.
var bootCmdline atomic.Pointer[Cmdline]

// Words returns the parameters, without their quotes.
func (c Cmdline) Words() []string {
	words, _ := syntax.Words(string(c), false)
	return words
}

// RawWords returns the parameters as the kernel splits them, with their quotes.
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

// Values returns every value of a parameter, in order. In a parameter's name, -
// equals _.
func (c Cmdline) Values(name string) []string {
	var values []string
	for _, word := range c.Words() {
		if key, value, ok := strings.Cut(word, "="); ok && syntax.Underscored(key) == name {
			values = append(values, value)
		}
	}
	return values
}

// HasFlag reports whether a parameter is there with no value.
func (c Cmdline) HasFlag(name string) bool {
	return slices.ContainsFunc(c.Words(), func(word string) bool { return syntax.Underscored(word) == name })
}

// Last returns the last value of a parameter, or "".
func (c Cmdline) Last(name string) string {
	values := c.Values(name)
	if values == nil {
		return ""
	}
	return values[len(values)-1]
}

// IsInit reports whether this process is the system's init, whose exit would
// panic the kernel. A container's PID 1 is not.
func IsInit() bool {
	return unix.Getpid() == 1 && InFirstPIDNamespace()
}

// InFirstPIDNamespace reports whether this process is outside any container. A
// container has a /proc, and the first namespace has a fixed number.
func InFirstPIDNamespace() bool {
	namespace, err := rootfs.Readlink("/proc/self/ns/pid")
	return err != nil || namespace == "pid:[4026531836]"
}

// Identity is who runs a program, and in which boot.
type Identity struct {
	UID, GID int
	// BootID is "" if it is not known.
	BootID string
}

// ProcessIdentity returns the identity of this process.
func ProcessIdentity() Identity {
	return Identity{unix.Getuid(), unix.Getgid(), strings.ReplaceAll(rootfs.ReadValue("/proc/sys/kernel/random/boot_id"), "-", "")}
}

// Uname returns the kernel's release, the machine type and the host name.
func Uname() (release, machine, host string) {
	var u unix.Utsname
	_ = unix.Uname(&u) // fails only on a bad pointer
	return unix.ByteSliceToString(u.Release[:]), unix.ByteSliceToString(u.Machine[:]), unix.ByteSliceToString(u.Nodename[:])
}

// IsMountPoint reports whether a directory just below / has a file system of its own.
func IsMountPoint(dir string) bool {
	var root, other unix.Stat_t
	return unix.Stat("/", &root) == nil && unix.Stat(dir, &other) == nil && root.Dev != other.Dev
}

// Process returns a running process's number and start time, which no later one shares. It is "" if there is none.
func Process(pid string) string {
	const stateField, startField = 0, 19 // counted from the end of the name
	stat := rootfs.ReadValue("/proc/" + pid + "/stat")
	fields := syntax.KernelWords(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= startField || fields[stateField] == "Z" {
		return ""
	}
	number, _ := syntax.CutField(stat)
	return number + " " + fields[startField]
}
