package sandboxed

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// fullPipe gives the writing end of a pipe that has no room, and no reader at work.
func fullPipe(t *testing.T) *os.File {
	var ends [2]int
	rig.Must(t, unix.Pipe2(ends[:], unix.O_CLOEXEC))
	size, err := unix.FcntlInt(uintptr(ends[1]), unix.F_SETPIPE_SZ, 4096)
	rig.Must(t, err)
	_, err = unix.Write(ends[1], make([]byte, size))
	rig.Must(t, err)
	return os.NewFile(uintptr(ends[1]), "full")
}

func TestUnreadOutputBlocksNothing(t *testing.T) {
	rig.Slow(t)
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{rig.EtcA: "words\nnet.none=1\n" + rig.TTL + "=9\n", "/dev/kmsg": ""}.Create("/"))
	for _, args := range []string{"", "--exec cat /proc/sys/net/ipv4/ip_default_ttl", "--exec /none"} {
		rig.Must(t, rig.Files{"/proc/sys/net/ipv4/ip_default_ttl": "64", "/dev/kmsg": ""}.Create("/"))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // it only ends a failing test
		cmd := exec.CommandContext(ctx, rig.Binary, strings.Fields(args)...)
		cmd.Stderr = fullPipe(t)
		out, _ := cmd.Output()
		if ctx.Err() != nil || rig.Live("net/ipv4/ip_default_ttl") != "9" || (string(out) == "9\n") != strings.Contains(args, "cat") {
			t.Errorf("%q: %v, %q", args, ctx.Err(), out)
		}
		if log := rig.Read(t, "/dev/kmsg"); !strings.Contains(log, "net.none does not exist") {
			t.Errorf("%q: the kernel log has %q", args, log)
		}
		cancel()
	}
}

func TestUnreadJSONStopsNoWatcher(t *testing.T) {
	rig.Need(t, "ip")
	if !rig.Sandboxed(t) {
		return
	}
	w := newWatcher(t, "--json")
	w.Stdout = fullPipe(t)
	w.start()
	w.settle()
}
