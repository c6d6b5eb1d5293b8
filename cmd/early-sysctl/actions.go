package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// action is one row of the action table: something that an invocation can do.
type action struct {
	// name is the option that asks for it, or "" for the main job.
	name string
	run  func(*command)
	// groups and own have the options that it uses.
	groups group
	own    []string
	// ignoredOptions only get a notice here although they have isErrorIfUnused, as in earlier releases.
	ignoredOptions []string
}

// group is a set of options that several actions take.
type group uint8

const (
	fileOptions group = 1 << iota
	// scopeOptions go with the operands.
	scopeOptions
	runOptions
	// packOptions are those with the trait stored or repeated, and two more.
	packOptions

	planOptions = fileOptions | scopeOptions
)

// groupsOf returns the groups that an option is in.
func groupsOf(o *option) (groups group) {
	switch o.name {
	case "root", "kernel", "no-etc", "network", "modules", "no-modules", "legacy-modules", "json":
		groups = fileOptions
	case "inline", "prefix", "interface", "keys-of", "load-missing", "coldplug", "initrd", "real-root":
		groups = scopeOptions
	case "save", "revert", "exec", "system-conf":
		groups = runOptions
	case "unmount", "pack-tiny":
		groups = packOptions
	}
	if o.traits&(stored|repeated) != 0 {
		groups |= packOptions
	}
	return groups
}

// takes reports whether the action uses an option.
func (a action) takes(o *option) bool {
	return a.groups&groupsOf(o) != 0 || slices.Contains(a.own, o.name)
}

// mayIgnore reports whether an option that the action does not use only gets a notice.
func (a action) mayIgnore(o *option) bool {
	if a.name == "is-enabled" { // it overrides everything
		return true
	}
	if slices.Contains(a.ignoredOptions, o.name) {
		return true
	}
	return o.traits&isErrorIfUnused == 0 && !isAction(o)
}

// isAboutMessages is true of the options that go with every action.
func (o *option) isAboutMessages() bool {
	return strings.HasPrefix(o.name, "log-") || o.name == "no-pager"
}

func isAction(o *option) bool {
	return slices.ContainsFunc(actionTable(), func(a action) bool { return a.name == o.name })
}

// isAsGoodAsAbsent is true of an option whose argument is empty.
func (g givenOption) isAsGoodAsAbsent() bool {
	return g.argument != "" && g.value == "" && g.name != "exec" && !isAction(g.option)
}

func (a action) needsPacker() bool {
	return slices.Contains([]string{"pack", "add-to", "refresh", "remove-from", "is-added"}, a.name)
}

func (a action) takesOperands() bool {
	return a.groups&scopeOptions != 0
}

func actionTable() []action {
	bootOptions := []string{"watch", "exec", "system-conf"}
	return []action{
		{"", (*command).runMainJob, planOptions | runOptions, []string{"strict", "verify", "jobs", "watch", "background", "unmount"}, nil},
		{"is-enabled", (*command).printWhetherEnabled, 0, nil, nil},
		{"check", (*command).check, planOptions, []string{"strict", "kind", "kernel-config", "ignore", "system-conf", "watch"}, nil},
		{"dry-run", (*command).dryRun, planOptions | runOptions, nil, nil},
		{"explain", (*command).explainKey, planOptions, nil, nil},
		{"diff", (*command).diff, planOptions, nil, nil},
		{"status", (*command).status, 0, []string{"json", "legacy-modules", "network", "load-missing"}, nil},
		{"put-back", (*command).putBack, 0, []string{"json"}, nil},
		{"list-files", (*command).listFiles, planOptions, []string{"system-conf"}, nil},
		{"tldr", (*command).catConfig, fileOptions, []string{"cat-config"}, nil},
		{"cat-config", (*command).catConfig, fileOptions, nil, nil},
		{"pack", (*command).pack, packOptions, nil, nil},
		{"add-to", (*command).changeImage, packOptions, []string{"same-as", "remember", "if-remembered"}, nil},
		{"refresh", (*command).changeImage, 0, []string{"force"}, bootOptions},
		{"remove-from", (*command).changeImage, 0, []string{"force"}, bootOptions},
		{"is-added", (*command).printWhetherAdded, 0, nil, nil},
	}
}

// chooseAction returns the first action of the table that is asked for, and the options that it has
// no use for. The error says why the options do not go together.
func (r *request) chooseAction(handsOver bool) (chosen action, unused []string, err error) {
	actions := actionTable()
	chosen = actions[max(0, slices.IndexFunc(actions, func(a action) bool { return r.has(a.name) }))]
	for _, g := range r.given {
		switch {
		case g.name == chosen.name || chosen.takes(g.option) || g.isAboutMessages():
		case g.isAsGoodAsAbsent():
		case chosen.mayIgnore(g.option):
			unused = append(unused, "--"+g.name)
		case chosen.name != "":
			return chosen, nil, fmt.Errorf("--%s cannot be combined with --%s", g.name, chosen.name)
		default:
			return chosen, nil, fmt.Errorf("--%s needs %s", g.name, strings.Join(actionsThatTake(g.option), " or "))
		}
	}
	if conflict := r.conflict(chosen, handsOver); conflict != "" {
		return chosen, nil, errors.New(conflict)
	}
	return chosen, syntax.Distinct(unused), nil
}

func actionsThatTake(o *option) (names []string) {
	for _, a := range actionTable() {
		if a.takes(o) {
			names = append(names, "--"+a.name)
		}
	}
	return names
}

// conflict finds the mistakes that the table cannot show, or returns "".
func (r *request) conflict(chosen action, handsOver bool) string {
	choosesOptions := r.has("remember") || r.sameAs != "" || slices.ContainsFunc(r.wordsWith(stored|repeated), isNotKernel)
	switch {
	case r.HasOperands() && chosen.groups == packOptions:
		return fmt.Sprintf("--%s takes no operands: give it a directory that is laid out like / with --root", chosen.name)
	case r.HasOperands() && !chosen.takesOperands() && chosen.name != "is-enabled":
		return fmt.Sprintf("--%s takes no operands", chosen.name)
	case r.inline && !r.HasOperands() && chosen.takesOperands():
		return "--inline needs the lines as operands"
	case r.Kind != "" && r.Files == nil:
		return "--kind needs a file or a directory"
	case r.Save != "" && !r.HasOperands():
		return "--save needs the settings to save: name a file, or give lines with --inline"
	case r.Watch && slices.Contains(r.Files, "-"):
		return "--watch cannot read standard input again: name a file"
	case r.SystemConf && chosen.name == "" && !handsOver:
		return "--system-conf needs --exec, --dry-run, --check or --list-files" + procpsEquivalent("--system")
	case r.sameAs != "" && r.wordsWith(stored|repeated) != nil:
		return "--same-as takes all other options from that image"
	case r.has("if-remembered") && choosesOptions:
		return "--if-remembered takes all options but --kernel from " + record.AdditionsFile
	case r.Drivers != nil && r.NoModules:
		return "--pack-drivers cannot be combined with --pack-omit=modules"
	case chosen.name == "add-to" && r.NoBinary:
		return "--add-to cannot leave out the binary, which becomes the image's /init"
	}
	return ""
}

func isNotKernel(option string) bool {
	return !strings.HasPrefix(option, "--kernel=")
}
