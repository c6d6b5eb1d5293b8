package kmod

import (
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Option is one word of a module's options, as the kernel reads it.
type Option struct {
	// Word is the whole of it, as it was written.
	Word string
	// Name has _ for each -, since the kernel takes them for the same.
	Name, Value string
	HasValue    bool
}

// ParseOptions splits options as the kernel does. Only double quotes count, around a value or a whole word.
func ParseOptions(text string) []Option {
	var options []Option
	for _, word := range host.Cmdline(text).RawWords() {
		name, value, hasValue := strings.Cut(withoutQuotes(word), "=")
		options = append(options, Option{word, syntax.Underscored(name), withoutQuotes(value), hasValue})
	}
	return options
}

func withoutQuotes(text string) string {
	if inner, isQuoted := strings.CutPrefix(text, `"`); isQuoted {
		return strings.TrimSuffix(inner, `"`)
	}
	return text
}

// UnappliedOptions says which options had no effect, because their module was there
// before the run and has other values.
func (p *Plan) UnappliedOptions(results []outcome.Outcome) []message.Message {
	var messages []message.Message
	for i, step := range p.Steps {
		if status := results[i].Status; status != outcome.Present && status != outcome.Skipped {
			continue
		}
		for _, d := range p.OptionDifferences(step) {
			messages = append(messages, describeUnapplied(step, d))
		}
	}
	return messages
}

// OptionDifference is an option that /sys/module shows with another value.
type OptionDifference struct {
	Option
	Origin message.Origin
	Live   string
}

// OptionDifferences compares a step's options with those of the module in the running kernel.
func (p *Plan) OptionDifferences(step *Step) (differences []OptionDifference) {
	seen := map[string]bool{}
	options := ParseOptions(step.Options)
	for i := len(options) - 1; i >= 0; i-- { // the last value counts
		option := options[i]
		if seen[option.Name] || strings.Contains(step.Module+option.Name, "/") {
			continue
		}
		seen[option.Name] = true
		live, err := rootfs.ReadFile("/sys/module/" + step.Module + "/parameters/" + option.Name)
		d := OptionDifference{option, step.Request.Origin, syntax.Trim(live)}
		for _, r := range p.rules.options.Matching(step.Module) {
			if strings.Contains(r.value, option.Word) {
				d.Origin = r.origin
			}
		}
		if err == nil && !option.isShownAs(d.Live) {
			differences = append(differences, d)
		}
	}
	return differences
}

// LoadedWithOptions returns a step for each loaded module that has options and is not in the plan.
func (p *Plan) LoadedWithOptions() (steps []*Step) {
	for _, name := range (&dropin.Reader{}).List("/sys/module") {
		if options := p.rules.optionsFor(name, name); options != "" && p.steps[name] == nil && IsLoaded(name) {
			steps = append(steps, &Step{Module: name, Action: Insmod, Options: options})
		}
	}
	return steps
}

func describeUnapplied(step *Step, option OptionDifference) message.Message {
	m := message.Message{Level: message.Notice, Origin: option.Origin, QuotesModprobeD: true}
	state, remedy := "was already loaded", "put the option where it is first loaded, such as in the initramfs"
	if !IsLoaded(step.Module) {
		state, remedy = "is built in", fmt.Sprintf("put %s on the kernel command line", message.Shorten(step.Module+"."+option.Word))
	}
	m.Text = fmt.Sprintf("module %s %s with %s, so %s has no effect: %s",
		step.Module, state, message.Shorten(option.Name+"="+option.Live), message.Shorten(option.Word), remedy)
	m.Public = fmt.Sprintf("module %s %s, so its option %s has no effect", step.Module, state, message.Shorten(option.Name))
	return m
}

// isShownAs reports whether a value in /sys may be the option's. An array may show more
// items than were given, and a module may show a number as a word or a word as a number.
func (o Option) isShownAs(live string) bool {
	if count, _ := syntax.ParseNumber(o.Value); o.Name == "max_part" && live == strconv.Itoa(1<<bits.Len64(count.Magnitude)-1) {
		return true // loop and nbd round it up
	}
	shown := strings.Split(live, ",")
	for i, item := range strings.Split(o.Value, ",") {
		switch {
		case i == len(shown), !o.HasValue && shown[i] == "N", o.HasValue && differs(item, shown[i]):
			return false
		}
	}
	return true
}

func differs(given, shown string) bool {
	givenNumber, isGivenNumber := syntax.ParseNumber(strings.TrimPrefix(given, "+"))
	shownNumber, isShownNumber := syntax.ParseNumber(shown)
	on, isBool := KernelBool(given)
	switch {
	case shown == "Y" || shown == "N":
		return isBool && on != (shown == "Y")
	case isGivenNumber && isShownNumber:
		return givenNumber != shownNumber
	case isGivenNumber || isShownNumber || strings.Contains(shown, " "):
		return false
	}
	return !strings.EqualFold(given, shown)
}

// KernelBool reads a yes-or-no value as the newest kernels do: by its first letter or two.
func KernelBool(value string) (on, ok bool) {
	start := strings.ToLower(value + "  ")[:2]
	switch {
	case strings.Contains("1yte", start[:1]) || start == "on":
		return true, true
	case strings.Contains("0nfd", start[:1]) || start == "of":
		return false, true
	}
	return false, false
}
