package sandboxed

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// A limit that is refused makes the process allocate for its message, after the others have been set.
func TestTheHandOverSurvivesItsOwnLimits(t *testing.T) {
	rig.Slow(t)
	if !rig.Sandboxed(t) {
		return
	}
	runs := 100
	if rig.IsReleaseTier {
		runs = 500
	}
	for limit, want := range map[string]string{"AS=512M": "524288 unlimited", "DATA=32M": "unlimited 32768"} {
		rig.Must(t, rig.Files{"/etc/systemd/system.conf": "[Manager]\nDefaultLimitNOFILE=4000000000\nDefaultLimit" + limit + "\nDefaultEnvironment=A=" + strings.Repeat("a", 100_000)}.Create("/"))
		for i := range runs {
			if got := rig.Try(exec.Command(rig.Binary, "--system-conf", "--exec", "sh", "-c", "echo $(ulimit -v; ulimit -d)")); got.Stdout != want+"\n" {
				t.Fatalf("%s, run %d: %.500s%s", limit, i, got.Stderr, got.Stdout)
			}
		}
	}
}

// No kernel as old as 3.2 can be had, so strace fails each system call that came later.
// It fails socket too, as a kernel without a network does.
func TestNoNewerSystemCallIsNeeded(t *testing.T) {
	rig.Need(t, "strace")
	if !rig.Sandboxed(t) {
		return
	}
	const newer = "socket,kcmp,finit_module,sched_setattr,sched_getattr,renameat2,seccomp,getrandom,memfd_create,kexec_file_load,bpf,execveat," +
		"userfaultfd,membarrier,mlock2,copy_file_range,preadv2,pwritev2,pkey_mprotect,pkey_alloc,pkey_free,statx,io_pgetevents,rseq," +
		"pidfd_send_signal,io_uring_setup,open_tree,move_mount,fsopen,fsmount,pidfd_open,clone3,close_range,openat2,pidfd_getfd," +
		"faccessat2,process_madvise,epoll_pwait2,mount_setattr,futex_waitv"
	rig.Must(t, rig.Files{rig.EtcA: rig.TTL + "=7\n", rig.ListA: "x\n", rig.RulesA: "install x exit 0\n"}.Create("/"))
	got := rig.Succeed(t, exec.Command("strace", "-f", "-o", "/dev/null", "-e", "inject="+newer+":error=ENOSYS", rig.Binary, "--exec", "cat", "/proc/sys/net/ipv4/ip_default_ttl"))
	if got.Stdout != "7\n" || !strings.Contains(got.Stderr, "ran in its place") {
		t.Errorf("%+v", got)
	}
}
