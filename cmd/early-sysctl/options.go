package main

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
	"github.com/early-sysctl/early-sysctl/internal/tool/check"
	"github.com/early-sysctl/early-sysctl/internal/tool/view"
)

// request is a parsed command line.
type request struct {
	job.Job
	// mode is the view to show, or "" to act.
	mode view.Mode
	// helpText is the text of --help or --version.
	helpText string

	inline, watch, unmount, json, brief, isEnabled, background bool
	explain, logLevel, logTarget                               string
	// packTo, binary and omit are --pack, --binary and --pack-omit. stored are the
	// options that go into the image's flags file.
	packTo, binary string
	omit, stored   []string
	// drivers and linkModprobe are --pack-drivers and --pack-modprobe.
	drivers      []string
	linkModprobe bool
	// check is --kernel-config and --ignore.
	check check.Options
	// isForAnotherBoot is set if the directories that options name need not exist now.
	isForAnotherBoot bool
	// image is the initramfs that imageAction changes.
	image       string
	imageAction imageAction
	// exec is the program to become, with its arguments.
	exec []string
	// workerArgs are the options before --exec, which a worker gets. initArgs are the
	// words that PID 1 passes on to the real init.
	workerArgs, initArgs []string
}

// imageAction is one of the options that change an existing image, by its name.
type imageAction string

const (
	addTo      imageAction = "add-to"
	refresh    imageAction = "refresh"
	removeFrom imageAction = "remove-from"
)

// trait is something that sets an option apart.
type trait uint8

const (
	inSystemd trait = 1 << iota // systemd-sysctl has it, so it wins a tie between abbreviations
	forPID1                     // PID 1 takes it for itself, and does not pass it on
	stored                      // --pack stores it, for the image to boot with
	since02                     // added in version 0.2, so it takes no abbreviation away from an older option
	since03                     // added in version 0.3, likewise
)

// option is one row of the option table.
type option struct {
	name, short, argument string
	traits                trait
	help                  string
	// destination is a pointer to the field that the option sets, the view that it
	// selects, or a function that takes its argument and returns what is wrong with
	// it.
	destination any
}

// options returns the one table that parsing and --help use. A test compares the
// manual page and the completion with it.
func (r *request) options() []option {
	return []option{
		{"prefix", "", "PATH", inSystemd | forPID1 | stored, "Only the keys below PATH (repeatable)", &r.Prefixes},
		{"interface", "", "NAME", forPID1 | stored, "Only the keys of one network interface (repeatable)", r.setInterface},
		{"keys-of", "", "MODULE", since02, "Only the keys that come with one module (repeatable)", r.setKeysOf},
		{"inline", "", "", inSystemd, "Take the operands as lines, not as files", &r.inline},
		{"strict", "", "", inSystemd | forPID1, "Fail on missing and forbidden keys, and on warnings of --check", &r.Strict},
		{"verify", "", "", inSystemd | forPID1 | stored, "Read each value back, and restore the old one if it differs", &r.Verify},
		{"save", "", "NAME", inSystemd, "First save the operands' settings as /run/sysctl.d/NAME.conf", savePath(&r.Save)},
		{"revert", "", "NAME", inSystemd, "First remove /run/sysctl.d/NAME.conf", savePath(&r.Revert)},
		{"modules", "", "", forPID1 | stored, "Load the listed modules even with FILE, --prefix or --interface", boolOption(&r.Modules, "yes")},
		{"no-modules", "", "", forPID1 | stored, "Do not load the listed modules", boolOption(&r.Modules, "no")},
		{"load-missing", "", "", forPID1 | stored, "Also load the modules that keys and values need", &r.LoadMissing},
		{"legacy-modules", "", "", forPID1 | stored | since02, "Also read /etc/modules, /etc/modules.d and /etc/conf.d/modules", &r.LegacyModules},
		{"coldplug", "", "", forPID1 | stored | since03, "Also load the drivers for the devices that are present", &r.Coldplug},
		{"jobs", "", "N", forPID1 | stored, "Load up to N modules at a time; 1 keeps the listed order", r.setJobs},
		{"network", "", "", forPID1 | stored, "Also apply the kernel parameters in .network files", &r.Network},
		{"watch", "", "", forPID1 | stored, "Stay, and apply the keys of later interfaces and modules", &r.watch},
		{"background", "", "", since03, "With --watch, return after the first pass, and leave the watcher running", &r.background},
		{"exec", "", "PROGRAM", forPID1 | stored, "Then become PROGRAM, with all the words that follow", nil},
		{"system-conf", "", "", forPID1 | stored, "Pass the process settings of system.conf on to that program", &r.SystemConf},
		{"unmount", "", "", forPID1 | since02, "As PID 1, leave the mounts to that program as the kernel left them", &r.unmount},
		{"initrd", "", "yes|no", forPID1 | stored | since02, "Say whether this is an initrd, where boot hazards are held back", boolOption(&r.Initrd, "")},
		{"real-root", "", "", forPID1 | stored | since03, "Say that this initrd will mount another root, even without root=", &r.RealRootFollows},
		{"root", "", "DIR", forPID1, "Take configuration and modules from DIR", r.setRoot},
		{"kernel", "", "RELEASE", forPID1, "Use the modules of RELEASE, or of the tree at that path", r.setKernel},
		{"no-etc", "", "", forPID1, "Leave out the files of /etc and /run, except masks", &r.NoEtc},
		{"add-to", "", "IMAGE", since03, "Add early-sysctl and its configuration to an initramfs", r.setImage(addTo)},
		{"refresh", "", "IMAGE", since03, "Repeat the --add-to that an initramfs has been through", r.setImage(refresh)},
		{"remove-from", "", "IMAGE", since03, "Undo --add-to", r.setImage(removeFrom)},
		{"pack", "", "DIR", since02, "Lay all that an image needs into DIR; - writes a cpio archive", r.setPack},
		{"binary", "", "FILE", since02, "With --pack, pack this binary, such as one for another architecture", &r.binary},
		{"pack-omit", "", "PARTS", since02, "With --pack, leave out the binary, the modules, or binary,modules", r.setOmit},
		{"pack-drivers", "", "NAMES", since03, "Pack these drivers for --coldplug; \"present\" is this machine's", r.setDrivers},
		{"pack-modprobe", "", "", since03, "Say that the image has no modprobe, and pack a link of that name", &r.linkModprobe},
		{"dry-run", "n", "", 0, "Print what would be done", view.DryRun},
		{"check", "", "", 0, "Print the mistakes in the configuration", view.Check},
		{"kernel-config", "", "FILE", since03, "Check against the kernel that was built from this .config", r.setKernelConfig},
		{"ignore", "", "IDS", since03, "Leave out the findings with these IDs, separated by commas", r.setIgnore},
		{"explain", "", "KEY", 0, "Print a key's live value and the lines that bear on it", r.setExplain},
		{"diff", "", "", 0, "Print the keys whose live value is not the configured one", view.Diff},
		{"list-files", "", "", 0, "Print the files that an image needs", view.ListFiles},
		{"cat-config", "", "", inSystemd, "Print the configuration files", view.CatConfig},
		{"tldr", "", "", inSystemd, "The same, without comments and empty lines", r.setBrief},
		{"is-enabled", "", "", since03, "Print whether rd.early_sysctl= leaves early-sysctl enabled", &r.isEnabled},
		{"json", "", "", forPID1, "Print the results as JSON", &r.json},
		{"log-level", "", "LEVEL", forPID1 | stored, "err, warning, notice, info (the default) or debug", r.setLogLevel},
		{"log-target", "", "TARGET", forPID1 | stored, "auto (the default), console or kmsg", r.setLogTarget},
		{"no-pager", "", "", inSystemd, "Accepted for compatibility; there is never a pager", nil},
		{"help", "h", "", inSystemd, "Print this help", r.setHelp},
		{"version", "", "", inSystemd, "Print the version", r.setVersion},
	}
}

// set records one option, or says what is wrong with it.
func (r *request) set(o *option, value string) (problem string) {
	switch destination := o.destination.(type) {
	case *bool:
		*destination = true
	case *string:
		*destination = value
	case *[]string:
		*destination = append(*destination, value)
	case view.Mode:
		return r.setMode(destination)
	case func(string) string:
		return destination(value)
	}
	return ""
}

func (r *request) setMode(mode view.Mode) string {
	if r.mode != "" && r.mode != mode {
		return "it cannot be combined with --" + string(r.mode)
	}
	r.mode = mode
	return ""
}

func (r *request) setExplain(key string) string {
	r.explain = key
	return r.setMode(view.Explain)
}

func (r *request) setBrief(string) string {
	r.brief = true
	return r.setMode(view.CatConfig)
}

func (r *request) setInterface(name string) (problem string) {
	problem = job.InterfaceProblem(name)
	if problem == "" {
		r.Interfaces = append(r.Interfaces, name)
	}
	return problem
}

// setKeysOf always adds a prefix that matches no key, since no prefix at all would
// select every key.
func (r *request) setKeysOf(module string) string {
	r.Prefixes = append(append(r.Prefixes, "no-key"), catalogue.KeysOf(strings.ReplaceAll(module, "-", "_"))...)
	return ""
}

func (r *request) setPack(to string) string {
	r.packTo = to
	if to == "" {
		return "give a directory, or - for standard output"
	}
	return ""
}

func (r *request) setImage(action imageAction) func(string) string {
	return func(image string) string {
		switch {
		case image == "":
			return "give the path of an initramfs"
		case r.imageAction != "":
			return "it cannot be combined with --" + string(r.imageAction) + ": change one image at a time"
		}
		r.image, r.imageAction = image, action
		return ""
	}
}

func (r *request) setOmit(parts string) string {
	for _, part := range strings.Split(parts, ",") {
		r.omit = append(r.omit, part)
		if part != "binary" && part != "modules" {
			return "give binary, modules or binary,modules"
		}
	}
	return ""
}

func (r *request) setDrivers(names string) string {
	for _, name := range strings.Split(names, ",") {
		if name == "" {
			return "give module names or \"present\", separated by commas"
		}
		r.drivers = append(r.drivers, name)
	}
	return ""
}

func (r *request) setJobs(value string) string {
	jobs, err := strconv.Atoi(value)
	if err != nil || jobs < 1 {
		return "give a number from 1 up"
	}
	r.Jobs = jobs
	return ""
}

func (r *request) setRoot(dir string) (problem string) {
	if !r.isForAnotherBoot {
		problem = job.TakeDirectory(&dir)
	}
	if problem == "" {
		r.Root = dir
	}
	return problem
}

func (r *request) setKernel(value string) (problem string) {
	if value == "" || strings.Contains(value, "/") && !r.isForAnotherBoot {
		problem = job.TakeDirectory(&value)
	}
	if problem == "" {
		r.Kernel = value
	}
	return problem
}

func (r *request) setKernelConfig(file string) string {
	if file == "" || !rootfs.System.Exists(file) {
		return "there is no such file"
	}
	r.check.KernelConfig = rootfs.Absolute(file)
	return ""
}

func (r *request) setIgnore(ids string) string {
	for _, id := range strings.Split(ids, ",") {
		switch meant := syntax.ClosestName(id, syntax.Fields(check.IDs)); {
		case meant == "":
			return "no finding has the ID " + message.Quote(id) + ": --check --json shows the ID of each"
		case meant != id:
			return "no finding has the ID " + message.Quote(id) + ": did you mean " + meant + "?"
		}
		r.check.Ignore = append(r.check.Ignore, id)
	}
	return ""
}

func (r *request) setLogLevel(value string) string {
	if _, ok := message.ParseLevel(value); !ok {
		return "give err, warning, notice, info or debug"
	}
	r.logLevel = value
	return ""
}

func (r *request) setLogTarget(value string) string {
	if _, ok := message.ParseTarget(value); !ok {
		return "give auto, console or kmsg"
	}
	r.logTarget = value
	return ""
}

func (r *request) setHelp(string) string {
	r.helpText = r.help()
	return ""
}

func (r *request) setVersion(string) string {
	r.helpText = "early-sysctl " + version + "\n"
	return ""
}

func savePath(destination *string) func(string) string {
	return func(name string) string {
		var err error
		*destination, err = minimal.SavePath(name)
		if err != nil {
			return err.Error()
		}
		return ""
	}
}

// boolOption returns the setter of a yes-or-no option. fixed is the answer, for an
// option that takes no argument.
func boolOption(destination **bool, fixed string) func(string) string {
	return func(value string) string {
		yes, ok := syntax.Bool(fixed + value)
		if !ok {
			return "give yes or no"
		}
		*destination = &yes
		return ""
	}
}

const synopsis = `Usage: early-sysctl [OPTION...] [FILE...]

Load the modules in modules-load.d, then apply sysctl.d, /etc/sysctl.conf and
ifsysctl. With FILE, apply that alone; - is standard input.

`

func (r *request) help() string {
	text := synopsis
	for _, o := range r.options() {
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
