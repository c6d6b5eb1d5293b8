package rawcall

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAChildMakesItsCallsAndGivesTheLastError(t *testing.T) {
	var pipe [2]int
	if err := unix.Pipe(pipe[:]); err != nil {
		t.Fatal(err)
	}
	text := Text("x")
	write, bad := Call{unix.SYS_WRITE, uintptr(pipe[1]), Address(text), 1}, Call{unix.SYS_CLOSE, 1 << 30, 0, 0}
	for want, calls := range map[int][]Call{0: append(CloseOthers(pipe[1]), bad, write), int(unix.EBADF): {write, bad}} {
		pid, err := Fork(calls)
		if status, _ := Wait(pid); err != nil || !status.Exited() || status.ExitStatus() != want {
			t.Errorf("%v, status %#x, want %d", err, status, want)
		}
		runtime.KeepAlive(calls)
	}
	runtime.KeepAlive(text)
	// The child has closed its own descriptors, not ours.
	unix.Close(pipe[1])
	got := make([]byte, 8)
	if n, err := unix.Read(pipe[0], got); err != nil || string(got[:n]) != "xx" {
		t.Errorf("read %q, %v", got, err)
	}
	unix.Close(pipe[0])
}
