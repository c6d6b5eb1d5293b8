package record

import (
	"errors"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// AdditionsFile has what --remember has stored. Each line is an image's path and its options, quoted as for a shell.
const AdditionsFile = "/etc/early-sysctl.additions"

const (
	additionsHeading = "# The images that get early-sysctl whenever they are built, each with the options of --add-to.\n" +
		"# The image of a new kernel gets those of the last line. An image with a dash gets nothing.\n"
	excluded = "-"
)

// Remembered has the words of each line of AdditionsFile.
type Remembered [][]string

// ReadRemembered reads AdditionsFile, which need not exist.
func ReadRemembered() (entries Remembered, err error) {
	reader := &dropin.Reader{}
	syntax.Lines(AdditionsFile, reader.Read(dropin.Flags, AdditionsFile), reader.Problem, func(at message.Origin, line string) {
		words, isValid := syntax.Words(strings.ReplaceAll(line, `'\''`, `'"'"'`), false)
		if !isValid || len(words) == 0 || !path.IsAbs(words[0]) {
			reader.Problem(message.Error, at, "write an image's full path, and then its options")
			return
		}
		entries = append(entries, words)
	})
	if reader.Problems != nil {
		return nil, errors.New(reader.Problems[0].String())
	}
	return entries, nil
}

// OptionsFor returns the options for an image: its own, or else the last ones of another kernel's image.
func (r Remembered) OptionsFor(image string) (options []string, found bool) {
	for _, entry := range r {
		if entry[0] == image {
			return entry[1:], !isExcluded(entry)
		}
	}
	if model := r.Model(); model != nil {
		return slices.DeleteFunc(slices.Clone(model[1:]), func(option string) bool { return strings.HasPrefix(option, "--kernel=") }), true
	}
	return nil, false
}

// Names reports whether an image has an entry of its own that gives it an addition.
func (r Remembered) Names(image string) bool {
	return slices.ContainsFunc(r, func(entry []string) bool { return entry[0] == image && !isExcluded(entry) })
}

// Model returns the entry whose options a new kernel's image gets, or nil.
func (r Remembered) Model() []string {
	for _, entry := range slices.Backward(r) {
		if isModel(entry) {
			return entry
		}
	}
	return nil
}

func isExcluded(entry []string) bool {
	return len(entry) == 2 && entry[1] == excluded
}

// isModel is false for an image elsewhere than on the boot partition, which may be for any machine.
func isModel(entry []string) bool {
	return !isExcluded(entry) && (strings.HasPrefix(entry[0], "/boot/") || strings.HasPrefix(entry[0], "/efi/"))
}

// With returns the entries with a new last one for an image. Those of images that have gone are dropped.
func (r Remembered) With(image string, options []string) Remembered {
	others := slices.DeleteFunc(slices.Clone(r), func(entry []string) bool {
		_, err := rootfs.System.Stat(entry[0])
		isUnmounted := !rootfs.System.Exists(path.Dir(entry[0])) && !isModel(entry)
		release, _ := host.ReleaseInName(entry[0]) // with none, the line may be there only for new kernels
		isOnlyForThatImage := release != "" || !isModel(entry)
		hasGone := rootfs.IsNotFound(err) && !isUnmounted && isOnlyForThatImage
		return entry[0] == image || hasGone
	})
	return append(others, append([]string{image}, options...))
}

// Without returns the entries for when an image is to get nothing.
func (r Remembered) Without(image string) Remembered {
	entries := r.With(image, []string{excluded})
	if entries.Model() == nil { // then no image gets an addition without an entry
		return slices.DeleteFunc(entries, isExcluded)
	}
	return entries
}

// WithoutModels returns the entries for when no kernel's image is to get anything, nor a new kernel's.
func (r Remembered) WithoutModels() Remembered {
	return slices.DeleteFunc(slices.Clone(r), func(entry []string) bool { return isModel(entry) || isExcluded(entry) })
}

// ChangeRemembered reads AdditionsFile, and writes what change makes of it if that differs. Runs take turns,
// by a lock on the directory: the file itself is replaced. A file system without locks does without.
func ChangeRemembered(change func(Remembered) Remembered) error {
	if dir, err := unix.Open(path.Dir(AdditionsFile), unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err == nil {
		defer unix.Close(dir)
		for unix.Flock(dir, unix.LOCK_EX) == unix.EINTR {
			continue
		}
	}
	entries, err := ReadRemembered()
	if err != nil {
		return err
	}
	changed := change(entries)
	if slices.EqualFunc(entries, changed, slices.Equal) {
		return nil
	}
	return changed.save()
}

// save writes AdditionsFile, or removes it if there is no entry.
func (r Remembered) save() error {
	if len(r) == 0 {
		if err := unix.Unlink(AdditionsFile); !rootfs.IsNotFound(err) {
			return err
		}
		return nil
	}
	text := additionsHeading
	for _, entry := range r {
		line := syntax.ShellCommand(entry)
		if strings.ContainsAny(line, "\n\r") {
			return errors.New("it cannot hold a line break")
		}
		text += line + "\n"
	}
	mode := uint32(0o644)
	if st, err := rootfs.System.Stat(AdditionsFile); err == nil {
		mode = st.Mode & 0o777
	}
	return rootfs.Replace(AdditionsFile, text, mode, true)
}
