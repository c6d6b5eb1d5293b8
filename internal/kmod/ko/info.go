package ko

import (
	"bytes"
	"errors"
	"slices"
	"strings"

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
	// has none.
	Err error

	IsSigned bool

	// fields are the entries of .modinfo, such as "firmware=a.bin".
	fields []string
	// RequestsModules is set if it calls a function that asks the kernel for a module.
	RequestsModules bool
	// RequestedNames are the names and formats that those functions are known to ask for.
	RequestedNames []string
	// RequestsAlgorithms is set if it asks the kernel's crypto API for algorithms by name.
	RequestsAlgorithms bool
	// MakesDevices is set if it makes platform devices for other drivers, as a power chip's does for its regulators.
	MakesDevices bool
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
		for _, function := range requestFunctions {
			if module.Imports(function.symbol) {
				info.RequestsModules = true
				info.RequestedNames = append(info.RequestedNames, function.names...)
			}
		}
		info.MakesDevices = slices.ContainsFunc(deviceFunctions, module.Imports)
		info.RequestsAlgorithms = slices.ContainsFunc(algorithmFunctions, module.Imports)
		info.IsSigned = bytes.HasSuffix(image, []byte(signatureEnd))
		return checkComplete(module)
	})
	if rootfs.IsNotFound(info.Err) {
		info.Err = nil
	}
	return info
}

const signatureStart, signatureEnd = "\x30\x82", "~Module signature appended~\n"

var errCutShort = damagedError{errors.New("it is cut short")}

// checkComplete finds a module that has lost its end, be that the section headers
// or a part of the signature that follows them.
func checkComplete(module elf.File) error {
	trailer, complete := module.Trailer()
	isSigned := bytes.HasPrefix(trailer, []byte(signatureStart))
	lacksEndOfSignature := isSigned && !bytes.HasSuffix(trailer, []byte(signatureEnd))
	if !complete || lacksEndOfSignature {
		return errCutShort
	}
	return nil
}

// requestFunctions ask for a module, directly or on behalf of their caller. Where
// the function may be built into the kernel, the names that it adds are given here.
var requestFunctions = []struct {
	symbol string
	names  []string
}{
	{"__request_module", nil},
	{"__mdiobus_register", phyDrivers}, {"__devm_mdiobus_register", phyDrivers},
	{"__of_mdiobus_register", phyDrivers}, {"__devm_of_mdiobus_register", phyDrivers}, {"of_mdiobus_register", phyDrivers},
	{"mtd_device_parse_register", []string{"cmdlinepart", "ofpart"}}, {"do_map_probe", []string{"cfi_cmdset_%X"}},
	{"v4l2_i2c_new_subdev", nil}, {"v4l2_i2c_new_subdev_board", nil}, {"dvb_module_probe", nil},
}

var phyDrivers = []string{"mdio:%u"}

// algorithmFunctions take the name of a cipher, a hash or a compressor. If the
// kernel lacks NAME, it asks modprobe for crypto-NAME.
var algorithmFunctions = []string{
	"crypto_alloc_base", "crypto_has_alg", "crypto_alloc_acomp", "crypto_alloc_acomp_node", "crypto_alloc_shash", "crypto_alloc_ahash",
	"crypto_alloc_skcipher", "crypto_alloc_sync_skcipher", "crypto_alloc_aead", "crypto_alloc_rng",
}

// ShortStrings returns the constant strings of a module that could be a module's name or alias.
func (f File) ShortStrings() []string {
	var texts []string
	_ = f.Read(func(image []byte) error { // a file that cannot be read has none
		module, _ := elf.Parse(image)
		for _, section := range module.Sections(".rodata") {
			for rest := string(section); rest != ""; {
				var text string
				text, rest, _ = strings.Cut(rest, "\x00")
				if len(text) > 2 && len(text) < 100 && !strings.ContainsAny(text, " /") {
					texts = append(texts, syntax.Underscored(text))
				}
			}
		}
		return nil
	})
	return texts
}

var deviceFunctions = []string{"mfd_add_devices", "devm_mfd_add_devices", "platform_device_alloc", "platform_device_register_full"}
