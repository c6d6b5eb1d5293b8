package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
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
			err = errors.New(message.Shorten(word) + " is not an option that works at boot")
			if meant := r.intendedBootOption(word); meant != "" {
				remedy = "did you mean " + meant + "?"
			}
		}
		if err != nil {
			reader.Problem(message.Error, at, err.Error()+": "+remedy)
		}
	}
}

// intendedBootOption returns the option of PID 1 that a word is a typo for, or "".
func (r *request) intendedBootOption(word string) string {
	var names []string
	for _, o := range r.options() {
		if o.traits&forPID1 != 0 {
			names = append(names, "--"+o.name)
		}
	}
	name, _, _ := strings.Cut(word, "=")
	return syntax.ClosestName(name, names)
}

// parseKernelArguments reads the words that the kernel gives PID 1. Options count only
// if they are spelled in full.
func (r *request) parseKernelArguments(args []string) (problems []error) {
	options := r.options()
	for len(args) > 0 {
		var o *option
		name, _, _ := strings.Cut(args[0], "=")
		if i := slices.IndexFunc(options, func(o option) bool { return "--"+o.name == name }); i >= 0 {
			o = &options[i]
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
	options := r.options()
	name, _, _ := strings.Cut(word[2:], "=")
	var matches []*option
	for i := range options {
		if options[i].name == name {
			return &options[i], nil
		}
		if name != "" && strings.HasPrefix(options[i].name, name) {
			matches = append(matches, &options[i])
		}
	}
	if matches == nil {
		return nil, errors.New("unknown option " + message.Shorten("--"+name))
	}
	for _, later := range [...]trait{since02 | since03 | since04, since03 | since04, since04, 0} {
		older := slices.DeleteFunc(slices.Clone(matches), func(o *option) bool { return o.traits&later != 0 })
		if len(older) > 1 {
			older = slices.DeleteFunc(older, func(o *option) bool { return o.traits&inSystemd == 0 })
		}
		if len(older) == 1 {
			return older[0], nil
		}
	}
	text := "--" + name + " is ambiguous: it could be"
	for _, o := range matches {
		text += " --" + o.name
	}
	return nil, errors.New(text)
}

// takeOption records a long option, and returns the words that it leaves.
func (r *request) takeOption(o *option, word string, rest []string) ([]string, error) {
	_, value, attached := strings.Cut(word, "=")
	switch {
	case o.argument == "" && attached:
		return rest, errors.New("--" + o.name + " takes no argument")
	case o.argument == "" || attached:
	case len(rest) == 0:
		return rest, errors.New("--" + o.name + " needs an argument: " + o.argument)
	default:
		value, rest = rest[0], rest[1:]
	}
	if problem := r.set(o, value); problem != "" {
		if o.argument != "" {
			return rest, errors.New("--" + o.name + "=" + message.Shorten(value) + ": " + problem)
		}
		return rest, errors.New("--" + o.name + ": " + problem)
	}
	if o.name == "exec" {
		r.exec = append([]string{value}, rest...)
		rest = nil
	}
	if o.traits&stored != 0 {
		r.stored = append(r.stored, fullSpelling(o, value))
		r.stored = append(r.stored, r.exec[min(1, len(r.exec)):]...)
	}
	return rest, nil
}

// fullSpelling returns an option in full, so that no later option can make it ambiguous.
func fullSpelling(o *option, value string) string {
	if o.argument == "" {
		return "--" + o.name
	}
	if yes, _ := syntax.Bool(value); o.name == "initrd" && yes {
		value = "yes"
	}
	return "--" + o.name + "=" + value
}

func (r *request) takeShortOptions(word string) error {
	var chosen []*option
	options := r.options()
	for _, letter := range word[1:] {
		i := slices.IndexFunc(options, func(o option) bool { return o.short == string(letter) })
		if i < 0 {
			return errors.New("unknown option " + message.Shorten(word) + ": put -- before an operand that starts with a dash")
		}
		chosen = append(chosen, &options[i])
	}
	for _, o := range chosen {
		if _, err := r.takeOption(o, "", nil); err != nil {
			return err
		}
	}
	return nil
}

// packOptions returns the options that would pack the same again, from any directory.
func (r *request) packOptions() []string {
	binary := r.binary
	if binary != "" {
		binary = rootfs.Absolute(binary)
	}
	var options []string
	for _, option := range [...]string{
		"--root=" + r.Root, "--kernel=" + r.Kernel, "--binary=" + binary,
		"--pack-omit=" + strings.Join(r.omit, ","), "--pack-drivers=" + strings.Join(r.drivers, ","),
		"--kernel-config=" + r.KernelConfig, "--ignore=" + strings.Join(r.Ignore, ","),
	} {
		if _, value, _ := strings.Cut(option, "="); value != "" {
			options = append(options, option)
		}
	}
	if r.NoEtc {
		options = append(options, "--no-etc")
	}
	if r.linkModprobe {
		options = append(options, "--pack-modprobe")
	}
	if r.Strict {
		options = append(options, "--strict")
	}
	return append(options, r.stored...)
}
