// Package dropin finds and reads configuration files by systemd's rules: the drop-in
// directories, which file of a name wins, and masks.
package dropin

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Bases are the parents of the drop-in directories, strongest first.
var Bases = []string{"/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"}

// dropInBases returns Bases, without /lib where that is only another name for /usr/lib.
func (r *Reader) dropInBases() []string {
	if r.bases == nil {
		r.bases = Bases
		lib, err := r.Root.Stat("/lib")
		usr, _ := r.Root.Stat("/usr/lib")
		if err != nil || rootfs.SameFile(&lib, &usr) {
			r.bases = Bases[:len(Bases)-1]
		}
	}
	return r.bases
}

// IsLocal reports whether a path is the administrator's, not the vendor's.
func IsLocal(name string) bool {
	name = strings.TrimPrefix(name, PrivateDir)
	return strings.HasPrefix(name, "/etc/") || strings.HasPrefix(name, "/run/")
}

// IsVendors reports whether a path is in one of the directories that packages put their files in.
func IsVendors(name string) bool {
	name = strings.TrimPrefix(name, PrivateDir)
	return !IsLocal(name) && slices.ContainsFunc(Bases, func(base string) bool { return strings.HasPrefix(name, base+"/") })
}

func (r *Reader) isLeftOut(name string) bool {
	if name == r.Removed {
		return true
	}
	if !r.NoEtc || !IsLocal(name) {
		return false
	}
	text, _, err := r.Content(name)
	return text != "" || err != nil
}

// DropIns returns a format's *.conf files in the order to read them.
func (r *Reader) DropIns(format Format) []string {
	if r.operands.format == format {
		return r.operands.names
	}
	return r.Winners(format, string(format), ".conf")
}

// Winners looks through dir below each base and returns the first file of each
// name, in byte order of the names. A private file follows its namesake.
func (r *Reader) Winners(format Format, dir, suffix string) []string {
	winners := r.winnersBelow("", format, dir, suffix)
	var private map[string]string
	if r.hasPrivateDir() {
		private = r.winnersBelow(PrivateDir, format, dir, suffix)
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(winners)), maps.Keys(private))
	slices.Sort(names)
	var files []string
	for _, name := range slices.Compact(names) {
		files = append(files, winners[name], private[name])
	}
	return slices.DeleteFunc(files, func(file string) bool { return file == "" })
}

// winnersBelow returns the path of the first file of each name. top is "" or PrivateDir.
func (r *Reader) winnersBelow(top string, format Format, dir, suffix string) map[string]string {
	winners := map[string]string{}
	for _, base := range r.dropInBases() {
		parent := top + base + "/" + dir
		for _, name := range r.List(parent) {
			full := parent + "/" + name
			switch {
			case name[0] == '.' || r.isLeftOut(full):
			case !strings.HasSuffix(name, suffix):
				r.Files = append(r.Files, File{Path: full, Format: format, State: Ignored})
			case winners[name] != "":
				r.Files = append(r.Files, File{Path: full, Format: format, State: Shadowed, By: winners[name]})
			default:
				winners[name] = full
			}
		}
	}
	return winners
}

// List returns the sorted names in a directory of the root.
func (r *Reader) List(dir string) []string {
	var names []string
	host, err := r.Root.HostPath(dir)
	if err == nil {
		names, err = rootfs.ListDir(unix.AT_FDCWD, host)
	}
	if err != nil && !rootfs.IsNotFound(err) {
		level, advice := message.Warning, adviceFor(err)
		if r.MustList {
			level = message.Error
		}
		if err == unix.ELOOP {
			advice = "make it a directory"
		}
		r.problemFrom(err, level, message.Origin{File: dir}, fmt.Sprintf("not listed: %v: %s", err, advice))
	}
	slices.Sort(names)
	return names
}

// ReadOperand reads a file named on the command line, and returns the name to
// show for it. "-" is standard input, and a name without a slash is looked up
// in the format's directories. A path may be a pipe: the user asked for it.
func (r *Reader) ReadOperand(format Format, operand string) (name, text string) {
	file := File{Path: operand, Format: format, Outside: true}
	var err error
	switch {
	case operand == "-":
		file.Path = "(stdin)"
		text, err = rootfs.ReadAll(unix.Stdin, 0)
	case strings.Contains(operand, "/"):
		text, err = rootfs.ReadStream(operand)
	default:
		for _, base := range r.dropInBases() {
			full := path.Join(base, string(format), operand)
			if _, err := r.Root.Resolve(full); !rootfs.IsNotFound(err) && !r.isLeftOut(full) {
				return full, r.Read(format, full)
			}
		}
		err = unix.ENOENT
	}
	return file.Path, r.noteFile(file, text, err)
}

// operands stand in for a format's drop-ins.
type operands struct {
	format Format
	names  []string
	texts  map[string]string
}

// ReplaceDropIns reads some operands, and makes them the only drop-ins of a format, for this
// reader and those that are made from it. Each is read just once, since it may be a pipe.
func (r *Reader) ReplaceDropIns(format Format, files []string) {
	replacement := operands{format: format, texts: map[string]string{}}
	for _, operand := range files {
		name, text := r.ReadOperand(format, operand)
		replacement.names = append(replacement.names, name)
		replacement.texts[name] = text
	}
	r.operands = replacement
}

// IsBackup reports whether a file name is one that editors and package managers
// give to copies, or that people give to a file to turn it off.
func IsBackup(name string) bool {
	suffix := path.Ext(name)
	switch suffix {
	case ".bak", ".old", ".orig", ".save", ".swp", ".disabled", ".off", ".example", ".sample", ".pacnew", ".pacsave", ".apk-new":
		return true
	default:
		return strings.HasSuffix(name, "~") || strings.HasPrefix(suffix, ".rpm") ||
			strings.HasPrefix(suffix, ".dpkg-") || strings.HasPrefix(suffix, ".ucf-")
	}
}

// IsAside reports whether a file in a drop-in directory is not meant to be read, as a README or a backup is not.
func IsAside(name string) bool {
	return IsBackup(name) || strings.HasPrefix(strings.ToLower(name), "readme")
}

// WhyIgnored returns the cause and the advice for any other file there that lacks the suffix.
func WhyIgnored(suffix string) string {
	return fmt.Sprintf("the file is ignored, because its name does not end in %s: rename it", suffix)
}
