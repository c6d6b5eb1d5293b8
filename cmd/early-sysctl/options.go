package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
)

// request is a parsed command line.
type request struct {
	options.Options
	// given are the options, in order.
	given []givenOption
	// helpText is the text of --help or --version.
	helpText string

	inline, json, brief, background bool
	explain, logLevel, logTarget    string
	// packTo is --pack.
	packTo string
	// isForAnotherBoot is set if the directories that options name need not exist now.
	isForAnotherBoot bool
	// image is the initramfs that the action is about, and sameAs the one of --same-as.
	image, sameAs string
	// exec is the program to become, with its arguments.
	exec []string
	// workerArgs are the options before --exec, which a worker gets. initArgs are the
	// words that PID 1 passes on to the real init.
	workerArgs, initArgs []string
}

// trait is something that sets an option apart.
type trait uint16

const (
	inSystemd       trait = 1 << iota // systemd-sysctl has it, so it wins a tie between abbreviations
	forPID1                           // PID 1 takes it for itself, and does not pass it on
	stored                            // packing stores it, for the image to boot with
	repeated                          // it decides what is packed, so --refresh repeats it along with the stored ones
	forUdev                           // the packed udev rules pass it on
	forCheck                          // --check takes it over from an image's flags
	narrows                           // --check takes it over too, if the image runs early-sysctl in only one way
	namesFile                         // its argument is a path, and is kept as an absolute one
	isErrorIfUnused                   // an action that has no use for it is refused; any other option only gets a notice
	common                            // -h shows it

	// forBoot is what most options that shape a boot have.
	forBoot = forPID1 | stored
	// anyTrait selects every option.
	anyTrait = ^trait(0)
)

// givenOption is an option on a command line.
type givenOption struct {
	*option
	value string
}

// option is one row of the option table.
type option struct {
	name, short, argument string
	// since is the N of the release 0.N that added it. It takes no abbreviation away from an older option.
	since  uint8
	traits trait
	help   string
	// destination is a pointer to the field that the option sets, or a function that takes
	// its argument.
	destination any
}

// optionTable returns the one table that parsing and --help use. A test compares the
// manual page and the completion with it.
func (r *request) optionTable() []option {
	return []option{
		{"verify", "", "", 1, inSystemd | forBoot | forUdev, "Read each value back, and restore the old one if it differs", &r.Verify},
		{"save", "", "NAME", 1, inSystemd | isErrorIfUnused, "First save the settings of FILE as /run/sysctl.d/NAME.conf", savePath(&r.Save)},
		{"revert", "", "NAME", 1, inSystemd | isErrorIfUnused, "First remove that file; a key that no other line sets keeps its value", savePath(&r.Revert)},
		{"jobs", "", "N", 1, forBoot, "Load up to N modules at a time; 1 keeps the listed order", r.setJobs},
		{"watch", "", "", 1, forBoot | forCheck | isErrorIfUnused | common, "Keep running, for interfaces and modules that come later", &r.Watch},
		{"background", "", "", 3, 0, "With --watch, return once everything is applied, and watch from a child", &r.background},
		{"exec", "", "PROGRAM", 1, forBoot | isErrorIfUnused, "When done, exec PROGRAM with all the words that follow", nil},
		{"system-conf", "", "", 1, forBoot | forCheck | isErrorIfUnused, "With --exec, pass on the process settings of system.conf", &r.SystemConf},
		{"unmount", "", "", 2, forPID1, "As PID 1, undo our own mounts before the exec", &r.Unmount},

		{"check", "", "", 1, common, "Print the mistakes in the files; FILE may be a directory", nil},
		{"strict", "", "", 1, inSystemd | forPID1 | repeated | common, "Fail on warnings too, and on keys that are missing", &r.Strict},
		{"kind", "", "KIND", 6, isErrorIfUnused, "Take FILE for one of sysctl.d, modules-load.d or modprobe.d", r.setKind},
		{"kernel-config", "", "FILE", 3, repeated | namesFile | isErrorIfUnused, "Check against the kernel that was built from this .config", r.setKernelConfig},
		{"ignore", "", "IDS", 3, repeated | isErrorIfUnused, "Leave out the findings with these IDs, separated by commas", r.setIgnore},

		{"status", "", "", 4, common, "Print whether this boot and the next are as configured", nil},
		{"diff", "", "", 1, common, "Print the keys and modules that are not as configured", nil},
		{"explain", "", "KEY", 1, common, "Print a key's value, and every line that affects it", &r.explain},
		{"dry-run", "n", "", 1, common, "Print what would be done, and change nothing", nil},
		{"cat-config", "", "", 1, inSystemd, "Print the configuration files", nil},
		{"tldr", "", "", 1, inSystemd, "Print them without comments and empty lines", &r.brief},
		{"list-files", "", "", 1, 0, "Print the configuration, module and firmware files that are needed", nil},

		{"add-to", "", "IMAGE", 3, common, "Add early-sysctl to an initramfs, or to each in /boot", r.setImage},
		{"remember", "", "", 4, isErrorIfUnused | common, "With --add-to, do the same for each new image", nil},
		{"refresh", "", "IMAGE", 3, common, "Bring an initramfs up to date, or each in /boot", r.setImage},
		{"remove-from", "", "IMAGE", 3, common, "Undo --add-to", r.setImage},
		{"force", "", "", 5, isErrorIfUnused, "With --refresh, skip no image; with --remove-from, also undo a builder's hook", nil},

		{"pack", "", "DIR", 2, 0, "Write the files for an image to DIR, or with - as a cpio archive", r.setPack},
		{"binary", "", "FILE", 2, repeated | namesFile | isErrorIfUnused, "Pack this binary, such as one for another architecture", &r.Binary},
		{"pack-drivers", "", "NAMES", 3, repeated | isErrorIfUnused | common, "Also pack these drivers, or those of BOARD.dtb:NODE", r.setDrivers},
		{"pack-modprobe", "", "", 3, repeated | isErrorIfUnused, "Pack a link named modprobe, for an image that has none", &r.LinkModprobe},

		{"root", "", "DIR", 1, forPID1 | repeated | namesFile | common, "Read the configuration and the modules from DIR", r.setRoot},
		{"kernel", "", "RELEASE", 1, forPID1 | repeated | namesFile, "Use the modules of RELEASE, or of the directory at that path", r.setKernel},
		{"prefix", "", "PATH", 1, inSystemd | forBoot | narrows, "Apply only the keys below PATH (repeatable)", r.setPrefix},
		{"interface", "", "NAME", 1, forBoot | narrows, "Apply only the keys of one network interface (repeatable)", r.AddInterface},
		{"inline", "", "", 1, inSystemd, "Take each FILE as a line, such as vm.swappiness=10", &r.inline},
		{"network", "", "", 1, forBoot | forUdev | forCheck, "Also apply the kernel parameters in .network files", &r.Network},
		{"no-etc", "", "", 1, forPID1 | repeated | narrows, "Leave out the files in /etc and /run, except masks", &r.NoEtc},
		{"load-missing", "", "", 1, forBoot | forUdev | forCheck, "Also load the modules that keys and values need", &r.LoadMissing},
		{"legacy-modules", "", "", 2, forBoot | forCheck, "Also read /etc/modules, /etc/modules.d and /etc/conf.d/modules", &r.LegacyModules},
		{"coldplug", "", "", 3, forBoot, "Also load the drivers for the devices that are present", &r.Coldplug},
		{"modules", "", "", 1, forBoot, "Load the listed modules even with FILE, --prefix or --interface", boolOption(&r.Modules, "yes")},
		{"no-modules", "", "", 1, forBoot | forCheck, "Do not load the listed modules", boolOption(&r.Modules, "no")},
		{"initrd", "", "yes|no", 2, forBoot | forUdev | forCheck, "Say whether this is an initrd, where risky settings are held back", boolOption(&r.StatedInitrd, "")},
		{"real-root", "", "", 3, forBoot | forUdev | forCheck, "Hold back what could stop the real root from mounting, even without root=", &r.RealRootFollows},

		{"json", "", "", 1, forPID1 | isErrorIfUnused, "Print the results as JSON", &r.json},
		{"log-level", "", "LEVEL", 1, forBoot, "err, warning, notice, info (the default) or debug", r.setLogLevel},
		{"log-target", "", "TARGET", 1, forBoot, "auto (the default), console or kmsg", r.setLogTarget},
		{"help", "h", "", 1, inSystemd, "Print this help; -h prints only the common options", r.setHelp},
		{"version", "", "", 1, inSystemd, "Print the version", r.setVersion},

		{"put-back", "", "", 5, 0, "Only undo what the initramfs has set from lines that are now deleted", nil},
		{"is-enabled", "", "", 3, 0, "Print whether the kernel command line leaves early-sysctl enabled", nil},
		{"is-added", "", "IMAGE", 4, 0, "Print whether an initramfs has an addition from --add-to", r.setImage},
		{"if-remembered", "", "", 4, isErrorIfUnused, "With --add-to, add what --remember has stored, or else do nothing", nil},
		{"same-as", "", "IMAGE", 4, isErrorIfUnused, "With --add-to, repeat the addition of another initramfs", &r.sameAs},
		{"pack-tiny", "", "", 4, isErrorIfUnused, "Make the image small, as --add-to does: prefer early-sysctl-tiny", &r.MayBeTiny},
		{"pack-omit", "", "PARTS", 2, repeated | isErrorIfUnused, "Do not pack these: binary, modules or firmware, separated by commas", r.setOmit},
		{"keys-of", "", "MODULE", 2, forBoot | narrows, "Apply only the keys that come with one module (repeatable)", r.setKeysOf},
		{"no-pager", "", "", 1, inSystemd, "Accepted for compatibility; there is never a pager", nil},
	}
}

// namesWith returns the names of the options that have one of the traits.
func (r *request) namesWith(traits trait) (names []string) {
	for _, o := range r.optionTable() {
		if o.traits&traits != 0 || traits == anyTrait {
			names = append(names, o.name)
		}
	}
	return names
}

// set records one option.
func (o *option) set(value string) error {
	switch destination := o.destination.(type) {
	case *bool:
		*destination = true
	case *string:
		*destination = value
	case func(string) error:
		return destination(value)
	}
	return nil
}

func (r *request) setPrefix(prefix string) error {
	r.AddPrefix(prefix)
	return nil
}

// setKeysOf always adds a prefix that matches no key, since no prefix at all would
// select every key.
func (r *request) setKeysOf(module string) error {
	r.AddPrefix("no-key")
	for _, prefix := range catalogue.KeysOf(syntax.Underscored(module)) {
		r.AddPrefix(prefix)
	}
	return nil
}

func (r *request) setPack(to string) error {
	if to == "" {
		return errors.New("give a directory, or - for standard output")
	}
	r.packTo = to
	return nil
}

func (r *request) setImage(image string) error {
	switch {
	case image == "":
		return errors.New("give the path of an initramfs")
	case r.image != "":
		return errors.New("change one image at a time")
	}
	r.image = image
	return nil
}

func (r *request) setOmit(parts string) error {
	for part := range strings.SplitSeq(parts, ",") {
		switch part {
		case "binary":
			r.NoBinary = true
		case "modules":
			r.NoModules = true
		case "firmware":
			r.NoFirmware = true
		default:
			return errors.New("give binary, modules or firmware, separated by commas")
		}
	}
	return nil
}

func (r *request) setDrivers(list string) error {
	names := strings.Split(list, ",")
	if slices.Contains(names, "") {
		return errors.New(`give module names or "present", separated by commas`)
	}
	r.Drivers = append(r.Drivers, names...)
	return nil
}

func (r *request) setJobs(value string) error {
	jobs, err := strconv.Atoi(value)
	if err != nil || jobs < 1 {
		return errors.New("give a number from 1 up")
	}
	r.Jobs = jobs
	return nil
}

func (r *request) setRoot(dir string) error {
	if r.isForAnotherBoot {
		r.RootDir = dir
		return nil
	}
	return r.SetRoot(dir)
}

func (r *request) setKernel(value string) error {
	if r.isForAnotherBoot && value != "" {
		r.KernelName = value
		return nil
	}
	return r.SetKernel(value)
}

func (r *request) setKernelConfig(file string) error {
	if file == "" || !rootfs.System.Exists(file) {
		return errors.New("there is no such file")
	}
	r.KernelConfig = rootfs.Absolute(file)
	return nil
}

func (r *request) setKind(name string) error {
	r.Kind = dropin.Format(strings.TrimSuffix(name, ".d") + ".d")
	if !slices.Contains(job.Kinds, r.Kind) {
		return errors.New("give sysctl.d, modules-load.d or modprobe.d")
	}
	return nil
}

func (r *request) setIgnore(ids string) error {
	for id := range strings.SplitSeq(ids, ",") {
		if err := finding.CheckID(id); err != nil {
			return err
		}
		r.Ignore = append(r.Ignore, id)
	}
	return nil
}

func (r *request) setLogLevel(value string) error {
	if _, ok := message.ParseLevel(value); !ok {
		return errors.New("give err, warning, notice, info or debug")
	}
	r.logLevel = value
	return nil
}

func (r *request) setLogTarget(value string) error {
	if _, ok := message.ParseTarget(value); !ok {
		return errors.New("give auto, console or kmsg")
	}
	r.logTarget = value
	return nil
}

func (r *request) setHelp(string) error {
	r.helpText = r.help()
	return nil
}

func (r *request) setVersion(string) error {
	r.helpText = versionText()
	return nil
}

func versionText() string {
	return fmt.Sprintf("early-sysctl %s\n", version)
}

func savePath(destination *string) func(string) error {
	return func(name string) (err error) {
		*destination, err = minimal.SavePath(name)
		return err
	}
}

// boolOption returns the setter of a yes-or-no option. fixed is the answer, for an
// option that takes no argument.
func boolOption(destination **bool, fixed string) func(string) error {
	return func(value string) error {
		yes, ok := syntax.Bool(fixed + value)
		if !ok {
			return errors.New("give yes or no")
		}
		*destination = &yes
		return nil
	}
}
