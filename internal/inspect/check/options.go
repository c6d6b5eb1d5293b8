package check

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// checkOptions checks the parameters and the values of an options line against the module's file.
func (c *checker) checkOptions(line kmod.Line, step *kmod.Step) {
	if line.Command != "options" {
		return
	}
	options, isWellFormed := c.splitOptions(line)
	parameters := c.parametersOf(step)
	if !isWellFormed || parameters == nil {
		return
	}
	for _, option := range options {
		if !parameters.Has(option.Name) {
			c.reportUnknownParameter(line, step.Module, option, parameters)
			return // a line may have any number of them
		}
		if remedy := c.valueProblem(option, parameters.Types[option.Name]); remedy != "" {
			c.addf(finding.OptionValue, message.Error, line.Origin, "module %s will be refused for %s: %s", step.Module, message.Shorten(option.Word), remedy)
			return
		}
	}
}

// reportUnknownParameter gives an error only for a typo. Any other parameter may be one of another kernel's.
func (c *checker) reportUnknownParameter(line kmod.Line, module string, option kmod.Option, parameters *ko.Parameters) {
	remedy, isTypo := parameterAdvice(module, option, parameters)
	level := message.Warning
	switch buildOption := c.buildOptionFor(module, option.Name); {
	case isTypo:
		level = message.Error
	case dropin.IsVendors(line.Origin.File):
		return
	case buildOption != "":
		remedy = "build the kernel with CONFIG_" + buildOption
	}
	c.addf(finding.OptionUnknown, level, line.Origin, "module %s has no parameter %s, so the kernel ignores it: %s",
		module, message.Quote(option.Name), remedy)
}

// buildOptionFor returns the option that a parameter needs, or "". Unless it is a well-known one,
// that is an option which is off, and whose name has the module's and the parameter's.
func (c *checker) buildOptionFor(module, parameter string) string {
	known := map[string]string{
		"virtio_mmio.device": "VIRTIO_MMIO_CMDLINE_DEVICES", "drm.edid_firmware": "DRM_LOAD_EDID_FIRMWARE",
		"snd_hda_intel.patch": "SND_HDA_PATCH_LOADER", "snd_hda_intel.beep_mode": "SND_HDA_INPUT_BEEP", "nvme_core.multipath": "NVME_MULTIPATH",
	}[module+"."+parameter]
	if known != "" && c.build.Config.State(known) != kconfig.On {
		return known
	}
	return c.build.Config.OffOptionWith(strings.ToUpper(module)+"_", strings.ToUpper(parameter))
}

// checkBuiltInOption checks a word on the kernel command line. Not all of a built-in module's parameters are listed.
func (c *checker) checkBuiltInOption(line kmod.Line) {
	types := c.builtInTypes(line.Name)
	names := slices.Sorted(maps.Keys(types))
	for _, option := range kmod.ParseOptions(line.Value) {
		remedy := c.valueProblem(option, types[option.Name])
		meant := syntax.ClosestName(option.Name, names)
		if meant != option.Name && syntax.LikenessOf(option.Name, meant) >= syntax.SureSlip {
			remedy = fmt.Sprintf("did you mean %s?", meant)
		}
		if remedy != "" {
			c.addf(finding.OptionValue, message.Error, line.Origin, "the kernel will ignore %s: %s", message.Shorten(line.Name+"."+option.Word), remedy)
		}
	}
}

// givenOptions has the last line that has given each parameter, by MODULE.PARAMETER. Its Value is that one option.
type givenOptions map[string]kmod.Line

// repeatable are the parameters that add something each time that they are given.
var repeatable = []string{"ubi.mtd", "ubi.block", "phram.phram", "block2mtd.block2mtd", "ipmi_si.hotmod", "virtio_mmio.device"}

// meanTheSame reports whether two values are spellings of one number or truth.
func meanTheSame(a, b string) bool {
	asDigits := func(value string) string {
		switch strings.ToLower(value) {
		case "y", "yes", "on", "true":
			return "1"
		case "n", "no", "off", "false":
			return "0"
		}
		if number, isNumber := syntax.ParseNumber(value); isNumber {
			return number.String()
		}
		return value
	}
	return asDigits(a) == asDigits(b)
}

// checkRepeatedOptions finds an option that a later one overrides.
func (c *checker) checkRepeatedOptions(line kmod.Line, given givenOptions) {
	if line.Command != "options" {
		return
	}
	for _, option := range kmod.ParseOptions(line.Value) {
		if option.Word[0] == '#' {
			return
		}
		name := line.Name + "." + option.Name
		earlier, isRepeated := given[name]
		given[name] = kmod.Line{Value: option.Word, Origin: line.Origin}
		what := fmt.Sprintf("%s loses to %s at %s", message.Shorten(line.Name+" "+earlier.Value), message.Shorten(option.Word), line.Origin)
		switch {
		case !isRepeated || option.Name == "dyndbg" || slices.Contains(repeatable, name):
		case dropin.IsVendors(earlier.Origin.File) && earlier.Origin.File != line.Origin.File:
		case meanTheSame(kmod.ParseOptions(earlier.Value)[0].Value, option.Value):
		case dropin.IsVendors(line.Origin.File) && !dropin.IsVendors(earlier.Origin.File):
			c.addf(finding.LostToVendor, message.Warning, earlier.Origin, "%s, whose file name sorts later: rename this file to sort after %s",
				what, path.Base(line.Origin.File))
		default:
			c.addf(finding.OptionOverridden, message.Warning, earlier.Origin, "%s: delete one of the two or, if it takes a list, join the values with a comma", what)
		}
	}
}

func (c *checker) parametersOf(step *kmod.Step) *ko.Parameters {
	parameters, isRead := c.parameters[step.Module]
	if !isRead {
		parameters = step.Source().Parameters()
		c.parameters[step.Module] = parameters
	}
	return parameters
}

// splitOptions returns the options that a line means to give, and reports what spoils their form.
func (c *checker) splitOptions(line kmod.Line) (options []kmod.Option, isWellFormed bool) {
	options = kmod.ParseOptions(line.Value)
	if i := slices.IndexFunc(options, func(o kmod.Option) bool { return o.Word[0] == '#' }); i >= 0 {
		c.add(finding.Comment, message.Warning, line.Origin, "the trailing comment is passed to the kernel as more options: move it to a line of its own")
		options = options[:i]
	}
	for i, option := range options {
		before, _, hasMark := strings.Cut(option.Word, "#")
		isFollowed := i+1 < len(options) && !options[i+1].HasValue
		_, value, _ := strings.Cut(before, "=")
		isMeantAsComment := isFollowed || minimal.IsNumbers(value)
		switch {
		case advice.HasTypographic(option.Word):
			c.addf(finding.Typographic, message.Error, line.Origin, "%s has a typographic dash or quote: %s",
				message.Shorten(option.Word), advice.RetypeTypographic)
			return nil, false
		case hasMark && !strings.Contains(before, `"`) && isMeantAsComment:
			c.addf(finding.Comment, message.Error, line.Origin, "the comment is read as part of %s: move it to a line of its own", message.Shorten(before))
			return nil, false
		case isFollowed && option.HasValue && (strings.HasSuffix(option.Word, ",") || options[i+1].Word[0] == ','):
			c.addf(finding.OptionSyntax, message.Error, line.Origin, "a space next to a comma ends the list, so %s is lost: write %s",
				message.Shorten(options[i+1].Word), message.Shorten(strings.ReplaceAll(strings.ReplaceAll(line.Value, ", ", ","), " ,", ",")))
			return nil, false
		}
		lacksValue := strings.HasSuffix(option.Word, "=") && i+1 < len(options) && !options[i+1].HasValue
		if option.Word[0] == '=' || lacksValue {
			c.addf(finding.OptionSyntax, message.Error, line.Origin, "a space next to = splits the option, so module %s is refused or does not get it: write %s",
				message.Shorten(line.Name), message.Shorten(withoutSpacesAtEquals(options)))
			return nil, false
		}
	}
	return options, true
}

func withoutSpacesAtEquals(options []kmod.Option) string {
	var words []string
	for _, option := range options {
		words = append(words, option.Word)
	}
	return strings.ReplaceAll(strings.ReplaceAll(strings.Join(words, " "), " =", "="), "= ", "=")
}

// parameterAdvice names the parameter that an unknown one is a typo for, or a part of. One that is merely similar may do something else.
func parameterAdvice(module string, option kmod.Option, parameters *ko.Parameters) (remedy string, isTypo bool) {
	name := strings.ToLower(strings.TrimLeft(strings.TrimPrefix(option.Name, module+"."), "_"))
	closest := syntax.ClosestName(name, parameters.Names)
	longer := slices.IndexFunc(parameters.Names, func(candidate string) bool { return len(name) > 3 && strings.Contains(candidate, name) })
	switch {
	case closest != "" && syntax.LikenessOf(name, closest) >= syntax.Slip:
		return fmt.Sprintf("did you mean %s?", closest), true
	case longer >= 0:
		return fmt.Sprintf("the nearest is %s; otherwise delete it", parameters.Names[longer]), false
	case parameters.Names == nil:
		return "it takes none, so delete the line", false
	}
	return fmt.Sprintf("choose one that %s lists, or delete it", message.Quote("modinfo -p "+module)), false
}

// integerTypes are the C types of whole numbers that parameters have.
var integerTypes = []struct {
	name     string
	bits     uint // 0 for the kernel's word size
	isSigned bool
}{
	{"byte", 8, false}, {"short", 16, true}, {"ushort", 16, false}, {"int", 32, true}, {"uint", 32, false},
	{"hexint", 32, false}, {"long", 0, true}, {"ulong", 0, false}, {"ullong", 64, false},
}

// valueProblem says what to write in place of a value that does not fit a type, or returns "".
func (c *checker) valueProblem(option kmod.Option, cType string) string {
	itemType, isArray := strings.CutPrefix(cType, "array of ")
	items := []string{option.Value}
	if isArray {
		items = strings.Split(option.Value, ",")
	}
	isBool := slices.Contains([]string{"bool", "invbool", "bint"}, itemType)
	switch {
	case !option.HasValue && isBool && !isArray:
		return ""
	case !option.HasValue && slices.Contains([]string{"charp", "string"}, itemType):
		return "add = and a value"
	}
	for _, item := range items {
		remedy := c.integerProblem(item, itemType)
		if isBool && !c.isKernelBool(item) {
			remedy = "write 1 or 0"
		}
		switch {
		case remedy == "":
		case strings.Contains(option.Value, "="):
			return "separate the options with spaces, and put no quotes around several"
		default:
			return remedy
		}
	}
	return ""
}

// isKernelBool reports whether the kernel takes a value for yes or no. Older ones know fewer words.
func (c *checker) isKernelBool(value string) bool {
	const trueSince, enableSince catalogue.Version = 5019, 6016
	_, ok := kmod.KernelBool(value)
	switch {
	case !ok || c.build.Version == 0:
		return ok
	case strings.ContainsAny(value[:1], "tTfF"):
		return c.build.Version >= trueSince
	case strings.ContainsAny(value[:1], "eEdD"):
		return c.build.Version >= enableSince
	}
	return true
}

// integerProblem returns "" for a value that fits, and for a type that is no integer.
func (c *checker) integerProblem(value, cType string) string {
	for _, t := range integerTypes {
		if t.name != cType {
			continue
		}
		bits := cmp.Or(t.bits, 64)
		if t.bits == 0 && host.Has32BitKernel(c.build.Architecture) {
			bits = 32
		}
		least, greatest := syntax.Number{}, syntax.Number{Magnitude: math.MaxUint64 >> (64 - bits)}
		if t.isSigned {
			greatest.Magnitude /= 2
			least = syntax.Number{Negative: true, Magnitude: greatest.Magnitude + 1}
		}
		n, isNumber := syntax.ParseNumber(strings.TrimPrefix(value, "+"))
		if !isNumber || n.Less(least) || greatest.Less(n) {
			return fmt.Sprintf("write a whole number from %s to %s", least, greatest)
		}
	}
	return ""
}
