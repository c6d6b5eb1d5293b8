package ko

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// requestFunctions ask for a module, directly or on behalf of their caller. Where
// the function may be built into the kernel, the names that it adds are given here.
var requestFunctions = [...]struct {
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
