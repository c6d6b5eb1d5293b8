package conf

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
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

// IsWinner reports whether the file won its name and could be read, if only as a mask.
func (f File) IsWinner() bool {
	return f.State == Used || f.State == Masked
}

// Reader reads configuration from a root. It keeps the files that it meets and
// the problems in them, and no problem stops it.
type Reader struct {
	Root Root
	// NoEtc leaves out the files of /etc and /run, except masks.
	NoEtc bool
	// Removed is a path to take as deleted.
	Removed string

	Files    []File
	Problems []diag.Message

	tally diag.Tally
	bases []string
}

// Fresh gives a reader of the same files that has met none yet.
func (r *Reader) Fresh() *Reader {
	return &Reader{Root: r.Root, NoEtc: r.NoEtc, Removed: r.Removed, bases: r.bases}
}

// Problem records a problem at a place in a file, unless the file has too many.
func (r *Reader) Problem(level diag.Level, at diag.Origin, text string) {
	if m, ok := r.tally.Count(level, at, func() string { return text }); ok {
		r.Problems = append(r.Problems, m)
	}
}

// Read gives the text of a file in the root, or "" if there is none to be had.
// A missing file is no problem.
func (r *Reader) Read(format Format, name string) string {
	if r.leftOut(name) {
		return ""
	}
	text, found, err := r.Root.read(name)
	if !found {
		return ""
	}
	return r.record(File{Path: name, Format: format}, text, err)
}

// ReadOutside is Read for a path of the running system, whatever the root.
func (r *Reader) ReadOutside(format Format, name string) string {
	text, found, err := Root("").read(name)
	if !found {
		return ""
	}
	return r.record(File{Path: name, Format: format, Outside: true}, text, err)
}

// maxLines bounds the memory that a file can take. sysctl.d has a gentler bound of its own.
const maxLines = 250_000

var errTooManyLines = errors.New("it has more than 250,000 lines")

func (r *Reader) record(f File, text string, err error) string {
	if err == nil {
		text, err = Decode(text)
	}
	if f.Format != Sysctl && len(text) > maxLines && max(strings.Count(text, "\n"), strings.Count(text, "\r"))+strings.Count(text, "\x00") > maxLines {
		text, err = "", errTooManyLines
	}
	switch {
	case err != nil:
		f.State = Unreadable
		level := diag.Error
		if f.Format == Modprobe { // libkmod carries on, and so does systemd
			level = diag.Warning
		}
		r.Problem(level, diag.Origin{File: f.Path}, "not read: "+err.Error()+": "+adviceFor(err))
	case text == "":
		f.State = Masked
	}
	r.Files = append(r.Files, f)
	return text
}

func adviceFor(err error) string {
	switch err {
	case unix.ENOENT:
		return "check the name; one without a slash is looked up in the drop-in directories"
	case unix.EACCES:
		return "make it readable, or run as root"
	case ErrTooLarge, errTooManyLines:
		return "split it, or remove it if it is not configuration"
	case errNoMark:
		return "save it as UTF-8"
	}
	return "replace it with a regular file"
}

// read gives a file's bytes. A mask or a dangling link is found, and empty.
func (r Root) read(name string) (text string, found bool, err error) {
	if r == "" {
		// The common case, a plain file, needs no walk along its path.
		var st unix.Stat_t
		if err := unix.Lstat(name, &st); err != nil {
			return "", !Absent(err), err
		}
		if st.Mode&unix.S_IFMT == unix.S_IFREG {
			text, err := readAndClose(openRegular(name, &st))
			return text, true, err
		}
	}
	resolved, err := r.Resolve(name)
	switch {
	case Absent(err):
		_, isLink := r.Link(name)
		if err == unix.ENOENT {
			err = nil
		}
		return "", isLink, err
	case err != nil || resolved == DevNull:
		return "", true, err
	}
	text, err = ReadFile(string(r) + resolved)
	return text, true, err
}
