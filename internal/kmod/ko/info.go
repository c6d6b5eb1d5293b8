package ko

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Info is what a module's file says about itself.
type Info struct {
	// Architecture is "" if it is not an ELF file.
	Architecture string
	// Err is why the file could not be read, or how it is damaged. A missing file
	// has none.
	Err error

	// fields are the entries of .modinfo, such as "firmware=a.bin".
	fields []string
	// RequestsModules is set if it calls a function that asks the kernel for a module.
	RequestsModules bool
	// RequestedNames are the names and formats that those functions are known to ask for.
	RequestedNames []string
	// RequestsAlgorithms is set if it asks the kernel's crypto API for algorithms by name.
	RequestsAlgorithms bool
}

// Values returns the values of a field such as "firmware".
func (info *Info) Values(field string) []string {
	var values []string
	for _, entry := range info.fields {
		if value, ok := strings.CutPrefix(entry, field+"="); ok {
			values = append(values, value)
		}
	}
	return values
}

// IsEmpty reports whether the file is missing, or has nothing that a module would have.
func (info *Info) IsEmpty() bool {
	return info.fields == nil && info.Err == nil
}

// ErrNotModule is the error for a file that has no ELF header.
var ErrNotModule error = damagedError{errors.New("it is empty, or not a module")}

// Info reads the file, which may mean decompressing it.
func (f File) Info() *Info {
	info := &Info{}
	info.Err = f.Read(func(image []byte) error {
		module, isELF := elf.Parse(image)
		if !isELF {
			return ErrNotModule
		}
		info.Architecture = host.ArchitectureOf(module)
		info.fields = strings.Split(string(module.Section(".modinfo")), "\x00")
		for _, function := range &requestFunctions {
			if module.Imports(function.symbol) {
				info.RequestsModules = true
				info.RequestedNames = append(info.RequestedNames, function.names...)
			}
		}
		info.RequestsAlgorithms = slices.ContainsFunc(algorithmFunctions, module.Imports)
		return checkComplete(module)
	})
	if rootfs.IsNotFound(info.Err) {
		info.Err = nil
	}
	return info
}

var errCutShort = damagedError{errors.New("it is cut short")}

// checkComplete finds a module that has lost its end, be that the section headers
// or a part of the signature that follows them.
func checkComplete(module elf.File) error {
	const signatureStart, signatureEnd = "\x30\x82", "~Module signature appended~\n"
	trailer, complete := module.Trailer()
	isSigned := bytes.HasPrefix(trailer, []byte(signatureStart))
	if !complete || isSigned && !bytes.HasSuffix(trailer, []byte(signatureEnd)) {
		return errCutShort
	}
	return nil
}
