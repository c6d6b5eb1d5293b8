package kmod

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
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
func (p *Plan) UnappliedOptions(results []Result) []message.Message {
	var messages []message.Message
	for i, step := range p.Steps {
		if outcome := results[i].Outcome; outcome != Present && outcome != Skipped {
			continue
		}
		seen := map[string]bool{}
		for _, option := range slices.Backward(ParseOptions(step.Options)) { // the last value counts
			if seen[option.Name] || strings.Contains(step.Module+option.Name, "/") {
				continue
			}
			seen[option.Name] = true
			live, err := rootfs.ReadFile("/sys/module/" + step.Module + "/parameters/" + option.Name)
			live = syntax.Trim(live)
			if err == nil && !option.isShownAs(live) {
				messages = append(messages, p.describeUnapplied(step, option, live))
			}
		}
	}
	return messages
}

func (p *Plan) describeUnapplied(step *Step, option Option, live string) message.Message {
	m := message.Message{Level: message.Notice, Origin: step.Request.Origin}
	for _, r := range p.rules.options.Matching(step.Module) {
		if strings.Contains(r.value, option.Word) {
			m.Origin = r.origin
		}
	}
	state, remedy := "was already loaded", "put the option where it is first loaded, such as in the initramfs"
	if !IsLoaded(step.Module) {
		state, remedy = "is built in", "put "+message.Shorten(step.Module+"."+option.Word)+" on the kernel command line"
	}
	m.Text = "module " + step.Module + " " + state + " with " + message.Shorten(option.Name+"="+live) + ", so " + message.Shorten(option.Word) + " has no effect: " + remedy
	return m
}

// isShownAs reports whether a value in /sys may be the option's. An array may show more
// items than were given, and a module may show a number as a word or a word as a number.
func (o Option) isShownAs(live string) bool {
	shown := strings.Split(live, ",")
	for i, item := range strings.Split(o.Value, ",") {
		if i == len(shown) || !o.HasValue && shown[i] == "N" || o.HasValue && differs(item, shown[i]) {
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
	return syntax.Lower(given) != syntax.Lower(shown)
}

// KernelBool reads a yes-or-no value as the newest kernels do: by its first letter or two.
func KernelBool(value string) (on, ok bool) {
	start := syntax.Lower(value + "  ")[:2]
	switch {
	case strings.Contains("1yte", start[:1]) || start == "on":
		return true, true
	case strings.Contains("0nfd", start[:1]) || start == "of":
		return false, true
	}
	return false, false
}
