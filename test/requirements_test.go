package test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// bootSmall boots the kernel of test/build-kernels.sh, which has one serial port and cannot power off.
func bootSmall(t *testing.T, program, megabytes string, more files) (console string) {
	t.Helper()
	needQEMU(t)
	k := kernel(t, "small")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Copy("/bin/early-sysctl", program)
	im.Write("/init", "#!/bin/sh\necho the real init sees $(cat /proc/sys/vm/swappiness).\n")
	im.Write(etcA, "vm.swappiness=11\nnot an assignment\n")
	must(t, more.Create(im.Dir))
	_, console, err := k.Boot(pack(t, im), "rdinit=/bin/early-sysctl", "-m", megabytes, "-smp", "1")
	must(t, err)
	return console
}

// This kernel has no eventfd, epoll, POSIX timers, users, sysfs or modules.
func TestTheSmallestKernelBoots(t *testing.T) {
	t.Parallel()
	// So many lines make Go's garbage collector run, and the install command has a time limit.
	var large strings.Builder
	for i := range 60_000 {
		fmt.Fprintf(&large, "-vm.none%d=1\n", i)
	}
	busy := files{"/etc/sysctl.d/b.conf": large.String(), listA: "x\n", rulesA: "install x true\n"}
	for _, program := range []string{binary, tiny} {
		console := bootSmall(t, program, "128", busy)
		if !strings.Contains(console, "the real init sees 11.") || !strings.Contains(console, "a.conf:2:") || strings.Contains(console, "fatal error") {
			t.Error(console)
		}
	}
}

func TestTheLeastMemoryThatTheManualStates(t *testing.T) {
	t.Parallel()
	if console := bootSmall(t, binary, "46", nil); !strings.Contains(console, "the real init sees 11.") {
		t.Error(console)
	}
}

// No kernel as old as 3.2 can be had, so strace fails each system call that came later.
// It fails socket too, as a kernel without a network does.
func TestNoNewerSystemCallIsNeeded(t *testing.T) {
	need(t, "strace")
	if !sandboxed(t) {
		return
	}
	const newer = "socket,kcmp,finit_module,sched_setattr,sched_getattr,renameat2,seccomp,getrandom,memfd_create,kexec_file_load,bpf,execveat," +
		"userfaultfd,membarrier,mlock2,copy_file_range,preadv2,pwritev2,pkey_mprotect,pkey_alloc,pkey_free,statx,io_pgetevents,rseq," +
		"pidfd_send_signal,io_uring_setup,open_tree,move_mount,fsopen,fsmount,pidfd_open,clone3,close_range,openat2,pidfd_getfd," +
		"faccessat2,process_madvise,epoll_pwait2,mount_setattr,futex_waitv"
	must(t, files{etcA: ttl + "=7\n", listA: "x\n", rulesA: "install x exit 0\n"}.Create("/"))
	got := succeed(t, exec.Command("strace", "-f", "-o", "/dev/null", "-e", "inject="+newer+":error=ENOSYS", binary, "--exec", "cat", "/proc/sys/net/ipv4/ip_default_ttl"))
	if got.Stdout != "7\n" || !strings.Contains(got.Stderr, "ran in its place") {
		t.Errorf("%+v", got)
	}
}
