// Package sandbox runs a program where it cannot harm the machine: in new user,
// mount, network and UTS namespaces, under a throw-away root.
//
// There, net.* and the host and domain names are real, private keys. The rest of
// /proc/sys is read-only, the kernel refuses every module, there is no /dev/kmsg,
// and none of the host's configuration shows. Only the temporary directory is
// shared and writable.
package sandbox

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	marker = "EARLY_SYSCTL_SANDBOX"
	host   = "/.host"
)

// Command runs this executable again in new namespaces. It must call Enter.
func Command(args ...string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", args...)
	cmd.Env = append(os.Environ(), marker+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNS | unix.CLONE_NEWNET | unix.CLONE_NEWUTS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	return cmd
}

// Enter builds the sandbox if this process was started by Command, and reports
// whether it was. It ends the process if the sandbox cannot be made safe.
func Enter() bool {
	if os.Getenv(marker) == "" {
		return false
	}
	if err := build(); err != nil {
		fmt.Fprintln(os.Stderr, "the sandbox needs unprivileged user namespaces and Linux 5.12:", err)
		os.Exit(2)
	}
	return true
}

// builder keeps the first error, so that the steps read as a list.
type builder struct {
	err error
}

func (b *builder) do(what string, step func() error) {
	if b.err == nil {
		if err := step(); err != nil {
			b.err = fmt.Errorf("%s: %w", what, err)
		}
	}
}

func (b *builder) mkdir(dir string) {
	b.do(dir, func() error { return os.MkdirAll(dir, 0o755) })
}

func (b *builder) bind(from, to string) {
	if info, err := os.Stat(from); err == nil && info.IsDir() {
		b.mkdir(to)
	} else if _, err := os.Stat(to); err != nil {
		b.do(to, func() error { return os.WriteFile(to, nil, 0o644) })
	}
	b.do(to, func() error { return unix.Mount(from, to, "", unix.MS_BIND|unix.MS_REC, "") })
}

func (b *builder) readOnly(path string) {
	b.do(path, func() error {
		return unix.MountSetattr(unix.AT_FDCWD, path, unix.AT_RECURSIVE, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
	})
}

var (
	// rebuilt directories are mirrored entry by entry, and hidden entries left out.
	rebuilt = []string{"/usr", "/usr/lib", "/usr/lib/systemd", "/lib", "/lib/systemd"}
	hidden  = []string{"boot", "etc", "run", "proc", "sys", "dev", "local", "init",
		"sysctl.d", "modules-load.d", "modprobe.d", "modules", "network", "networkd.conf", "networkd.conf.d", "system.conf", "system.conf.d", "os-release"}
)

func (b *builder) mirror(dir string) {
	b.mkdir(dir)
	entries, _ := os.ReadDir(host + dir)
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		switch target, notLink := os.Readlink(host + path); {
		case slices.Contains(hidden, entry.Name()) || entry.Name()[0] == '.':
		case notLink == nil:
			b.do(path, func() error { return os.Symlink(target, path) })
		case slices.Contains(rebuilt, path):
			b.mirror(path)
		case entry.IsDir():
			b.bind(host+path, path)
		default:
			b.do(path, func() error { return os.Symlink(host+path, path) })
		}
	}
}

func build() error {
	cwd, _ := os.Getwd()
	temp, _ := filepath.EvalSymlinks(os.TempDir())
	b := &builder{}
	b.do("namespaces", func() error {
		if uids, _ := os.ReadFile("/proc/self/uid_map"); len(uids) == 0 || strings.Contains(string(uids), "4294967295") {
			return fmt.Errorf("%s is set outside a sandbox", marker)
		}
		return unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
	})
	b.do("root", func() error { return unix.Mount("sandbox", temp, "tmpfs", 0, "mode=0755") })
	b.mkdir(temp + host)
	b.do("root", func() error { return unix.PivotRoot(temp, temp+host) })

	// What stays writable is bound before the rest is made read-only.
	b.bind(host+"/proc", "/proc")
	b.bind(host+temp, "/.tmp")
	b.bind("/proc/sys", "/proc/sys")
	b.readOnly("/proc/sys")
	for _, private := range []string{"net", "kernel/domainname", "kernel/hostname"} {
		b.bind(host+"/proc/sys/"+private, "/proc/sys/"+private)
	}
	if _, err := os.Stat("/proc/sys/net/netfilter"); err == nil { // some of its keys act on all namespaces
		b.bind("/proc/sys/net/netfilter", "/proc/sys/net/netfilter")
		b.readOnly("/proc/sys/net/netfilter")
	}
	b.mkdir("/dev")
	for _, device := range []string{"null", "zero", "full", "urandom"} {
		b.bind(host+"/dev/"+device, "/dev/"+device)
	}
	b.mkdir("/dev/pts")
	b.do("/dev/pts", func() error { return unix.Mount("devpts", "/dev/pts", "devpts", 0, "ptmxmode=0666") })
	b.do("/dev/fd", func() error { return os.Symlink("/proc/self/fd", "/dev/fd") })
	b.mkdir("/sys")
	_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY, "") // a container may forbid it; few tests need it
	b.readOnly(host)

	b.mirror("/")
	b.bind("/.tmp", temp)
	for _, dir := range []string{"/etc", "/run", "/usr/local/lib"} {
		b.mkdir(dir)
	}
	for _, needed := range []string{"/etc/ld.so.cache", "/etc/alternatives"} {
		b.do(needed, func() error { return os.Symlink(host+needed, needed) })
	}
	if os.Chdir(cwd) != nil {
		b.do("cwd", func() error { return os.Chdir("/") })
	}
	return b.err
}

// RunTests runs a package's tests in one sandbox, and returns the exit status. It is for TestMain.
func RunTests(run func() int) int {
	if Enter() {
		return run()
	}
	cmd := Command(slices.DeleteFunc(os.Args[1:], func(arg string) bool { return strings.HasPrefix(arg, "-test.testlogfile") })...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		fmt.Println("    sandbox.go:1: needs user namespaces:", err, "\n--- SKIP: all tests of this package")
		return 0
	}
	return cmd.ProcessState.ExitCode()
}
