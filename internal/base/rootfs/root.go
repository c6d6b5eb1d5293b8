// Package rootfs reads and writes files below a root directory, with plain system
// calls. It follows links inside that root, and never opens a file that could block
// the boot.
package rootfs

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// DevNull is the link target that masks a file, whether or not it exists.
const DevNull = "/dev/null"

// maxLinks is the kernel's own limit on links in one path.
const maxLinks = 40

// Root is a directory that stands for /. Links never lead out of it. The empty
// Root is the running system's.
type Root string

// System is the root of the running system.
const System Root = ""

// Resolve follows every link in an absolute path, inside the root.
func (r Root) Resolve(name string) (string, error) {
	done, links := "", 0
	for todo := name; todo != ""; {
		if done == "" && strings.HasSuffix(todo, "null") && path.Clean("/"+todo) == DevNull {
			return DevNull, nil
		}
		var part string
		part, todo, _ = strings.Cut(todo, "/")
		switch part {
		case "", ".":
			continue
		case "..":
			done = done[:max(0, strings.LastIndexByte(done, '/'))]
			continue
		}
		target, err := Readlink(string(r) + done + "/" + part)
		if err == unix.EINVAL { // not a link
			done += "/" + part
			continue
		}
		if err != nil {
			return "", err
		}
		links++
		if links > maxLinks {
			return "", unix.ELOOP
		}
		if strings.HasPrefix(target, "/") {
			done = ""
		}
		todo = strings.TrimSuffix(target+"/"+todo, "/")
	}
	return path.Clean("/" + done), nil
}

// HostPath returns the name by which system calls reach a path in the root.
func (r Root) HostPath(name string) (string, error) {
	if r == "" {
		return name, nil
	}
	resolved, err := r.Resolve(name)
	return string(r) + resolved, err
}

// Open opens a regular file for reading.
func (r Root) Open(name string) (fd int, size int64, err error) {
	host, err := r.HostPath(name)
	if err != nil {
		return -1, 0, err
	}
	return OpenRegular(host)
}

// Link returns the absolute path that name points to, if name is a link.
func (r Root) Link(name string) (string, bool) {
	dir, err := r.Resolve(path.Dir(name))
	if err != nil {
		return "", false
	}
	target, err := Readlink(string(r) + path.Join(dir, path.Base(name)))
	if err != nil {
		return "", false
	}
	if path.IsAbs(target) {
		dir = "/"
	}
	// After a link to a directory, ".." leads to the parent of that link's target.
	targetDir, base := path.Split(dir + "/" + target)
	if strings.Contains(target, "..") {
		if resolved, err := r.Resolve(targetDir); err == nil {
			targetDir = resolved
		}
	}
	return path.Join(targetDir, base), true
}

// LinkChain returns name and then each path that its links lead to, existing or not.
func (r Root) LinkChain(name string) []string {
	chain := []string{name}
	for next, ok := r.Link(name); ok && len(chain) <= maxLinks; next, ok = r.Link(next) {
		chain = append(chain, next)
	}
	return chain
}

// Stat describes what a path in the root leads to.
func (r Root) Stat(name string) (unix.Stat_t, error) {
	var st unix.Stat_t
	host, err := r.HostPath(name)
	if err == nil {
		err = noted(host, unix.Stat(host, &st))
	}
	return st, err
}

// Exists reports whether a path in the root leads to anything.
func (r Root) Exists(name string) bool {
	_, err := r.Stat(name)
	return err == nil
}

// HasNode reports whether the root has an entry of that name, without following it.
func (r Root) HasNode(name string) bool {
	dir, err := r.HostPath(path.Dir(name))
	var st unix.Stat_t
	return err == nil && noted(name, unix.Lstat(dir+"/"+path.Base(name), &st)) == nil
}

// IsPrivate reports whether a file, or a directory above it, is closed to users outside its owner and group.
func (r Root) IsPrivate(name string) bool {
	const mayRead, mayEnter = 0o004, 0o001
	if name == "" {
		return false
	}
	name, err := r.Resolve(AbsoluteUncleaned(name))
	for needed := uint32(mayRead); err == nil && name != "/"; name, needed = path.Dir(name), mayEnter {
		var st unix.Stat_t
		if unix.Stat(string(r)+name, &st) == nil && st.Mode&needed == 0 {
			return true
		}
	}
	return false
}

// IsSameFileAsAny reports whether a path leads to the same file as one of names.
func (r Root) IsSameFileAsAny(name string, names []string) bool {
	want, err := r.Stat(name)
	return err == nil && slices.ContainsFunc(names, func(other string) bool {
		st, err := r.Stat(other)
		return err == nil && SameFile(&st, &want)
	})
}

// SearchPath is where a program named without a directory is looked for when
// there is no $PATH to go by.
const SearchPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// HasProgram reports whether the root has an executable file of that name.
func (r Root) HasProgram(name string) bool {
	_, ok := r.FindProgram(name, SearchPath)
	return ok
}

// FindProgram finds an executable file as a shell with that $PATH would.
func (r Root) FindProgram(name, searchPath string) (string, bool) {
	if strings.Contains(name, "/") {
		st, err := r.Stat(name)
		return name, err == nil && st.Mode&unix.S_IFMT == unix.S_IFREG && st.Mode&0o111 != 0
	}
	for dir := range strings.SplitSeq(searchPath, ":") {
		if dir == "" {
			continue
		}
		if found, ok := r.FindProgram(dir+"/"+name, ""); ok {
			return found, true
		}
	}
	return name, false
}

// Value reads a small file of the root, trimmed. It is "" if unreadable.
func (r Root) Value(name string) string {
	text, _, _ := r.Read(name)
	return syntax.Trim(text)
}

// ReadStart returns up to size bytes from the start of a file, or nil.
func (r Root) ReadStart(name string, size int) []byte {
	fd, _, err := r.Open(name)
	if err != nil {
		return nil
	}
	defer unix.Close(fd)
	start := make([]byte, size)
	n, _ := Descriptor(fd).ReadAt(start, 0) // a shorter file gives what it has
	return start[:n]
}

// Read returns a file's bytes. A link to /dev/null or a dangling link counts as found
// and empty.
func (r Root) Read(name string) (text string, found bool, err error) {
	if r == "" {
		// The common case, a plain file, needs no walk along its path.
		var st unix.Stat_t
		if err := unix.Lstat(name, &st); err != nil {
			return "", !IsNotFound(err), noted(name, err)
		}
		if st.Mode&unix.S_IFMT == unix.S_IFREG {
			text, err := readAndClose(openRegular(name, &st))
			return text, true, err
		}
	}
	resolved, err := r.Resolve(name)
	switch {
	case IsNotFound(err):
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
