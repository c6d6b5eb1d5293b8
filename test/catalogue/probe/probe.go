// Package probe measures the running kernel's keys by writing to them. It is for
// a virtual machine only, and refuses to run anywhere else than as its init.
// It opens no file through package os, which needs a kernel with epoll.
package probe

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/boot/load"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// Interface stands for every interface. Untouched is a second, whose keys are never written.
const (
	Interface = "probe0"
	Untouched = "probe1"
)

// Unsafe matches the keys whose extreme values end the machine, take minutes, or
// are no settings at all. They are never written.
var Unsafe = regexp.MustCompile(`^(vm/(min_free_kbytes|nr_hugepages.*)|net/core/rps_sock_flow_entries|dev/i915/oa_max_sample_rate|net/netfilter/nf_conntrack_buckets|` +
	`kernel/(cad_pid|ns_last_pid|tainted|ftrace_enabled|stack_tracer_enabled|usermodehelper/.*|kexec_load_limit_.*))$`)

// Machine is a guest with every module loaded that brings keys.
type Machine struct {
	// Modules gives the module that brought each key, or "".
	Modules map[string]string
	// Boot has each key's first value.
	Boot map[string]string
	sys  *minimal.ProcSys
}

// Start sets the guest up. The modules are those of /modules.
func Start() *Machine {
	if !host.IsInit() {
		log.Fatal("this writes to every key, so it runs only as the init of a virtual machine")
	}
	debug.SetGCPercent(-1) // the runtime must need nothing while a limit is at its extreme
	must(errors.Join(os.MkdirAll("/proc", 0o755), unix.Mount("proc", "/proc", "proc", 0, "")))
	if errors.Join(os.MkdirAll("/sys", 0o755), unix.Mount("sysfs", "/sys", "sysfs", 0, "")) != nil {
		fmt.Println("this kernel has no sysfs")
	}
	m := &Machine{Modules: map[string]string{}, Boot: map[string]string{}}
	m.sys, _ = minimal.OpenProcSys()
	modules := kmod.NewPlan(&dropin.Reader{}, "", "")
	for _, name := range append([]string{"bridge"}, strings.Fields(rootfs.ReadValue("/modules"))...) {
		modules.Add(kmod.Request{Name: name})
	}
	linked := false
	for _, step := range modules.Steps {
		if step.Action != kmod.Insmod || new(load.Loader).Load(step) != nil || !linked && step.Module != "bridge" {
			continue
		}
		if !linked {
			must(errors.Join(sandbox.AddLink(Interface), sandbox.AddLink(Untouched)))
			step.Module, linked = "", true
		}
		m.list(step.Module)
	}
	if !linked { // the kernel has no modules and no bridges, so loopback stands in
		must(sandbox.RenameLoopback(Interface))
		m.list("")
	}
	return m
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func (m *Machine) list(module string) {
	m.sys.ClearCache()
	m.listBelow("", module)
}

func (m *Machine) listBelow(dir, module string) {
	for _, name := range m.sys.List(dir) {
		key := filepath.Join(dir, name)
		mode, _ := m.sys.Mode(key)
		_, seen := m.Modules[key]
		switch owner := keypath.InterfaceOf(key); {
		case owner != "" && owner != Interface:
		case mode&unix.S_IFDIR != 0:
			m.listBelow(key, module)
		case !seen:
			m.Modules[key], m.Boot[key] = module, m.Read(key)
		}
	}
}

// Keys gives them all, sorted.
func (m *Machine) Keys() (keys []string) {
	for key := range m.Modules {
		keys = append(keys, key)
	}
	slices.Sort(keys)
	return keys
}

// Mode gives a key's permissions.
func (m *Machine) Mode(key string) uint32 {
	mode, _ := m.sys.Mode(key)
	return mode & 0o777
}

// Read gives a key's value, with single spaces.
func (m *Machine) Read(key string) string {
	value, _ := m.sys.Read(key)
	return strings.Join(strings.Fields(value), " ")
}

// Write writes as a run does, so not if the key has the value.
func (m *Machine) Write(key, value string) error {
	return m.sys.Apply(minimal.Write{Key: key, Setting: &minimal.Setting{Value: value}, AllowWriteOnly: true}, false).Err
}

// Try writes a value, and at once the old one again. locked is set if that failed.
func (m *Machine) Try(key, value string) (kept string, locked bool, err error) {
	old := m.Read(key)
	err = m.Write(key, value)
	kept = m.Read(key)
	if kept != old && m.Write(key, old) != nil {
		// Some keys go back only when a sibling is written.
		for _, sibling := range m.Siblings(key) {
			if m.Read(key) != old && m.Read(sibling) != m.Boot[sibling] {
				_ = m.Write(sibling, m.Boot[sibling])
			}
		}
		locked = m.Read(key) != old
	}
	return kept, locked, err
}

// Siblings gives the other keys of a key's directory that are safe to write.
func (m *Machine) Siblings(key string) (siblings []string) {
	for _, name := range m.sys.List(filepath.Dir(key)) {
		other := filepath.Join(filepath.Dir(key), name)
		if _, isKey := m.Modules[other]; isKey && other != key && m.Mode(other)&0o600 == 0o600 && !Unsafe.MatchString(other) {
			siblings = append(siblings, other)
		}
	}
	return siblings
}

// Finish sends text to the host, and powers off.
func Finish(text string) {
	// $REPORT is /dev/ttyS0 or /dev/ttyS1. The kernel may have no devtmpfs.
	const serialMajor, firstMinor = 4, 64
	number, err := strconv.Atoi(strings.TrimPrefix(os.Getenv("REPORT"), "/dev/ttyS"))
	must(err)
	must(unix.Mknod("/report", unix.S_IFCHR|0o600, int(unix.Mkdev(serialMajor, uint32(firstMinor+number)))))
	port, err := unix.Open("/report", unix.O_WRONLY, 0)
	must(err)
	must(message.WriteAll(port, text+"\nfinished\n"))
	must(unix.Close(port))                           // which waits for the last byte
	must(unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART)) // a small kernel cannot power off, and QEMU ends at a reboot too
}
