package main

import "fmt"

const synopsis = `Usage: early-sysctl [OPTION...] [FILE...]

Load the modules in modules-load.d, and then apply the kernel settings in sysctl.d
and /etc/sysctl.conf. With FILE, apply only that file; - is standard input.
`

const examples = `
The exit status is 1 if anything failed, and else 0. See early-sysctl(8).

Examples:
  early-sysctl --check
  early-sysctl --add-to=/boot --remember
  early-sysctl --status
`

// headings has the title of each group of options, by the first of them.
var headings = map[string]string{
	"verify": "Applying, which is the default action",
	"check":  "Checking",
	"status": "Looking, without a change",
	"add-to": "Adding to an initramfs",
	"pack":   "Packing; --add-to takes these options too",
	"root":   "Choosing the input, for applying, checking, looking and packing",
	"json":   "Output",
}

func (r *request) help() string {
	text := synopsis
	for _, o := range r.optionTable() {
		if title, startsGroup := headings[o.name]; startsGroup {
			text += fmt.Sprintf("\n%s:\n", title)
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
		text += fmt.Sprintf("%-28s%s\n", usage, o.help)
	}
	return text + examples
}
