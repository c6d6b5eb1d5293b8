package message

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Target is where messages go.
type Target uint8

// Auto is Console while standard error is usable, and Kmsg otherwise.
const (
	Auto Target = iota
	Console
	Kmsg
	Null
)

// ParseTarget reads a target name. systemd's other names map to the nearest
// target that exists without a journal.
func ParseTarget(s string) (Target, bool) {
	switch s {
	case "auto", "journal", "syslog":
		return Auto, true
	case "console", "console-prefixed":
		return Console, true
	case "kmsg", "journal-or-kmsg", "syslog-or-kmsg":
		return Kmsg, true
	case "null":
		return Null, true
	}
	return Auto, false
}

// Streams delivers messages to a target, and results to standard output.
type Streams struct {
	Target Target
	// IsPartOfBoot, if set, is asked under Auto whether a problem goes to the kernel log too.
	IsPartOfBoot func() bool
	// IsPrivate, if set, tells the messages whose text must stay out of the kernel log, which others may read.
	IsPrivate func(Message) bool
	// IsQuiet sends all but warnings and errors only there, under Auto.
	IsQuiet  bool
	Out, Err Output
}

// NewStreams returns the standard output and error of this process. Writes block until
// Queued is set.
func NewStreams() *Streams {
	return &Streams{Out: Output{fd: unix.Stdout}, Err: Output{fd: unix.Stderr}}
}

// Deliver sends one message.
func (s *Streams) Deliver(m Message) {
	text := m.String()
	toKernel := func(error) { _ = s.writeKmsg(m) } // if this fails too, there is nowhere left to report it
	switch {
	case s.Target == Null:
	case s.Target == Auto && stderrIsAbsent():
		toKernel(nil)
	case s.Target == Auto && s.IsQuiet && m.Level >= Notice:
		toKernel(nil)
	case s.Target == Auto && m.Level <= Notice && s.IsPartOfBoot != nil && s.IsPartOfBoot():
		if s.writeKmsg(m) != nil || !stderrIs(consoleDevice) || !kernelPrints(m.Level) {
			s.Err.Send(text+"\n", func(error) {})
		}
	case s.Target == Auto:
		s.Err.Send(text+"\n", toKernel)
	case s.Target == Console || s.writeKmsg(m) != nil:
		s.Err.Send(text+"\n", func(error) {})
	}
}

func (s *Streams) writeKmsg(m Message) error {
	if m.Public != m.Text && s.IsPrivate != nil && s.IsPrivate(m) {
		m.Text = cmp.Or(m.Public, "something is wrong with this line: see early-sysctl --check or --status") + " (private)"
	}
	return writeKmsg(m.Level, m.String())
}

// Flush waits up to limit for the queued text to be read, and then drops the rest.
// With extend, it keeps waiting for as long as the reader makes progress.
func (s *Streams) Flush(limit time.Duration, extend bool) {
	for _, o := range []*Output{&s.Out, &s.Err} {
		for moving := true; moving; {
			moving = o.Wait(limit) && extend
		}
		o.Abandon()
	}
}

// kernelPrints reports whether a record of the kernel log surely appears on the console.
func kernelPrints(level Level) bool {
	firstBytes := func(name string) string {
		var buf [3]byte
		fd, _ := unix.Open("/proc/sys/kernel/"+name, unix.O_RDONLY|unix.O_CLOEXEC, 0)
		defer unix.Close(fd)
		n, _ := unix.Read(fd, buf[:])
		return string(buf[:max(n, 0)])
	}
	word, _, _ := strings.Cut(firstBytes("printk"), "\t")
	consoleLevel, _ := strconv.Atoi(word)
	return int(level) < consoleLevel && firstBytes("printk_devkmsg") != "off"
}

// stderrIsAbsent tells a missing standard error from a silenced one. Go's
// runtime and daemons fill a closed descriptor with /dev/null opened for
// reading and writing; a shell's 2>/dev/null opens it for writing only.
func stderrIsAbsent() bool {
	flags, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_GETFL, 0)
	isAlsoForReading := flags&unix.O_ACCMODE != unix.O_WRONLY
	return err != nil || isAlsoForReading && stderrIs(nullDevice)
}

// The numbers of /dev/null and /dev/console.
const nullDevice, consoleDevice = 1<<8 | 3, 5<<8 | 1

func stderrIs(device uint64) bool {
	var st unix.Stat_t
	return unix.Fstat(unix.Stderr, &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFCHR && uint64(st.Rdev) == device //nolint:unconvert // 32 bits on mips
}

// writeKmsg opens the log anew for each record. The kernel allows ten records
// in five seconds for each open file, and would otherwise drop an error that
// follows ten warnings.
func writeKmsg(level Level, text string) error {
	const (
		facilityDaemon = 3 << 3
		maxText        = 900 // the kernel refuses a record of about 1,000 bytes
	)
	fd, err := unix.Open("/dev/kmsg", unix.O_WRONLY|unix.O_APPEND|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return WriteAll(fd, fmt.Sprintf("<%d>early-sysctl[%d]: %s\n", facilityDaemon|int(level), unix.Getpid(), truncate(text, maxText)))
}
