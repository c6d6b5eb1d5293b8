package catalogue

import (
	"math"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// HoldBack describes settings that are harmless late in a boot, but can do harm
// before the real root file system is mounted. An initramfs does not apply them.
type HoldBack struct {
	Key    string
	Values Values
	Reason string
	// InAnyInitrd is set if the key is held back even where no real root is known to follow.
	InAnyInitrd bool
}

// Values selects the values of a key that are held back.
type Values struct {
	// Min and Max bound the first number of the value. If both are 0, any value is selected.
	Min, Max uint64
	// MissingProgram narrows that to the path of a program that the image lacks.
	MissingProgram bool
}

// Match reports whether a value is selected. The caller looks for a MissingProgram itself.
func (v Values) Match(value string) bool {
	if v.Max == 0 {
		return value != ""
	}
	n, ok := syntax.FirstNumber(value)
	return ok && n.IsBetween(v.Min, v.Max)
}

// ModprobeKey names the program that the kernel runs in order to get a module.
const ModprobeKey = "kernel/modprobe"

const (
	unbounded = math.MaxUint64
	// A table of this many entries takes 4 MiB or more.
	largeTable = 1<<20 + 1

	takesMemory  = "it takes memory that may be needed to unlock a disk or to save a crash dump"
	irreversible = "it cannot be undone until the next boot, even if the real root's files say otherwise"
	causesPanic  = "a driver that warns or stalls while the root device is found would panic the machine"
)

// HoldBacks is the one list that a run, --check, --explain and --pack use. A test
// compares it with the table in docs/held-back.md.
var HoldBacks = []HoldBack{
	{"kernel/modules_disabled", Values{Min: 1, Max: 1}, "no module could be loaded after it, not even for the root file system", true},
	{ModprobeKey, Values{MissingProgram: true}, "the kernel could not load any module on demand", true},

	{"vm/overcommit_memory", Values{Min: 2, Max: 2}, "there is no swap yet, so a program such as cryptsetup may be refused its memory", false},
	{"vm/nr_hugepages", Values{Min: 1, Max: unbounded}, takesMemory, false},
	{"vm/nr_hugepages_mempolicy", Values{Min: 1, Max: unbounded}, takesMemory, false},
	{"vm/min_free_kbytes", Values{}, takesMemory, false},
	{"vm/lowmem_reserve_ratio", Values{}, takesMemory, false},
	{"vm/watermark_scale_factor", Values{Min: 11, Max: unbounded}, takesMemory, false},
	{"net/core/rps_sock_flow_entries", Values{Min: largeTable, Max: unbounded}, takesMemory, false},
	{"net/netfilter/nf_conntrack_buckets", Values{Min: largeTable, Max: unbounded}, takesMemory, false},

	{"kernel/usermodehelper/bset", Values{}, "it can take from the kernel's modprobe the right to load modules, and cannot be undone", false},
	{"kernel/usermodehelper/inheritable", Values{}, irreversible, false},
	{"kernel/firmware_config/force_sysfs_fallback", Values{Min: 1, Max: 1}, "drivers would wait for a firmware helper that the initramfs lacks", false},
	{"fs/verity/require_signatures", Values{Min: 1, Max: 1}, "a root image could not be opened before its keys are loaded", false},
	{"user/max_mnt_namespaces", Values{}, "the initramfs may need mount namespaces to start its services", false},
	{"vm/memfd_noexec", Values{Min: 2, Max: 2}, "it forbids running a program from memory, and some kernels cannot undo it", false},

	{"kernel/panic_on_warn", Values{Min: 1, Max: unbounded}, causesPanic, false},
	{"kernel/warn_limit", Values{Min: 1, Max: unbounded}, causesPanic, false},
	{"kernel/hung_task_panic", Values{Min: 1, Max: unbounded}, causesPanic, false},
	{"kernel/softlockup_panic", Values{Min: 1, Max: unbounded}, causesPanic, false},
	{"kernel/hardlockup_panic", Values{Min: 1, Max: unbounded}, causesPanic, false},
	{"kernel/panic_on_rcu_stall", Values{Min: 1, Max: unbounded}, causesPanic, false},

	{"kernel/kexec_load_disabled", Values{Min: 1, Max: 1}, "no crash kernel could be loaded after it, and it cannot be undone", false},
	{"kernel/kexec_load_limit_panic", Values{Max: unbounded}, irreversible, false},
	{"kernel/kexec_load_limit_reboot", Values{Max: unbounded}, irreversible, false},
	{"kernel/unprivileged_bpf_disabled", Values{Min: 1, Max: 1}, irreversible, false},
	{"kernel/yama/ptrace_scope", Values{Min: 3, Max: 3}, irreversible, false},
	{"kernel/tainted", Values{Min: 1, Max: unbounded}, irreversible, false},
	{"net/netfilter/nf_hooks_lwtunnel", Values{Min: 1, Max: 1}, irreversible, false},
}

// HoldBackOf finds the row that selects a key with that value.
func HoldBackOf(key, value string) (HoldBack, bool) {
	for i := range HoldBacks {
		if HoldBacks[i].Key == key {
			return HoldBacks[i], HoldBacks[i].Values.Match(value)
		}
	}
	return HoldBack{}, false
}
