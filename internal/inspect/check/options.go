package check

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// options checks the parameters and the values of an options line against the module's file.
func (c *checker) options(line kmod.Line, step *kmod.Step) {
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
			c.add(finding.OptionUnknown, message.Error, line.Origin, "module "+step.Module+" has no parameter "+message.Quote(option.Name)+
				", so the kernel ignores it: "+parameterAdvice(step.Module, option, parameters))
			return // a line may have any number of them
		}
		if remedy := c.valueProblem(option, parameters.Types[option.Name]); remedy != "" {
			c.add(finding.OptionValue, message.Error, line.Origin, "module "+step.Module+" will be refused for "+message.Shorten(option.Word)+": "+remedy)
			return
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
		lacksValue := strings.HasSuffix(option.Word, "=") && i+1 < len(options) && !options[i+1].HasValue
		if option.Word[0] == '=' || lacksValue {
			c.add(finding.OptionSyntax, message.Error, line.Origin, "a space next to = splits the option, so module "+message.Shorten(line.Name)+
				" is refused or does not get it: write "+message.Shorten(withoutSpacesAtEquals(options)))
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

// parameterAdvice names the parameter that is nearest to an unknown one.
func parameterAdvice(module string, option kmod.Option, parameters *ko.Parameters) string {
	name := syntax.Lower(strings.TrimLeft(strings.TrimPrefix(option.Name, module+"."), "_"))
	nearest, fewestEdits := "", max(len(name)/2, 2)
	for _, candidate := range parameters.Names {
		edits := syntax.EditDistance(name, syntax.Lower(candidate), fewestEdits)
		if edits > fewestEdits && len(name) > 3 && strings.Contains(candidate, name) {
			edits = fewestEdits
		}
		if edits < fewestEdits || edits == fewestEdits && nearest == "" {
			nearest, fewestEdits = candidate, edits
		}
	}
	switch {
	case nearest != "" && syntax.LikenessOf(name, nearest) >= syntax.Slip:
		return "did you mean " + nearest + "?"
	case nearest != "":
		return "the nearest is " + nearest + "; otherwise delete it"
	case parameters.Names == nil:
		return "it takes none, so delete the line"
	}
	return "choose one that " + message.Quote("modinfo -p "+module) + " lists, or delete it"
}

// integerTypes are the C types of whole numbers that parameters have.
var integerTypes = [...]struct {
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
	for _, t := range &integerTypes {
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
			return "write a whole number from " + least.String() + " to " + greatest.String()
		}
	}
	return ""
}
