package dropin

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Format names a kind of configuration. For a format with drop-ins it is also
// their directory, below /etc, /usr/lib and the others.
type Format string

// The formats.
const (
	Sysctl       Format = "sysctl.d"
	ModulesLoad  Format = "modules-load.d"
	Modprobe     Format = "modprobe.d"
	Network      Format = "systemd/network"
	NetworkdConf Format = "systemd/networkd.conf.d"
	SystemConf   Format = "systemd/system.conf.d"
	Flags        Format = "early-sysctl.flags"
)

// State is what became of a file.
type State uint8

// The states. The first three are those of a file that won its name.
const (
	Used       State = iota // read
	Masked                  // empty, a link to /dev/null, or a dangling link
	Unreadable              // reported as a problem
	Shadowed                // File.By has the same name and comes first
	Ignored                 // in a drop-in directory, with the wrong suffix
)

// File is a file that a Reader came across.
type File struct {
	Path   string
	Format Format
	State  State
	By     string
	// Outside marks an operand or credential, which is not in the root.
	Outside bool
}

// IsWinner reports whether the file is the first of its name, and was read or is a
// mask.
func (f File) IsWinner() bool {
	return f.State == Used || f.State == Masked
}

// Reader reads configuration from a root. It lists the files that it comes across and
// the problems in them. No problem stops it.
type Reader struct {
	Root rootfs.Root
	// NoEtc leaves out the files of /etc and /run, except masks.
	NoEtc bool
	// Removed is a path to take as deleted.
	Removed string
	// MustList makes a directory that cannot be listed an error. For systemd it is only a warning.
	MustList bool

	Files    []File
	Problems []message.Message
	// Excuses has the IDs that a comment has excused each line from, after NoteExcuses.
	Excuses map[message.Origin][]string

	limiter          message.Limiter
	bases            []string
	privateDirExists *bool
	operands         operands
	// contents has each file that has been read, after KeepContents.
	contents map[string]content
}

// content is the result of reading a file.
type content struct {
	text  string
	found bool
	err   error
}

// KeepContents makes this reader, and those that are made from it, read each file only
// once. Then all that is said about a file is about the same bytes.
func (r *Reader) KeepContents() {
	r.contents = map[string]content{}
}

// Content returns a file's bytes as they are, as rootfs.Root.Read does.
func (r *Reader) Content(name string) (text string, found bool, err error) {
	c, isKept := r.contents[name]
	if !isKept {
		c.text, c.found, c.err = r.Root.Read(name)
	}
	if r.contents != nil {
		r.contents[name] = c
	}
	return c.text, c.found, c.err
}

// NewWithSameOptions returns a reader of the same root, with empty lists of files and
// problems.
func (r *Reader) NewWithSameOptions() *Reader {
	fresh := *r
	fresh.Files, fresh.Problems, fresh.limiter = nil, nil, nil
	return &fresh
}

// Problem records a problem at a place in a file, unless the file has too many.
func (r *Reader) Problem(level message.Level, at message.Origin, text string) {
	r.problemFrom(nil, level, at, text)
}

// Problemf is Problem with a format.
func (r *Reader) Problemf(level message.Level, at message.Origin, format string, args ...any) {
	r.Problem(level, at, fmt.Sprintf(format, args...))
}

func (r *Reader) problemFrom(cause error, level message.Level, at message.Origin, text string) {
	m, isShown := r.limiter.Count(level, at, func() message.Message { return message.Message{Text: text, Err: cause} })
	if isShown {
		r.Problems = append(r.Problems, m)
	}
}

// Read returns the text of a file in the root, or "" if it is missing or unreadable.
// Only the second is a problem.
func (r *Reader) Read(format Format, name string) string {
	if text, isOperand := r.operands.texts[name]; isOperand {
		return text
	}
	if r.isLeftOut(name) {
		return ""
	}
	text, found, err := r.Content(name)
	if !found {
		return ""
	}
	return r.noteFile(File{Path: name, Format: format}, text, err)
}

// ReadOutside is Read for a path of the running system, whatever the root.
func (r *Reader) ReadOutside(format Format, name string) string {
	text, found, err := rootfs.System.Read(name)
	if !found {
		return ""
	}
	return r.noteFile(File{Path: name, Format: format, Outside: true}, text, err)
}

// maxLines bounds the memory that a file can take. sysctl.d is bounded by its number
// of keys instead.
const maxLines = 250_000

var errTooManyLines = errors.New("it has more than 250,000 lines")

func (r *Reader) noteFile(f File, text string, err error) string {
	if err == nil {
		text, err = syntax.Decode(text)
	}
	if f.Format != Sysctl && len(text) > maxLines && max(strings.Count(text, "\n"), strings.Count(text, "\r"))+strings.Count(text, "\x00") > maxLines {
		text, err = "", errTooManyLines
	}
	switch {
	case err != nil:
		f.State = Unreadable
		level := message.Error
		if f.Format == Modprobe { // libkmod carries on, and so does systemd
			level = message.Warning
		}
		r.problemFrom(err, level, message.Origin{File: f.Path}, fmt.Sprintf("not read: %v: %s", err, cmp.Or(adviceForOperand(f, err), adviceFor(err))))
	case text == "":
		f.State = Masked
	}
	r.Files = append(r.Files, f)
	r.noteExcuses(f.Path, text)
	return text
}

func adviceFor(err error) string {
	switch err {
	case unix.ENOENT:
		return "check the name; one without a slash is looked up in the drop-in directories"
	case unix.EACCES, unix.EPERM:
		return "make it readable, or run as root"
	case unix.EMFILE, unix.ENFILE:
		return "raise the limit on open files"
	case unix.EIO, unix.ENOMEM:
		return "see the kernel log"
	case rootfs.ErrTooLarge, errTooManyLines:
		return "split it, or remove it if it is not configuration"
	case syntax.ErrUnmarkedUTF16:
		return "save it as UTF-8"
	case rootfs.ErrNotRegular, unix.EISDIR, unix.ELOOP, unix.ENOTDIR:
		return "replace it with a regular file"
	}
	return "check its file system, and see the kernel log"
}

// adviceForOperand helps someone who has named a file as for sysctl(8), or returns "".
func adviceForOperand(f File, err error) string {
	switch {
	case !f.Outside || !rootfs.IsNotFound(err):
	case strings.Contains(f.Path, "=") && f.Format == Sysctl:
		return "that is a setting, not a file: put --inline before it"
	case !strings.Contains(f.Path, "/") && rootfs.System.Exists(f.Path):
		return "a name without a slash is looked up in the drop-in directories: write ./" + message.Shorten(f.Path)
	case rootfs.System.Exists("/proc/sys/" + strings.ReplaceAll(f.Path, ".", "/")):
		return "that is a key, not a file: to see its value, use --explain=" + message.Shorten(f.Path)
	}
	return ""
}
