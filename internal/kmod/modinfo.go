package kmod

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Info is what a module's file says about itself.
type Info struct {
	// Architecture is "" if it is not an ELF file.
	Architecture string
	// Err is why the file could not be read, or how it is damaged. A missing file
	// has none, since Step.LostFile reports that.
	Err error

	// fields are the entries of .modinfo, such as "firmware=a.bin".
	fields []string
	// requestsModules is set if it calls a function that asks the kernel for a module.
	requestsModules bool
	// requestedNames are the names and formats that those functions are known to ask for.
	requestedNames []string
	// requestsAlgorithms is set if it asks the kernel's crypto API for algorithms by name.
	requestsAlgorithms bool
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

// IsDamaged reports whether Err is a fault of the file, which the kernel would refuse.
func (info *Info) IsDamaged() bool {
	_, damaged := info.Err.(damagedError)
	return damaged
}

// Info reads the step's module. It is empty if the step has no file.
func (s *Step) Info() *Info {
	if s.File == "" {
		return &Info{}
	}
	return s.Tree.info(s.File)
}

// info reads a module's file once, since that may mean decompressing it.
func (t *Tree) info(file string) *Info {
	if info := t.infos[file]; info != nil {
		return info
	}
	info := &Info{}
	info.Err = t.readModule(file, func(image []byte) error {
		module, isELF := elf.Parse(image)
		if !isELF {
			return t.notELF()
		}
		info.Architecture = host.ArchitectureOf(module)
		info.fields = strings.Split(string(module.Section(".modinfo")), "\x00")
		for _, function := range &requestFunctions {
			if module.Imports(function.symbol) {
				info.requestsModules = true
				info.requestedNames = append(info.requestedNames, syntax.Fields(function.names)...)
			}
		}
		info.requestsAlgorithms = slices.ContainsFunc(syntax.Fields(algorithmFunctions), module.Imports)
		return checkComplete(module)
	})
	if rootfs.IsNotFound(info.Err) {
		info.Err = nil
	}
	if t.infos == nil {
		t.infos = map[string]*Info{}
	}
	t.infos[file] = info
	return info
}

// Read calls use with the bytes of the step's module, decompressed.
func (s *Step) Read(use func(image []byte) error) error {
	return s.Tree.readModule(s.File, use)
}

// readModule calls use with a module's bytes, decompressed.
func (t *Tree) readModule(file string, use func(image []byte) error) error {
	fd, size, err := t.open(file)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return withModule(fd, size, storageOf(fd), MaxModule, use)
}

var errCutShort = damagedError{errors.New("it is cut short")}

// notELF returns the error for a file that has no ELF header. Where kmod's depmod
// has indexed the file, it had one then. A text index may be written by hand, and
// proves nothing.
func (t *Tree) notELF() error {
	if t.Root.Exists(t.Dir + "/" + indexFormats[depIndex].binary) {
		return damagedError{errors.New("it is empty, or not a module")}
	}
	return nil
}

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

// AddWeakDependencies extends the plan by the modules that its own may ask for later. An
// image needs them, though nothing loads them.
func (p *Plan) AddWeakDependencies() {
	for i := 0; i < len(p.Steps); i++ { // the list grows meanwhile
		step := p.Steps[i]
		names := step.Info().Values("weakdep")
		if weakdep, ok := p.rules.weakdeps.first(step.Module); ok {
			names = syntax.Fields(weakdep.value)
		}
		p.visitAll(append(names, p.requests[step.Module].Modules...), step.Request)
	}
}

// ReferenceModule returns the first module of the trees, which shows how the kernel was
// built. It is empty if there is none.
func (p *Plan) ReferenceModule() *Info {
	const tries = 50 // an index may name modules that an image has left out
	names := p.Names()
	if names == nil { // the tree has only binary indexes
		for _, step := range p.Steps {
			names = append(names, step.Module)
		}
	}
	for _, name := range names[:min(len(names), tries)] {
		if info := p.Locate(name).Info(); info.Architecture != "" {
			return info
		}
	}
	return &Info{}
}
