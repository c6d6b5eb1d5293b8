package main

import (
	"fmt"
	"slices"
)

const synopsis = `Usage: early-sysctl [OPTION...] [FILE...]
Load the modules in modules-load.d, and apply the kernel settings in sysctl.d
and /etc/sysctl.conf. With FILE, apply only that file; - is standard input.
`

// headings has the title of each group of options, by the first of them.
var headings = map[string]string{
	"verify":   "Applying, which is the default action",
	"check":    "Checking",
	"status":   "Looking, without a change",
	"add-to":   "Adding to an initramfs",
	"pack":     "Packing; --add-to takes these options too",
	"root":     "Choosing the input",
	"json":     "Output",
	"put-back": "For hooks and scripts",
}

// examples has one for turning early-sysctl on that this build can do.
func examples() string {
	turnOn := "early-sysctl --add-to=/boot --remember   # run it in each boot"
	if !hasPacker {
		turnOn = "early-sysctl                             # apply everything now"
	}
	return fmt.Sprintf(`
Examples:
  early-sysctl --check                     # find the mistakes first
  %s
  early-sysctl --status                    # see that it has worked
`, turnOn)
}

// isOffered is false for an option that only the actions which this build lacks can use.
func (o *option) isOffered() bool {
	if hasPacker || o.isAboutMessages() {
		return true
	}
	users := slices.DeleteFunc(actionTable(), func(a action) bool { return a.name != o.name && !a.takes(o) })
	return len(users) == 0 || slices.ContainsFunc(users, func(a action) bool { return !a.needsPacker() })
}

func (o *option) spelling() string {
	switch {
	case o.name == "exec":
		return "--exec " + o.argument
	case o.argument != "":
		return "--" + o.name + "=" + o.argument
	}
	return "--" + o.name
}

// briefHelp is the text of -h, which fits a screen of 80 by 24.
func (r *request) briefHelp() string {
	text := synopsis + "\n"
	for _, o := range r.optionTable() {
		if o.traits&common != 0 && o.isOffered() {
			text += fmt.Sprintf("  %-22s%s\n", o.spelling(), o.help)
		}
	}
	return text + examples() + "--help lists all the options.\n"
}

func (r *request) help() string {
	text, heading := synopsis, ""
	for _, o := range r.optionTable() {
		if title, startsGroup := headings[o.name]; startsGroup {
			heading = fmt.Sprintf("\n%s:\n", title)
		}
		if !o.isOffered() {
			continue
		}
		letter := ""
		if o.short != "" {
			letter = "-" + o.short + ","
		}
		text += heading + fmt.Sprintf("  %-4s%-22s%s\n", letter, o.spelling(), o.help)
		heading = ""
	}
	return text + examples() + "\nThe exit status is 1 if anything failed, and else 0. See early-sysctl(8).\n"
}
