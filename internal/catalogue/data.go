//go:build !tiny

package catalogue

import _ "embed" // for the tables

//go:embed keys.txt
var text string

//go:embed options.txt
var optionsText string

// unmeasuredKeys come with build options that Debian's kernels lack, or have only
// lately turned on. options.txt names those options.
var unmeasuredKeys = []shapedKey{
	{"kernel/hotplug", "text:255"},
	{"kernel/latencytop", "number"},
	{"kernel/panic_on_stackoverflow", "number"},
	{"kernel/sched_util_clamp_max", "0..1024"},
	{"kernel/sched_util_clamp_min", "0..1024"},
	{"kernel/sched_util_clamp_min_rt_default", "0..1024"},
	{"abi/sve_default_vector_length", "number"},
	{"vm/vdso_enabled", "number"},
}
