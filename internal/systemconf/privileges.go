package systemconf

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// capabilityNames is in the order of the kernel's numbers.
var capabilityNames = []string{
	"chown", "dac_override", "dac_read_search", "fowner", "fsetid", "kill", "setgid", "setuid", "setpcap", "linux_immutable",
	"net_bind_service", "net_broadcast", "net_admin", "net_raw", "ipc_lock", "ipc_owner", "sys_module", "sys_rawio", "sys_chroot",
	"sys_ptrace", "sys_pacct", "sys_admin", "sys_boot", "sys_nice", "sys_resource", "sys_time", "sys_tty_config", "mknod", "lease",
	"audit_write", "audit_control", "setfcap", "mac_override", "mac_admin", "syslog", "wake_alarm", "block_suspend", "audit_read",
	"perfmon", "bpf", "checkpoint_restore",
}

const invert = "~"

func capability(word string) (number int, ok bool) {
	if name, isName := strings.CutPrefix(strings.ToLower(word), "cap_"); isName {
		number = slices.Index(capabilityNames, name)
		return number, number >= 0
	}
	number, err := strconv.Atoi(word)
	return number, err == nil && 0 <= number && number < 64
}

// knownWords keeps the words of a line that pass a test.
func knownWords(value string, known func(string) bool, remedy string) (valid []string, problem string) {
	words, _ := syntax.Words(value, false)
	for _, word := range words {
		if known(word) {
			valid = append(valid, word)
		} else {
			problem = fmt.Sprintf("for %s, %s", message.Quote(word), remedy)
		}
	}
	return valid, problem
}

func readCapabilities(_ *Settings, value string) (words []string, remedy string) {
	list, inverted := strings.CutPrefix(value, invert)
	words, remedy = knownWords(list, func(word string) bool {
		_, ok := capability(word)
		return ok
	}, "write a name such as CAP_NET_ADMIN")
	if inverted && (words != nil || remedy == "") {
		words = append([]string{invert}, words...)
	}
	return words, remedy
}

// boundingSet folds the lines: a plain one adds to the set, and an inverted one
// takes from it. An inverted first line, or a lone ~, starts from everything.
func boundingSet(lines [][]string) (set uint64) {
	for i, words := range lines {
		var named uint64
		for _, word := range words {
			if number, ok := capability(word); ok {
				named |= 1 << number
			}
		}
		switch {
		case words[0] != invert:
			set |= named
		case i == 0 || named == 0:
			set = ^named
		default:
			set &^= named
		}
	}
	return set
}

func applyCapabilities(_ *Settings, s *Setting) error {
	keep := boundingSet(s.Lines)
	helpers := restrictKernelHelpers(keep)
	for number := range uintptr(64) {
		if keep&(1<<number) != 0 {
			continue
		}
		// EINVAL is a capability that this kernel does not have.
		if err := unix.Prctl(unix.PR_CAPBSET_DROP, number, 0, 0, 0); err != nil && err != unix.EINVAL {
			return err
		}
	}
	// An inheritable capability would come back with the next exec, bounding set or not.
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return err
	}
	sets[0].Inheritable &= uint32(keep)
	sets[1].Inheritable &= uint32(keep >> 32)
	return cmp.Or(unix.Capset(&header, &sets[0]), helpers)
}

// restrictKernelHelpers takes the capabilities from the programs that the kernel starts,
// such as modprobe, which are not init's children. The kernel only ever lowers
// these keys, so only the system's init may.
func restrictKernelHelpers(keep uint64) error {
	if !host.IsInit() {
		return nil
	}
	halves := strconv.FormatUint(keep&(1<<32-1), 10) + " " + strconv.FormatUint(keep>>32, 10)
	for _, key := range []string{"inheritable", "bset"} {
		if err := rootfs.WriteValue("/proc/sys/kernel/usermodehelper/"+key, halves); err != nil {
			return fmt.Errorf("kernel.usermodehelper.%s: %w", key, err)
		}
	}
	return nil
}

func applyNoNewPrivileges(m *Settings, s *Setting) error {
	if on, _ := syntax.Bool(m.Value(s.Name)); !on {
		return nil
	}
	return unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
}
