package catalogue

import (
	"slices"
	"strings"
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// options is options.txt, parsed on first use. That file describes its own format.
var options struct {
	sync.Once
	ofKey    glob.Set[string]
	ofModule map[string]string
	// onlyOn has the architectures that can have an option, and notOn those that cannot.
	onlyOn, notOn map[string][]string
}

func parseOptions() {
	options.ofModule, options.onlyOn, options.notOn = map[string]string{}, map[string][]string{}, map[string][]string{}
	for line := range strings.SplitSeq(optionsText, "\n") {
		option, rest := syntax.CutField(line)
		if syntax.IsComment(option) {
			continue
		}
		for _, word := range syntax.Fields(rest) {
			kind, name, _ := strings.Cut(word, ":")
			switch kind {
			case "module":
				options.ofModule[name] = option
			case "only":
				options.onlyOn[option] = append(options.onlyOn[option], name)
			case "not":
				options.notOn[option] = append(options.notOn[option], name)
			default:
				options.ofKey.Add(word, option)
			}
		}
	}
}

// Lack is why a kernel cannot have a key. The zero Lack is no reason.
type Lack struct {
	// Option is the build option that is off, such as CONFIG_SYN_COOKIES.
	Option string
	// Architecture is set if the kernel is for one that cannot have the option.
	Architecture string
}

// OptionsOf returns the build options that a key needs, the most general first and without CONFIG_.
func OptionsOf(key string) []string {
	options.Do(parseOptions)
	needed := options.ofKey.Matching(key)
	for _, p := range Providers {
		if strings.HasPrefix(key, p.Prefix) {
			return append(needed, optionOfModule(p.Module))
		}
	}
	return needed
}

// LackFor returns why the kernel cannot have a key, if its architecture or its configuration shows that.
func (k Kernel) LackFor(key string) (lack Lack) {
	for _, option := range OptionsOf(key) {
		onlyOn := options.onlyOn[option]
		isForeign := onlyOn != nil && !slices.Contains(onlyOn, k.Architecture) || slices.Contains(options.notOn[option], k.Architecture)
		state := k.stateOfAny(option)
		name := "CONFIG_" + strings.ReplaceAll(option, "|", " or CONFIG_")
		switch {
		case state == kconfig.On || state == kconfig.Module:
		case isForeign && k.Architecture != "":
			return Lack{name, k.Architecture}
		case state == kconfig.Off && lack.Option == "":
			lack.Option = name
		}
	}
	return lack
}

// stateOf returns the state of an option. One that has no line is off, since one that it depends on is.
// But in a kernel that is older or newer than those measured, it may have another name or none.
func (k Kernel) stateOf(option string) kconfig.State {
	table.Do(parseTable)
	if below, above := nearestVersions(k.Version); k.Version != 0 && (below == 0 || above == 0) && !k.Config.Mentions(option) {
		return kconfig.Unknown
	}
	return k.Config.State(option)
}

// stateOfAny returns the state of an option or, for A|B, of the first one that is not off.
func (k Kernel) stateOfAny(alternatives string) kconfig.State {
	for option := range strings.SplitSeq(alternatives, "|") {
		if state := k.stateOf(option); state != kconfig.Off {
			return state
		}
	}
	return kconfig.Off
}

// optionOfModule is right for the modules of Providers and Choices, and a guess for others.
func optionOfModule(module string) string {
	options.Do(parseOptions)
	if option := options.ofModule[module]; option != "" {
		return option
	}
	for _, choice := range Choices {
		if name, ok := strings.CutPrefix(module, choice.ModulePrefix); ok {
			return choice.optionPrefix + strings.ToUpper(name)
		}
	}
	return strings.ToUpper(module)
}

// switches are options that only open a menu, and whose names people take for those of modules.
var switches = []string{"ETHERNET", "HAMRADIO", "INET", "ISDN", "NET", "NETFILTER", "PCI", "STAGING", "USB_SUPPORT", "WIRELESS", "WLAN"}

// HasKnownOption reports whether a module's build option is more than a guess from its name.
func HasKnownOption(module string) bool {
	options.Do(parseOptions)
	return options.ofModule[module] != "" || slices.ContainsFunc(Providers, func(p Provider) bool { return p.Module == module })
}

// ModuleState returns how the configuration builds a module, and the option that
// says so. It is Unknown if no option of the configuration is known to be the module's.
func (k Kernel) ModuleState(module string) (state kconfig.State, option string) {
	name := optionOfModule(module)
	for _, candidate := range []string{name, name + "_FS", "BLK_DEV_" + name, "CRYPTO_" + name} {
		if k.Config.Mentions(candidate) && !slices.Contains(switches, candidate) {
			return k.Config.State(candidate), "CONFIG_" + candidate
		}
	}
	// An option has no line at all if one that it depends on is off.
	if HasKnownOption(module) {
		return k.stateOf(name), "CONFIG_" + name
	}
	return kconfig.Unknown, ""
}

// shapeFromConfig returns the range of a key whose bounds are build options, or "".
func (k Kernel) shapeFromConfig(key string) string {
	if !strings.HasPrefix(key, "vm/mmap_rnd_") {
		return ""
	}
	option := "ARCH_" + strings.ToUpper(strings.TrimPrefix(key, "vm/"))
	least, _ := k.Config.Value(option + "_MIN")
	greatest, _ := k.Config.Value(option + "_MAX")
	if least == "" || greatest == "" {
		return ""
	}
	return least + ".." + greatest
}
