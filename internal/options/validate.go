package options

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// absoluteDirectory returns the absolute path of a directory that an option names.
func absoluteDirectory(name string) (string, error) {
	if st, err := rootfs.System.Stat(name); err != nil || st.Mode&unix.S_IFMT != unix.S_IFDIR {
		return "", errors.New("there is no such directory")
	}
	return rootfs.Absolute(name), nil
}

// SetRoot sets the directory that stands for /.
func (o *Options) SetRoot(dir string) error {
	dir, err := absoluteDirectory(dir)
	if err == nil {
		o.RootDir = dir
	}
	return err
}

// SetKernel takes a release, or the path of a module tree.
func (o *Options) SetKernel(value string) (err error) {
	if value == "" || strings.Contains(value, "/") {
		value, err = absoluteDirectory(value)
	}
	if err == nil {
		o.KernelName = value
	}
	return err
}

// AddPrefix selects the keys below a path.
func (o *Options) AddPrefix(prefix string) {
	o.Scope.Prefixes = append(o.Scope.Prefixes, keypath.NormalizeArgument(prefix))
}

// AddInterface selects the keys of a network interface.
func (o *Options) AddInterface(name string) error {
	if !keypath.ValidInterface(name) {
		return errors.New("give the name of a network interface")
	}
	o.Scope.Interfaces = append(o.Scope.Interfaces, name)
	return nil
}
