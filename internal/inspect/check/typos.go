package check

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// onlyModule returns the one module of the tree whose name is much like another, and of which isMeant is true. Otherwise it returns "".
func (c *checker) onlyModule(typed string, isMeant func(module string) bool) (meant string) {
	const maxSearches = 2000 // far more than any real configuration needs
	c.typoSearches++
	if c.typoSearches > maxSearches {
		return ""
	}
	if c.names == nil {
		c.names = c.modules.Names()
	}
	for _, module := range c.names {
		if module == meant || !mayBeTypo(typed, module) || !isMeant(module) {
			continue
		}
		if meant != "" {
			return ""
		}
		meant = module
	}
	return meant
}

// mayBeTypo spares most of the work.
func mayBeTypo(typed, module string) bool {
	const caseBit = 0x20
	if typed == "" || module == "" || typed == module {
		return false
	}
	return typed[0]|caseBit == module[0]|caseBit && max(len(typed), len(module)) <= min(len(typed), len(module))+2
}

// intendedModule returns the module that a name is surely a typo for, or "".
func (c *checker) intendedModule(name string) string {
	return c.onlyModule(name, func(module string) bool { return isModuleTypo(name, module) })
}

// isModuleTypo is narrow, because real modules have names that are much alike, and
// an image lacks many of them.
func isModuleTypo(typed, module string) bool {
	const shortestWithSwap = 7
	likeness := syntax.LikenessOf(typed, module)
	isOtherSpelling := likeness == syntax.Alike && !strings.HasPrefix(module, "xt_") // xt_dscp and xt_DSCP are two modules
	hasSwappedLetters := likeness == syntax.Slip && isAnagram(typed, module) && len(module) >= shortestWithSwap && !hasDigit(module)
	return likeness == syntax.SureSlip || isOtherSpelling || hasSwappedLetters
}

// moduleWithTheseParameters returns the module that an options line is for, if its name is a slip of the fingers and the
// parameters confirm that. A driver's siblings, such as rtl8723ae and rtl8723be, have a model number and the same parameters.
func (c *checker) moduleWithTheseParameters(line kmod.Line) string {
	options := kmod.ParseOptions(line.Value)
	if line.Command != "options" || len(options) == 0 {
		return ""
	}
	return c.onlyModule(line.Name, func(module string) bool {
		mayBeSibling := hasDigit(module) && !isAnagram(line.Name, module)
		if syntax.LikenessOf(line.Name, module) < syntax.Slip || mayBeSibling {
			return false
		}
		if step := c.modules.Locate(module); step.File != "" {
			parameters := c.parametersOf(step)
			return parameters != nil && parameters.Has(options[0].Name)
		}
		return c.builtInTypes(module)[options[0].Name] != ""
	})
}

func hasDigit(name string) bool {
	return strings.ContainsAny(name, "0123456789")
}

func isAnagram(a, b string) bool {
	return slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
}
