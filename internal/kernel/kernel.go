// Package kernel answers for the kernel that a configuration is meant for: the
// running one, or the one that an image will boot with.
package kernel

import (
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/link"
)

// Kernel is a Live or an Image.
type Kernel interface {
	IsRunning() bool
	// Tree is a release, the absolute path of a module tree, or "" for the running kernel's.
	Tree() string
	// Release is "" if it is not known.
	Release() string
	Cmdline() conf.Cmdline
	// Identity is who will run the next program, and in which boot.
	Identity() conf.Identity

	// Provides reports whether what a module brings is there before anything is loaded.
	Provides(known.Need) bool
	// HasInterface reports whether an interface is there, or may be.
	HasInterface(name string) bool
	// Links describes the interfaces of those names, or all.
	Links(names []string) ([]link.Link, error)

	// Key tells what it can of one key.
	Key(key string) Key
	// Keys lists the keys that it has now, with lo standing for every interface.
	Keys() []string
}

// Key is what a kernel knows of a key.
type Key struct {
	// Missing is set if the kernel does not have it now, or is not known to.
	Missing bool
	// Mode is its file type and permissions, or 0 if that cannot be told.
	Mode uint32
	// Certain is set if the kernel itself has answered, and not the catalogue.
	Certain bool
	// Value is its live value, if it can be read.
	Value *string
	// Entry is what the catalogue has on it.
	Entry catalogue.Entry
}
