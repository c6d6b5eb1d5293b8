package main

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// request is a parsed command line.
type request struct {
	job.Job
	// mode is the view to show, or "" to act.
	mode view.Mode
	// helpText is the text of --help or --version.
	helpText string

	inline, unmount, json, brief, isEnabled, background bool
	explain, logLevel, logTarget                        string
	// packTo, binary and omit are --pack, --binary and --pack-omit. stored are the
	// options that go into the image's flags file.
	packTo, binary string
	omit, stored   []string
	// drivers and linkModprobe are --pack-drivers and --pack-modprobe.
	drivers      []string
	linkModprobe bool
	// isForAnotherBoot is set if the directories that options name need not exist now.
	isForAnotherBoot bool
	// image is the initramfs that imageAction changes.
	image       string
	imageAction imageAction
	sameAs      string
	// exec is the program to become, with its arguments.
	exec []string
	// workerArgs are the options before --exec, which a worker gets. initArgs are the
	// words that PID 1 passes on to the real init.
	workerArgs, initArgs []string
}

// imageAction is one of the options that act on an existing image, by its name.
type imageAction string

const (
	addTo      imageAction = "add-to"
	refresh    imageAction = "refresh"
	removeFrom imageAction = "remove-from"
	isAdded    imageAction = "is-added"
)

// trait is something that sets an option apart.
type trait uint8

const (
	inSystemd trait = 1 << iota // systemd-sysctl has it, so it wins a tie between abbreviations
	forPID1                     // PID 1 takes it for itself, and does not pass it on
	stored                      // --pack stores it, for the image to boot with
	since02                     // added in version 0.2, so it takes no abbreviation away from an older option
	since03                     // added in version 0.3, likewise
	since04                     // added in version 0.4, likewise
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
		{"check", "", "", 0, "Print the mistakes in the configuration, and change nothing", view.Check},
		{"dry-run", "n", "", 0, "Print what would be done, and change nothing", view.DryRun},
		{"explain", "", "KEY", 0, "Print a key's value and every line that affects it", r.setExplain},
		{"diff", "", "", 0, "Print the keys whose value is not the configured one", view.Diff},
		{"root", "", "DIR", forPID1, "Read the configuration and the modules from DIR", r.setRoot},
		{"strict", "", "", inSystemd | forPID1, "Also fail on missing or forbidden keys, and on warnings of --check", &r.Strict},
		{"help", "h", "", inSystemd, "Print this help", r.setHelp},
		{"version", "", "", inSystemd, "Print the version", r.setVersion},

		{"prefix", "", "PATH", inSystemd | forPID1 | stored, "Apply only the keys below PATH (repeatable)", &r.Prefixes},
		{"interface", "", "NAME", forPID1 | stored, "Apply only the keys of one network interface (repeatable)", r.setInterface},
		{"keys-of", "", "MODULE", since02, "Apply only the keys that come with one module (repeatable)", r.setKeysOf},
		{"inline", "", "", inSystemd, "Take each FILE as a line, such as vm.swappiness=10", &r.inline},
		{"network", "", "", forPID1 | stored, "Also apply the kernel parameters in .network files", &r.Network},
		{"no-etc", "", "", forPID1, "Leave out the files in /etc and /run, except masks", &r.NoEtc},
		{"verify", "", "", inSystemd | forPID1 | stored, "Read each value back, and restore the old one if it differs", &r.Verify},
		{"save", "", "NAME", inSystemd, "First save the settings of FILE as /run/sysctl.d/NAME.conf", savePath(&r.Save)},
		{"revert", "", "NAME", inSystemd, "First remove /run/sysctl.d/NAME.conf", savePath(&r.Revert)},

		{"load-missing", "", "", forPID1 | stored, "Also load the modules that keys and values need", &r.LoadMissing},
		{"legacy-modules", "", "", forPID1 | stored | since02, "Also read /etc/modules, /etc/modules.d and /etc/conf.d/modules", &r.LegacyModules},
		{"coldplug", "", "", forPID1 | stored | since03, "Also load the drivers for the devices that are present", &r.Coldplug},
		{"modules", "", "", forPID1 | stored, "Load the listed modules even with FILE, --prefix or --interface", boolOption(&r.Modules, "yes")},
		{"no-modules", "", "", forPID1 | stored, "Do not load the listed modules", boolOption(&r.Modules, "no")},
		{"jobs", "", "N", forPID1 | stored, "Load up to N modules at a time; 1 keeps the listed order", r.setJobs},
		{"kernel", "", "RELEASE", forPID1, "Use the modules of RELEASE, or of the directory at that path", r.setKernel},

		{"watch", "", "", forPID1 | stored, "Keep running, for interfaces, modules and devices that come later", &r.Watch},
		{"background", "", "", since03, "With --watch, return once everything is applied, and watch from a child", &r.background},
		{"exec", "", "PROGRAM", forPID1 | stored, "When done, exec PROGRAM with all the words that follow", nil},
		{"system-conf", "", "", forPID1 | stored, "With --exec, pass on the process settings of system.conf", &r.SystemConf},
		{"unmount", "", "", forPID1 | since02, "As PID 1, undo our own mounts before the exec", &r.unmount},
		{"initrd", "", "yes|no", forPID1 | stored | since02, "Say whether this is an initrd, where risky settings are held back", boolOption(&r.Initrd, "")},
		{"real-root", "", "", forPID1 | stored | since03, "Say that this initrd will mount another root, even without root=", &r.RealRootFollows},
		{"is-enabled", "", "", since03, "Print whether the kernel command line leaves early-sysctl enabled", &r.isEnabled},

		{"add-to", "", "IMAGE", since03, "Add early-sysctl and its configuration to an initramfs", r.setImage(addTo)},
		{"refresh", "", "IMAGE", since03, "Repeat the last --add-to of an initramfs, with the same options", r.setImage(refresh)},
		{"remove-from", "", "IMAGE", since03, "Undo --add-to", r.setImage(removeFrom)},
		{"is-added", "", "IMAGE", since04, "Print whether an initramfs has an addition from --add-to", r.setImage(isAdded)},
		{"same-as", "", "IMAGE", since04, "With --add-to, repeat the addition of another initramfs", &r.sameAs},
		{"pack", "", "DIR", since02, "Write the files for an image to DIR, or with - as a cpio archive", r.setPack},
		{"binary", "", "FILE", since02, "Pack this binary, such as one for another architecture", &r.binary},
		{"pack-omit", "", "PARTS", since02, "Do not pack these: binary, modules or binary,modules", r.setOmit},
		{"pack-drivers", "", "NAMES", since03, "Pack these drivers for --coldplug; \"present\" means this machine's", r.setDrivers},
		{"pack-modprobe", "", "", since03, "Pack a link named modprobe, for an image that has none", &r.linkModprobe},
		{"list-files", "", "", 0, "Print the configuration, module and firmware files that are needed", view.ListFiles},

		{"kernel-config", "", "FILE", since03, "Check against the kernel that was built from this .config", r.setKernelConfig},
		{"ignore", "", "IDS", since03, "Leave out the findings with these IDs, separated by commas", r.setIgnore},
		{"cat-config", "", "", inSystemd, "Print the configuration files", view.CatConfig},
		{"tldr", "", "", inSystemd, "Print them without comments and empty lines", r.setBrief},
		{"json", "", "", forPID1, "Print the results as JSON", &r.json},
		{"log-level", "", "LEVEL", forPID1 | stored, "err, warning, notice, info (the default) or debug", r.setLogLevel},
		{"log-target", "", "TARGET", forPID1 | stored, "auto (the default), console or kmsg", r.setLogTarget},
		{"no-pager", "", "", inSystemd, "Accepted for compatibility; there is never a pager", nil},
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
	r.Prefixes = append(append(r.Prefixes, "no-key"), catalogue.KeysOf(syntax.Underscored(module))...)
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
	r.KernelConfig = rootfs.Absolute(file)
	return ""
}

func (r *request) setIgnore(ids string) string {
	for _, id := range strings.Split(ids, ",") {
		if problem := check.IDProblem(id); problem != "" {
			return problem
		}
		r.Ignore = append(r.Ignore, id)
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

Load the modules in modules-load.d, and then apply the kernel settings in sysctl.d
and /etc/sysctl.conf. With FILE, apply only that file; - is standard input.
`

// groupTitles has the heading of each group in --help, by the group's first option.
var groupTitles = [...]struct{ firstOption, title string }{
	{"check", "Everyday options"},
	{"prefix", "Choosing what to apply"},
	{"load-missing", "Modules"},
	{"watch", "During a boot"},
	{"add-to", "Building an initramfs"},
	{"kernel-config", "Checks and output"},
}

func (r *request) help() string {
	text := synopsis
	for _, o := range r.options() {
		for _, group := range &groupTitles {
			if group.firstOption == o.name {
				text += "\n" + group.title + ":\n"
			}
		}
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
		text += usage + strings.Repeat(" ", 28-len(usage)) + o.help + "\n"
	}
	return text + "\nThe exit status is 1 if anything failed, and else 0. See early-sysctl(8).\n"
}
