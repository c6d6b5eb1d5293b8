package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// parse reads a command line as GNU getopt_long would. Everything after the
// program of --exec is that program's.
func (r *request) parse(args []string) error {
	for rest := args; len(rest) > 0 && r.exec == nil && r.helpText == ""; {
		word := rest[0]
		r.workerArgs = args[:len(args)-len(rest)]
		rest = rest[1:]
		var err error
		switch {
		case word == "--":
			r.Files = append(r.Files, rest...)
			rest = nil
		case strings.HasPrefix(word, "--"):
			var o *option
			o, err = r.longOption(word)
			if err == nil {
				rest, err = r.takeOption(o, word, rest)
			}
		case len(word) > 1 && word[0] == '-':
			err = r.takeShortOptions(word)
		default:
			r.Files = append(r.Files, word)
		}
		if err != nil {
			return err
		}
	}
	if r.inline {
		r.Files, r.Lines = nil, r.Files
	}
	return nil
}

// parseFlagsFiles reads the options that an image keeps for its PID 1.
func (r *request) parseFlagsFiles(reader *dropin.Reader) {
	for _, name := range reader.WithPrivate(record.FlagsFile) {
		r.parseFlagsFile(reader, name)
	}
}

func (r *request) parseFlagsFile(reader *dropin.Reader, name string) {
	words, places := record.ReadFlags(reader, name)
	for rest := words; len(rest) > 0; {
		word, at := rest[0], places[len(words)-len(rest)]
		var o *option
		if strings.HasPrefix(word, "--") {
			o, _ = r.longOption(word)
		}
		remedy := "correct or delete it"
		var err error
		rest, err = r.takeForPID1(o, rest)
		if r.initArgs != nil {
			r.initArgs = nil
			err = fmt.Errorf("%s is not an option that works at boot", message.Shorten(word))
			typed, _, _ := strings.Cut(strings.TrimLeft(word, "-"), "=")
			if meant := syntax.ClosestName(typed, r.namesWith(forPID1)); meant != "" {
				remedy = fmt.Sprintf("did you mean --%s?", meant)
			}
		}
		if err != nil {
			reader.Problemf(message.Error, at, "%v: %s", err, remedy)
		}
	}
}

// parseKernelArguments reads the words that the kernel gives PID 1. Options count only
// if they are spelled in full.
func (r *request) parseKernelArguments(args []string) (problems []error) {
	table := r.optionTable()
	for len(args) > 0 {
		var o *option
		name, _, _ := strings.Cut(args[0], "=")
		if i := slices.IndexFunc(table, func(o option) bool { return "--"+o.name == name }); i >= 0 {
			o = &table[i]
		}
		var err error
		args, err = r.takeForPID1(o, args)
		if err != nil {
			problems = append(problems, err)
		}
	}
	return problems
}

// takeForPID1 consumes the first word, which is the option o if that is not nil, and
// returns the rest. PID 1 keeps the boot options and the operands that end in .conf.
// Every other word is for the real init.
func (r *request) takeForPID1(o *option, words []string) (rest []string, err error) {
	word := words[0]
	switch {
	case o != nil && o.traits&forPID1 != 0:
		rest, err = r.takeOption(o, word, words[1:])
		if err == nil && o.name != "exec" {
			r.workerArgs = append(r.workerArgs, words[:len(words)-len(rest)]...)
		}
		return rest, err
	case strings.HasSuffix(word, ".conf") && word[0] != '-':
		r.Files = append(r.Files, word)
		r.workerArgs = append(r.workerArgs, word)
	default:
		r.initArgs = append(r.initArgs, word)
	}
	return words[1:], nil
}

// longOption finds an option by its name or by an abbreviation. An abbreviation
// keeps the meaning that it had in the first release that took it.
func (r *request) longOption(word string) (*option, error) {
	table := r.optionTable()
	name, _, _ := strings.Cut(word[2:], "=")
	var matches []*option
	for i := range table {
		if table[i].name == name {
			return &table[i], nil
		}
		if name != "" && strings.HasPrefix(table[i].name, name) {
			matches = append(matches, &table[i])
		}
	}
	if matches == nil {
		remedy := procpsEquivalent("--" + name)
		if meant := syntax.ClosestName(name, r.namesWith(anyTrait)); remedy == "" && meant != "" {
			remedy = fmt.Sprintf(": did you mean --%s?", meant)
		}
		return nil, fmt.Errorf("unknown option %s%s", message.Shorten("--"+name), remedy)
	}
	for release := uint8(1); slices.ContainsFunc(matches, func(o *option) bool { return o.since >= release }); release++ {
		older := slices.DeleteFunc(slices.Clone(matches), func(o *option) bool { return o.since > release })
		if len(older) > 1 {
			older = slices.DeleteFunc(older, func(o *option) bool { return o.traits&inSystemd == 0 })
		}
		if len(older) == 1 {
			return older[0], nil
		}
	}
	text := fmt.Sprintf("--%s is ambiguous: it could be", name)
	for _, o := range matches {
		text += " --" + o.name
	}
	return nil, errors.New(text)
}

// takeOption records a long option, and returns the words that it leaves.
func (r *request) takeOption(o *option, word string, rest []string) ([]string, error) {
	typed, value, attached := strings.Cut(word, "=")
	switch {
	case o.argument == "" && value != "":
		return rest, fmt.Errorf("--%s takes no argument%s", o.name, procpsEquivalent(typed))
	case o.argument == "" && attached:
		return rest, fmt.Errorf("--%s takes no argument", o.name)
	case o.argument == "" || attached:
	case len(rest) == 0:
		return rest, fmt.Errorf("--%s needs an argument: %s", o.name, o.argument)
	default:
		value, rest = rest[0], rest[1:]
	}
	if err := o.set(value); err != nil {
		return rest, fmt.Errorf("--%s=%s: %w", o.name, message.Shorten(value), err)
	}
	if o.name == "exec" {
		r.exec = append([]string{value}, rest...)
		rest = nil
	}
	r.given = append(r.given, givenOption{o, value})
	return rest, nil
}

func (r *request) takeShortOptions(word string) error {
	var chosen []*option
	table := r.optionTable()
	for _, letter := range word[1:] {
		i := slices.IndexFunc(table, func(o option) bool { return o.short == string(letter) })
		if i < 0 {
			return fmt.Errorf("unknown option %s%s",
				message.Shorten(word), cmp.Or(procpsEquivalentOfLetters(word), ": put -- before an operand that starts with a dash"))
		}
		chosen = append(chosen, &table[i])
	}
	for _, o := range chosen {
		if _, err := r.takeOption(o, "", nil); err != nil {
			return err
		}
		if o.name == "help" {
			r.helpText = r.briefHelp()
		}
	}
	return nil
}

// has reports whether an option was given.
func (r *request) has(name string) bool {
	return slices.ContainsFunc(r.given, func(g givenOption) bool { return g.name == name })
}

// wordsWith returns the given options that have one of the traits. They mean the same in any directory.
func (r *request) wordsWith(traits trait) []string {
	return withPaths(r.typedWordsWith(traits), rootfs.Absolute)
}

// typedWordsWith is wordsWith with each path as it was typed. The options are spelled in full, so that no later option can make one ambiguous.
func (r *request) typedWordsWith(traits trait) (words []string) {
	for _, g := range r.given {
		if yes, _ := syntax.Bool(g.value); g.name == "initrd" && yes {
			g.value = "yes"
		}
		switch {
		case g.traits&traits == 0:
		case g.argument == "":
			words = append(words, "--"+g.name)
		case g.name == "exec":
			words = append(append(words, "--exec="+g.value), r.exec[1:]...)
		default:
			words = append(words, "--"+g.name+"="+g.value)
		}
	}
	return words
}

// withPaths changes each path in the result of wordsWith.
func withPaths(words []string, change func(name string) string) []string {
	fileOptions := new(request).namesWith(namesFile)
	words = slices.Clone(words)
	for i, word := range words {
		option, value, _ := strings.Cut(word, "=")
		switch {
		case option == "--exec": // the rest is its program's
			return words
		case option == "--pack-drivers":
			words[i] = option + "=" + withDeviceTreePaths(value, change)
		case option == "--kernel" && !strings.Contains(value, "/"): // a release
		case value != "" && slices.Contains(fileOptions, strings.TrimPrefix(option, "--")):
			words[i] = option + "=" + change(value)
		}
	}
	return words
}

func withDeviceTreePaths(drivers string, change func(name string) string) string {
	words := strings.Split(drivers, ",")
	for i, word := range words {
		if deviceTree, ok := needed.ParseDeviceTree(word); ok {
			deviceTree.File = change(deviceTree.File)
			words[i] = deviceTree.String()
		}
	}
	return strings.Join(words, ",")
}
