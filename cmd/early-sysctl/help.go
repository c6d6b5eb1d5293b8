package main

import "strings"

const synopsis = `Usage: early-sysctl [OPTION...] [FILE...]

Load the modules in modules-load.d, and then apply the kernel settings in sysctl.d
and /etc/sysctl.conf. With FILE, apply only that file; - is standard input.
`

func (r *request) help() string {
	// Each group's heading, by its first option.
	titles := map[string]string{
		"check":         "Everyday options",
		"prefix":        "Choosing what to apply",
		"load-missing":  "Modules",
		"watch":         "During a boot",
		"add-to":        "Building an initramfs",
		"kernel-config": "Checks and output",
	}
	text := synopsis
	for _, o := range r.options() {
		if title := titles[o.name]; title != "" {
			text += "\n" + title + ":\n"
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
