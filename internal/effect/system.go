package effect

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// These stand for interfaces whose names are not known. A * in a line matches them, and no real name does.
const (
	// Later is one that comes after the run.
	Later = "*"
	// Earlier is one that is there before the run, since its driver is built in or was loaded first.
	Earlier = "**"
)

// System is what a run starts from.
type System struct {
	Kernel     catalogue.Kernel
	Interfaces []string
	// Read returns a key's number, or "" if that is not known.
	Read func(key string) string
	// HasAddress reports whether an interface has an IPv4 address, with which its keys stop following "default".
	HasAddress func(name string) bool
}

// Running returns the running system.
func Running(sys *minimal.ProcSys) System {
	names := slices.Clone(sys.List(keypath.InterfaceDirs[0]))
	return System{
		Kernel:     catalogue.Running(),
		Interfaces: slices.DeleteFunc(names, func(name string) bool { return !keypath.ValidInterface(name) }),
		HasAddress: netlink.HasIPv4Address,
		Read: func(key string) string {
			value, _ := sys.Read(key)
			return Number(value)
		},
	}
}

// AtBoot returns a system whose kernel has just started.
func AtBoot(kernel catalogue.Kernel) System {
	return System{Kernel: kernel, Interfaces: []string{Earlier}, Read: catalogue.InitialValue, HasAddress: HasNoAddress}
}

// Unknown returns a system on which other files may have set anything.
func Unknown(kernel catalogue.Kernel) System {
	system := AtBoot(kernel)
	system.Read = func(string) string { return "" }
	return system
}

// HasNoAddress is System.HasAddress early in a boot.
func HasNoAddress(string) bool {
	return false
}
