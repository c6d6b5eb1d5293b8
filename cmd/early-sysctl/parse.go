package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/view"
)

func newRequest() *request {
	return &request{given: map[string]string{}, mode: view.Apply}
}

// parse reads a command line as GNU getopt_long would. Everything after the
// program of --exec is that program's.
func parse(args []string) (*request, error) {
	r := newRequest()
	for rest := args; len(rest) > 0 && r.exec == nil && !r.has("help") && !r.has("version"); {
		word := rest[0]
		r.own = args[:len(args)-len(rest)]
		rest = rest[1:]
		var err error
		switch {
		case word == "--":
			r.operands, rest = append(r.operands, rest...), nil
		case strings.HasPrefix(word, "--"):
			var o *option
			if o, err = longOption(word); err == nil {
				rest, err = r.take(o, word, rest)
			}
		case len(word) > 1 && word[0] == '-':
			err = r.takeShort(word)
		default:
			r.operands = append(r.operands, word)
		}
		if err != nil {
			return nil, err
		}
	}
	return r, nil
}

// parseAsInit reads the words that the kernel gives PID 1. It takes the boot
// options, spelled in full, and operands that end in .conf. Every other word is
// kept for the real init.
func parseAsInit(args []string) (r *request, problems []error) {
	r = newRequest()
	for len(args) > 0 && r.exec == nil {
		word, rest := args[0], args[1:]
		name, _, _ := strings.Cut(word, "=")
		i := slices.IndexFunc(options[:], func(o option) bool { return "--"+o.name == name && o.traits&atBoot != 0 })
		if i < 0 {
			if strings.HasSuffix(word, ".conf") && word[0] != '-' {
				r.operands, r.own = append(r.operands, word), append(r.own, word)
			} else {
				r.stray = append(r.stray, word)
			}
			args = rest
			continue
		}
		rest, err := r.take(&options[i], word, rest)
		if err != nil {
			problems = append(problems, err)
		} else if r.exec == nil {
			r.own = append(r.own, args[:len(args)-len(rest)]...)
		}
		args = rest
	}
	return r, problems
}

func longOption(word string) (*option, error) {
	name, _, _ := strings.Cut(word[2:], "=")
	var all, preferred []*option
	for i := range options {
		switch o := &options[i]; {
		case o.name == name:
			return o, nil
		case name != "" && strings.HasPrefix(o.name, name):
			if all = append(all, o); o.traits&systemds != 0 {
				preferred = append(preferred, o)
			}
		}
	}
	switch {
	case len(all) == 0:
		return nil, errors.New("unknown option " + diag.Shorten("--"+name))
	case len(all) == 1:
		return all[0], nil
	case len(preferred) == 1:
		return preferred[0], nil
	}
	text := "--" + name + " is ambiguous, as it starts"
	for _, o := range all {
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
	if problem := r.set(o.name, value); problem != "" {
		if o.argument != "" {
			return rest, errors.New("--" + o.name + "=" + diag.Shorten(value) + ": " + problem)
		}
		return rest, errors.New("--" + o.name + ": " + problem)
	}
	if o.name == "exec" {
		r.exec, rest = append([]string{value}, rest...), nil
	}
	return rest, nil
}

func (r *request) takeShort(word string) error {
	var chosen []*option
	for _, letter := range word[1:] {
		i := slices.IndexFunc(options[:], func(o option) bool { return o.short == string(letter) })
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
