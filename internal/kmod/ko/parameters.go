package ko

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
)

// Parameters is what a module's file tells about the options that it takes.
type Parameters struct {
	// Names are those that are known, without the two that every module takes.
	Names []string
	// Types has a C type such as "uint" or "array of int" for most of them.
	Types map[string]string
	// constants is the read-only data of a module that has lost its symbols. The name
	// of each parameter is in there.
	constants string
}

// Has reports whether the module may take a parameter.
func (ps *Parameters) Has(name string) bool {
	return name == "dyndbg" || name == "async_probe" || slices.Contains(ps.Names, name) ||
		name != "" && strings.Contains(ps.constants, name+"\x00")
}

// Parameters reads the file. It returns nil if that cannot be done.
//
// modinfo leaves out a parameter that has its own parser and no description, such as
// nf_conntrack's hashsize. The symbol table has them all.
func (f File) Parameters() (found *Parameters) {
	_ = f.Read(func(image []byte) error { // Info reports a file that cannot be read
		if module, isELF := elf.Parse(image); isELF && checkComplete(module) == nil {
			found = parametersOf(module)
		}
		return nil
	})
	return found
}

func parametersOf(module elf.File) *Parameters {
	ps := &Parameters{Types: map[string]string{}}
	for field := range strings.SplitSeq(string(module.Section(".modinfo")), "\x00") {
		kind, rest, _ := strings.Cut(field, "=")
		name, detail, _ := strings.Cut(rest, ":")
		if kind == "parmtype" {
			ps.Types[name] = detail
		}
		if kind == "parmtype" || kind == "parm" {
			ps.Names = append(ps.Names, name)
		}
	}
	hasSymbols := false
	for symbol := range strings.SplitSeq(string(module.Section(".strtab")), "\x00") {
		if name, ok := strings.CutPrefix(symbol, "__param_str_"); ok {
			name, _, _ = strings.Cut(name, ".") // the compiler may add a suffix
			ps.Names = append(ps.Names, name)
			hasSymbols = true
		}
	}
	if !hasSymbols && module.Section("__param") != nil {
		for _, section := range module.Sections(".rodata") {
			ps.constants += string(section)
		}
	}
	return ps
}
