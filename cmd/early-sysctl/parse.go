package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// parse reads a command line as GNU getopt_long would. Everything after the
// program of --exec is that program's.
func (r *request) parse(args []string) error {
	for rest := args; len(rest) > 0 && r.exec == nil && r.answer == ""; {
		word := rest[0]
		r.own = args[:len(args)-len(rest)]
		rest = rest[1:]
		var err error
		switch {
		case word == "--":
			r.Files, rest = append(r.Files, rest...), nil
		case strings.HasPrefix(word, "--"):
			var o *option
			if o, err = r.longOption(word); err == nil {
				rest, err = r.take(o, word, rest)
			}
		case len(word) > 1 && word[0] == '-':
			err = r.takeShort(word)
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

// takeFlags reads the options that an image keeps for its PID 1.
func (r *request) takeFlags(reader *conf.Reader) {
	words, places := boot.ReadFlags(reader)
	for rest := words; len(rest) > 0; {
		word, at := rest[0], places[len(words)-len(rest)]
		var o *option
		if strings.HasPrefix(word, "--") {
			o, _ = r.longOption(word)
		}
		var err error
		if rest, err = r.takeAtBoot(o, rest); r.stray != nil {
			r.stray, err = nil, errors.New(diag.Shorten(word)+" is no option for the boot")
		}
		if err != nil {
			reader.Problem(diag.Error, at, err.Error()+": correct or delete it")
		}
	}
}

// takeFromKernel reads the words that the kernel gives PID 1. Options count only
// if they are spelled in full.
func (r *request) takeFromKernel(args []string) (problems []error) {
	options := r.options()
	for len(args) > 0 {
		var o *option
		name, _, _ := strings.Cut(args[0], "=")
		if i := slices.IndexFunc(options, func(o option) bool { return "--"+o.name == name }); i >= 0 {
			o = &options[i]
		}
		var err error
		if args, err = r.takeAtBoot(o, args); err != nil {
			problems = append(problems, err)
		}
	}
	return problems
}

// takeAtBoot takes the first of words, which is the option o or none, and gives
// those that it leaves. PID 1 keeps the boot options, and operands that end in
// .conf. Every other word is for the real init.
func (r *request) takeAtBoot(o *option, words []string) (rest []string, err error) {
	switch word := words[0]; {
	case o != nil && o.traits&atBoot != 0:
		if rest, err = r.take(o, word, words[1:]); err == nil && o.name != "exec" {
			r.own = append(r.own, words[:len(words)-len(rest)]...)
		}
		return rest, err
	case strings.HasSuffix(word, ".conf") && word[0] != '-':
		r.Files, r.own = append(r.Files, word), append(r.own, word)
	default:
		r.stray = append(r.stray, word)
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
		return nil, errors.New("unknown option " + diag.Shorten("--"+name))
	}
	narrowings := [...]func(o *option) bool{
		func(o *option) bool { return o.traits&(since02|since03) != 0 },
		func(o *option) bool { return o.traits&systemds == 0 },
		func(o *option) bool { return o.traits&since03 != 0 },
		func(*option) bool { return false },
	}
	for _, isLeftOut := range narrowings {
		remaining := slices.DeleteFunc(slices.Clone(matches), isLeftOut)
		if len(remaining) == 1 {
			return remaining[0], nil
		}
	}
	text := "--" + name + " is ambiguous: it could be"
	for _, o := range matches {
		text += " --" + o.name
	}
	return nil, errors.New(text)
}

// take records a long option, and gives the words that it leaves.
func (r *request) take(o *option, word string, rest []string) ([]string, error) {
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
			return rest, errors.New("--" + o.name + "=" + diag.Shorten(value) + ": " + problem)
		}
		return rest, errors.New("--" + o.name + ": " + problem)
	}
	if o.name == "exec" {
		r.exec, rest = append([]string{value}, rest...), nil
	}
	if o.traits&recorded != 0 {
		r.recorded = append(r.recorded, spelling(o, value))
		r.recorded = append(r.recorded, r.exec[min(1, len(r.exec)):]...)
	}
	return rest, nil
}

// spelling gives an option in full, so that no later option can make it ambiguous.
func spelling(o *option, value string) string {
	if o.argument == "" {
		return "--" + o.name
	}
	if yes, _ := conf.Bool(value); o.name == "initrd" && yes {
		value = "yes"
	}
	return "--" + o.name + "=" + value
}

func (r *request) takeShort(word string) error {
	var chosen []*option
	options := r.options()
	for _, letter := range word[1:] {
		i := slices.IndexFunc(options, func(o option) bool { return o.short == string(letter) })
		if i < 0 {
			return errors.New("unknown option " + diag.Shorten(word) + ": put -- before an operand that starts with a dash")
		}
		chosen = append(chosen, &options[i])
	}
	for _, o := range chosen {
		if _, err := r.take(o, "", nil); err != nil {
			return err
		}
	}
	return nil
}
