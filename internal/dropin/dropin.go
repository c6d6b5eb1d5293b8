// Package dropin finds and reads configuration files by systemd's rules: the drop-in
// directories, which file of a name wins, and masks.
package dropin

import (
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

// dropInBases returns the parents of the drop-in directories, strongest first.
func (r *Reader) dropInBases() []string {
	if r.bases == nil {
		r.bases = []string{"/etc", "/run", "/usr/local/lib", "/usr/lib"}
		lib, err := r.Root.Stat("/lib")
		usr, _ := r.Root.Stat("/usr/lib")
		if err == nil && !rootfs.SameFile(&lib, &usr) {
			r.bases = append(r.bases, "/lib")
		}
	}
	return r.bases
}

// IsLocal reports whether a path is the administrator's, not the vendor's.
func IsLocal(name string) bool {
	return strings.HasPrefix(name, "/etc/") || strings.HasPrefix(name, "/run/")
}

func (r *Reader) isLeftOut(name string) bool {
	if name == r.Removed {
		return true
	}
	if !r.NoEtc || !IsLocal(name) {
		return false
	}
	text, _, err := r.Root.Read(name)
	return text != "" || err != nil
}

// DropIns returns a format's *.conf files in the order to read them.
func (r *Reader) DropIns(format Format) []string {
	return r.Winners(format, string(format), ".conf")
}

// Winners looks through dir below each base and returns the first file of each
// name, in byte order of the names.
func (r *Reader) Winners(format Format, dir, suffix string) []string {
	var names []string
	winner := map[string]string{}
	for _, base := range r.dropInBases() {
		for _, name := range r.List(base + "/" + dir) {
			full := base + "/" + dir + "/" + name
			switch {
			case name[0] == '.' || r.isLeftOut(full):
			case !strings.HasSuffix(name, suffix):
				r.Files = append(r.Files, File{Path: full, Format: format, State: Ignored})
			case winner[name] != "":
				r.Files = append(r.Files, File{Path: full, Format: format, State: Shadowed, By: winner[name]})
			default:
				winner[name] = full
				names = append(names, name)
			}
		}
	}
	glob.Sort(names)
	for i, name := range names {
		names[i] = winner[name]
	}
	return names
}

// List returns the sorted names in a directory of the root. As for systemd, a
// directory that cannot be listed is only a warning.
func (r *Reader) List(dir string) []string {
	var names []string
	host, err := r.Root.HostPath(dir)
	if err == nil {
		names, err = rootfs.ListDir(unix.AT_FDCWD, host)
	}
	if err != nil && !rootfs.IsNotFound(err) {
		r.Problem(message.Warning, message.Origin{File: dir}, "not listed: "+err.Error()+": make it a readable directory")
	}
	glob.Sort(names)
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
