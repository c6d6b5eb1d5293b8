package main

import (
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/view"
)

// trait is something that sets an option apart.
type trait uint8

const (
	systemds trait = 1 << iota // systemd-sysctl has it, so it wins a tie between abbreviations
	atBoot                     // PID 1 takes it for itself, and does not pass it on
	later                      // it takes no abbreviation away from an option of the first release
)

// option is one row of the option table.
type option struct {
	name, short, argument string
	traits                trait
	help                  string
}

// options is the one list that parsing and --help use. A test holds the manual
// page and the completion to it.
var options = [...]option{
	{"prefix", "", "PATH", systemds | atBoot, "Only the keys below PATH (repeatable)"},
	{"interface", "", "NAME", atBoot, "Only the keys of one network interface (repeatable)"},
	{"inline", "", "", systemds, "Take the operands as lines, not as files"},
	{"strict", "", "", systemds | atBoot, "Fail on missing and forbidden keys, and on warnings of --check"},
	{"verify", "", "", systemds | atBoot, "Read each value back, and restore the old one if it differs"},
	{"save", "", "NAME", systemds, "First save the operands' settings as /run/sysctl.d/NAME.conf"},
	{"revert", "", "NAME", systemds, "First remove /run/sysctl.d/NAME.conf"},
	{"modules", "", "", atBoot, "Load the listed modules even with FILE, --prefix or --interface"},
	{"no-modules", "", "", atBoot, "Do not load the listed modules"},
	{"load-missing", "", "", atBoot, "Also load the modules that keys and values need"},
	{"jobs", "", "N", atBoot, "Load up to N modules at a time; 1 keeps the listed order"},
	{"network", "", "", atBoot, "Also apply the kernel parameters in .network files"},
	{"watch", "", "", atBoot, "Stay, and apply the keys of later interfaces and modules"},
	{"exec", "", "PROGRAM", atBoot, "Then become PROGRAM, with all the words that follow"},
	{"system-conf", "", "", atBoot, "Pass the process settings of system.conf on to that program"},
	{"unmount", "", "", atBoot | later, "As PID 1, leave the mounts to that program as the kernel left them"},
	{"initrd", "", "yes|no", atBoot | later, "Say whether this is an initrd, where boot hazards are held back"},
	{"root", "", "DIR", atBoot, "Take configuration and modules from DIR"},
	{"kernel", "", "RELEASE", atBoot, "Use the modules of RELEASE, or of the tree at that path"},
	{"no-etc", "", "", atBoot, "Leave out the files of /etc and /run, except masks"},
	{"dry-run", "n", "", 0, "Print what would be done"},
	{"check", "", "", 0, "Print the mistakes in the configuration"},
	{"explain", "", "KEY", 0, "Print a key's live value and the lines that bear on it"},
	{"diff", "", "", 0, "Print the keys whose live value is not the configured one"},
	{"list-files", "", "", 0, "Print the files that an image needs"},
	{"cat-config", "", "", systemds, "Print the configuration files"},
	{"tldr", "", "", systemds, "The same, without comments and empty lines"},
	{"json", "", "", atBoot, "Print the results as JSON"},
	{"log-level", "", "LEVEL", atBoot, "err, warning, notice, info (the default) or debug"},
	{"log-target", "", "TARGET", atBoot, "auto (the default), console or kmsg"},
	{"no-pager", "", "", systemds, "Accepted for compatibility; there is never a pager"},
	{"help", "h", "", systemds, "Print this help"},
	{"version", "", "", systemds, "Print the version"},
}

// request is a parsed command line.
type request struct {
	// given has the last argument of each option that was given.
	given    map[string]string
	operands []string
	scope    minimal.Scope
	mode     view.Mode
	jobs     int
	// exec is the program to become, with its arguments.
	exec []string
	// own is the options before --exec, for a worker; stray is what PID 1 passes on.
	own, stray []string
}

func (r *request) has(name string) bool {
	_, given := r.given[name]
	return given
}

// set records one option, or says what is wrong with it.
func (r *request) set(name, value string) (problem string) {
	switch name {
	case "prefix":
		r.scope.Prefixes = append(r.scope.Prefixes, minimal.NormalizeArgument(value))
	case "interface":
		if !minimal.ValidInterface(value) {
			return "give the name of a network interface"
		}
		r.scope.Interfaces = append(r.scope.Interfaces, value)
	case "save", "revert":
		var err error
		if value, err = minimal.SavePath(value); err != nil {
			return err.Error()
		}
	case "modules", "no-modules":
		delete(r.given, "modules")
		delete(r.given, "no-modules")
	case "jobs":
		jobs, err := strconv.Atoi(value)
		if err != nil || jobs < 1 {
			return "give a number from 1 up"
		}
		r.jobs = jobs
	case "root", "kernel":
		if name == "root" || value == "" || strings.Contains(value, "/") {
			if st, err := conf.Root("").Stat(value); err != nil || st.Mode&unix.S_IFMT != unix.S_IFDIR {
				return "there is no such directory"
			}
			value = conf.Absolute(value)
		}
	case "dry-run", "check", "explain", "diff", "list-files", "cat-config", "tldr":
		mode := view.Mode(strings.Replace(name, "tldr", "cat-config", 1))
		if r.mode != view.Apply && r.mode != mode {
			return "it cannot be combined with --" + string(r.mode)
		}
		r.mode = mode
	case "initrd":
		if _, ok := conf.Bool(value); !ok {
			return "give yes or no"
		}
	case "log-level":
		if _, ok := diag.ParseLevel(value); !ok {
			return "give err, warning, notice, info or debug"
		}
	case "log-target":
		if _, ok := diag.ParseTarget(value); !ok {
			return "give auto, console or kmsg"
		}
	}
	r.given[name] = value
	return ""
}

// conflict says why the options do not go together, or gives "".
func (r *request) conflict(handsOver bool) string {
	acts := r.mode == view.Apply || r.mode == view.DryRun
	for _, name := range [...]string{"save", "revert", "exec", "watch"} {
		if r.has(name) && (!acts || name == "watch" && r.mode != view.Apply) {
			return "--" + name + " cannot be combined with --" + string(r.mode)
		}
	}
	switch {
	case r.mode == view.CatConfig && r.operands != nil:
		return "--cat-config and --tldr take no operands"
	case r.has("inline") && r.operands == nil:
		return "--inline needs the lines as operands"
	case r.has("save") && r.operands == nil:
		return "--save needs operands"
	case r.has("watch") && slices.Contains(r.operands, "-"):
		return "--watch cannot read standard input again: name a file"
	case r.has("system-conf") && !handsOver && r.mode != view.DryRun && r.mode != view.Check && r.mode != view.ListFiles:
		return "--system-conf needs --exec, --dry-run, --check or --list-files"
	}
	return ""
}

const synopsis = `Usage: early-sysctl [OPTION...] [FILE...]

Load the modules in modules-load.d, then apply sysctl.d, /etc/sysctl.conf and
ifsysctl. With FILE, apply that alone; - is standard input.

`

func help() string {
	text := synopsis
	for _, o := range &options {
		usage := "     "
		if o.short != "" {
			usage = "  -" + o.short + ","
		}
		usage += " --" + o.name
		switch {
		case o.name == "exec":
			usage += " " + o.argument
		case o.argument != "":
			usage += "=" + o.argument
		}
		text += usage + strings.Repeat(" ", 27-len(usage)) + o.help + "\n"
	}
	return text + "\nThe exit status is 0 or 1. See early-sysctl(8).\n"
}
