package probe

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// takeKernelLog returns what the kernel has logged since the last call. It logs a mark first,
// since a message that lacks its newline stays hidden until the next one.
func takeKernelLog() string {
	const device, mark = "/kmsg", "the probe's mark"
	_ = unix.Mknod(device, unix.S_IFCHR|0o600, int(unix.Mkdev(1, 11))) // it is there after the first call
	must(rootfs.WriteValue(device, mark+"\n"))
	buffer := make([]byte, 1<<14)
	n, err := unix.Klogctl(unix.SYSLOG_ACTION_READ_CLEAR, buffer)
	must(err)
	before, _, _ := strings.Cut(string(buffer[:n]), mark)
	return before[:strings.LastIndex(before, "\n")+1]
}

// Logged gives each key of one number the values next to its own, and returns what the kernel logs for each, if anything.
func (m *Machine) Logged() map[string]string {
	logged := map[string]string{}
	for _, key := range m.Keys() {
		takeKernelLog() // some keys are commented on when they are read, and that is no news of this one
		number, err := strconv.ParseInt(m.Read(key), 10, 64)
		if err != nil || m.Mode(key)&0o200 == 0 || Unsafe.MatchString(key) {
			continue
		}
		for _, other := range []int64{number + 1, number - 1, number} {
			_ = m.Write(key, strconv.FormatInt(other, 10)) // a refusal may be logged too
		}
		first, _, _ := strings.Cut(takeKernelLog(), "\n")
		if _, text, _ := strings.Cut(first, "] "); text != "" { // after the time
			logged[strings.Replace(key, Interface, "*", 1)] = syntax.Trim(text)
		}
	}
	return logged
}
