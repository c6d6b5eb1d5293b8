// Package job turns what a user asks for into the sources to read and the kernel to
// ask. Only this package looks at the program's name.
package job

import (
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Options has the fields of the public package's, which documents them and
// converts its own to this type.
type Options struct {
	Root, Kernel         string
	Files, Lines         []string
	Prefixes, Interfaces []string
	Modules, Initrd      *bool
	LoadMissing, Network bool
	LegacyModules        bool
	Strict, Verify       bool
	Jobs                 int
	Messages             io.Writer
	Coldplug             bool
	KernelConfig         string
	Ignore               []string
}

// Validate says what is wrong with the options, and makes their paths absolute.
func (o *Options) Validate() (m *message.Message) {
	check := func(name, value, problem string) {
		if problem != "" && m == nil {
			m = &message.Message{Level: message.Error, Text: name + " " + message.Quote(value) + ": " + problem}
			if name != "Interfaces" {
				m.Err = unix.ENOENT
			}
		}
	}
	if o.Root != "" {
		check("Root", o.Root, TakeDirectory(&o.Root))
	}
	if strings.Contains(o.Kernel, "/") {
		check("Kernel", o.Kernel, TakeDirectory(&o.Kernel))
	}
	for _, name := range o.Interfaces {
		check("Interfaces", name, InterfaceProblem(name))
	}
	return m
}

// TakeDirectory makes a directory's path absolute, or says what is wrong with it.
func TakeDirectory(name *string) (problem string) {
	if st, err := rootfs.System.Stat(*name); err != nil || st.Mode&unix.S_IFMT != unix.S_IFDIR {
		return "there is no such directory"
	}
	*name = rootfs.Absolute(*name)
	return ""
}

// InterfaceProblem says what is wrong with an interface's name, or returns "".
func InterfaceProblem(name string) string {
	if !keypath.ValidInterface(name) {
		return "give the name of a network interface"
	}
	return ""
}

// Level returns the log level that applies. Each of weaker, $SYSTEMD_LOG_LEVEL and
// stronger overrides the one before, if it is valid.
func Level(weaker []string, stronger string) message.Level {
	level := message.Info
	variable, _ := unix.Getenv("SYSTEMD_LOG_LEVEL")
	for _, word := range append(append(weaker, strings.Split(variable, ",")...), stronger) {
		if parsed, ok := message.ParseLevel(word); ok {
			level = parsed
		}
	}
	return level
}
