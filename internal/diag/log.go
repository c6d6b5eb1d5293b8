package diag

import (
	"strconv"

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

// Log delivers the messages at Level or more severe, and remembers whether
// there was an error, shown or not.
type Log struct {
	Level  Level
	Target Target
	// Tap, if set, sees each message that passes Level.
	Tap    func(Message)
	Failed bool
}

// Add delivers one message.
func (l *Log) Add(m Message) {
	if m.Level <= Error {
		l.Failed = true
	}
	if m.Level > l.Level {
		return
	}
	if l.Tap != nil {
		l.Tap(m)
	}
	text := m.String()
	switch l.Target {
	case Auto:
		if stderrIsAbsent() || WriteAll(unix.Stderr, text+"\n") != nil {
			_ = writeKmsg(m.Level, text) // there is nowhere left to complain
		}
	case Console:
		_ = WriteAll(unix.Stderr, text+"\n")
	case Kmsg:
		if writeKmsg(m.Level, text) != nil {
			_ = WriteAll(unix.Stderr, text+"\n")
		}
	case Null:
	}
}

// Say delivers a message that is about no file.
func (l *Log) Say(level Level, text string) {
	l.Add(Message{Level: level, Text: text})
}

// stderrIsAbsent tells a missing standard error from a silenced one. Go's
// runtime and daemons fill a closed descriptor with /dev/null opened for
// reading and writing; a shell's 2>/dev/null opens it for writing only.
func stderrIsAbsent() bool {
	var st unix.Stat_t
	if unix.Fstat(unix.Stderr, &st) != nil {
		return true
	}
	if st.Mode&unix.S_IFMT != unix.S_IFCHR || uint64(st.Rdev) != unix.Mkdev(1, 3) { //nolint:unconvert // 32 bits on mips
		return false
	}
	flags, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_GETFL, 0)
	return err != nil || flags&unix.O_ACCMODE != unix.O_WRONLY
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
	return WriteAll(fd, "<"+strconv.Itoa(facilityDaemon|int(level))+">early-sysctl["+
		strconv.Itoa(unix.Getpid())+"]: "+truncate(text, maxText)+"\n")
}

// WriteAll writes s to a descriptor. Unlike os.File, it does not end the
// process when standard output or error is a broken pipe.
func WriteAll(fd int, s string) error {
	for b := []byte(s); len(b) > 0; {
		n, err := unix.Write(fd, b)
		switch {
		case err == unix.EINTR:
		case err == unix.EAGAIN:
			if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 5000); ready == 0 {
				return err
			}
		case err != nil:
			return err
		default:
			b = b[n:]
		}
	}
	return nil
}
