package plan

import (
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
)

// Kernel is a RunningKernel or the kernel of an image.
type Kernel interface {
	IsRunning() bool
	// Tree is a release, the absolute path of a module tree, or "" for the running kernel's.
	Tree() string
	// Release is "" if it is not known.
	Release() string
	Cmdline() host.Cmdline
	// Modprobe is the program that it runs when it wants a module. For an image that is only a guess.
	Modprobe() string
	// Identity is who will run the next program, and in which boot.
	Identity() host.Identity

	// Provides reports whether the key or value that a module brings exists before
	// anything is loaded.
	Provides(catalogue.Need) bool
	// HasInterface reports whether an interface is there, or may be.
	HasInterface(name string) bool
	// Links describes the interfaces of those names, or all.
	Links(names []string) ([]netlink.Link, error)

	// Key returns what is known about one key, given how the kernel was built.
	Key(key string, build catalogue.Kernel) KeyInfo
	// Keys lists the keys that it has now, with lo standing for every interface.
	Keys() []string
}

// KeyInfo is what is known about a key.
type KeyInfo struct {
	// Missing is set if the kernel does not have it now, or is not known to.
	Missing bool
	// Mode is its file type and permissions, or 0 if they are not known.
	Mode uint32
	// IsFromKernel is set if the kernel itself has answered, and not the catalogue.
	IsFromKernel bool
	// Value is its live value, if it can be read.
	Value *string
	// Entry is what the catalogue has on it.
	Entry catalogue.Entry
}
