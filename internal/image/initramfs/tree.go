package initramfs

import (
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Tree is a model of the file system that the kernel has unpacked an image into. It
// has a checksum in place of each file's content.
type Tree struct {
	root *File
	// hardLinks has the first name of each file with several, until the next trailer.
	hardLinks map[hardLinkKey]string
	// stopsAt is the first member that the kernel would write to a device or a FIFO, which ends the unpacking.
	stopsAt string
}

// File is a file, directory, link or device of a Tree. Hard links share one.
type File struct {
	Mode, UID, GID, Modified uint32
	Device                   [2]uint32
	Content

	entries map[string]*File
	// isBuiltIn is set for a directory that only the kernel's own archive has made.
	isBuiltIn bool
}

// Content stands for the bytes of a regular file, or the target of a link.
type Content struct {
	Size, Checksum uint32
	Target         string
	// Architecture is set for a program.
	Architecture string

	source memberIndex
}

// memberIndex says which member of which segment has a file's bytes. Both count from 0.
type memberIndex struct {
	segment, member uint32
}

// Type returns the file's type, such as unix.S_IFDIR, or 0 for no file.
func (f *File) Type() uint32 {
	if f == nil {
		return 0
	}
	return f.Mode & unix.S_IFMT
}

// IsProgram reports whether the file is one that can be executed.
func (f *File) IsProgram() bool {
	return f.Type() == unix.S_IFREG && f.Mode&0o111 != 0
}

// Names returns the sorted names in a directory. Any other file has none.
func (f *File) Names() []string {
	if f == nil {
		return nil
	}
	return slices.Sorted(maps.Keys(f.entries))
}

// NewTree returns what the kernel has before it unpacks an image.
func NewTree() *Tree {
	t := &Tree{root: &File{Mode: unix.S_IFDIR | 0o1777, entries: map[string]*File{}}}
	t.Unpack(Header{Name: "dev", Mode: unix.S_IFDIR | 0o755}, Content{})
	t.Unpack(Header{Name: "dev/console", Mode: unix.S_IFCHR | 0o600, Device: [2]uint32{5, 1}}, Content{})
	t.Unpack(Header{Name: "root", Mode: unix.S_IFDIR | 0o700}, Content{})
	for _, dir := range t.root.entries {
		dir.isBuiltIn = true
	}
	return t
}

// Clone returns a tree that can be given new files without changing this one.
func (t *Tree) Clone() *Tree {
	return &Tree{root: cloneDirectories(t.root)}
}

func cloneDirectories(f *File) *File {
	if f.entries == nil {
		return f
	}
	clone := *f
	clone.entries = make(map[string]*File, len(f.entries))
	for name, entry := range f.entries {
		clone.entries[name] = cloneDirectories(entry)
	}
	return &clone
}

// location is where a path leads.
type location struct {
	// path has no links in it.
	path string
	// dir holds the entry. It is nil for a path that ends in "." or "..", or is "/".
	dir  *File
	name string
	// file is nil if dir has no such entry.
	file *File
}

var errNowhere = errors.New("the path leads nowhere")

// locate walks a path as the kernel does. It follows a link at the end only if asked to.
func (t *Tree) locate(name string, followLast bool) (location, error) {
	const maxLinks, longestPart = 40, 255
	dirs := []*File{t.root}
	var parts []string
	for rest, followed := name, 0; rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		rest = strings.TrimLeft(rest, "/")
		dir := dirs[len(dirs)-1]
		file := dir.entries[part]
		followsLink := rest != "" || followLast
		switch {
		case part == "" || part == ".":
		case part == "..":
			dirs, parts = dirs[:max(1, len(dirs)-1)], parts[:max(0, len(parts)-1)]
		case len(part) > longestPart:
			return location{}, errNowhere
		case file.Type() == unix.S_IFLNK && followsLink:
			followed++
			if followed > maxLinks {
				return location{}, errNowhere
			}
			if path.IsAbs(file.Target) {
				dirs, parts = dirs[:1], nil
			}
			if strings.HasSuffix(file.Target, "/") && rest == "" {
				rest = "." // the target must be a directory
			}
			rest = file.Target + "/" + rest
		case rest == "":
			return location{"/" + strings.Join(append(parts, part), "/"), dir, part, file}, nil
		case file.Type() != unix.S_IFDIR:
			return location{}, errNowhere
		default:
			dirs, parts = append(dirs, file), append(parts, part)
		}
	}
	return location{path: "/" + strings.Join(parts, "/"), file: dirs[len(dirs)-1]}, nil
}

// Entry returns the file of that name, which may be a link, or nil.
func (t *Tree) Entry(name string) *File {
	at, _ := t.locate(name, false)
	return at.file
}

// Follow returns the file that a path leads to, or nil.
func (t *Tree) Follow(name string) *File {
	at, _ := t.locate(name, true)
	return at.file
}

// Locate returns the path of an entry without links in its directory, or "" if that is missing.
func (t *Tree) Locate(name string) string {
	at, _ := t.locate(name, false)
	return at.path
}

// Resolve returns a path without its links, or "" if even its directory is missing.
func (t *Tree) Resolve(name string) string {
	at, _ := t.locate(name, true)
	return at.path
}

// Exists reports whether the tree has an entry of that name.
func (t *Tree) Exists(name string) bool {
	return t.Entry(name) != nil
}

// HasProgram reports whether a path leads to an executable file.
func (t *Tree) HasProgram(name string) bool {
	return t.Follow(name).IsProgram()
}

// HasOwn reports whether the image itself has brought an entry. Not every kernel has the
// usual built-in directories.
func (t *Tree) HasOwn(name string) bool {
	file := t.Entry(name)
	return file != nil && !file.isBuiltIn
}

// Walk calls visit with each entry below the top, in order of their names.
func (t *Tree) Walk(visit func(name string, file *File)) {
	walk("", t.root, visit)
}

func walk(dirName string, dir *File, visit func(string, *File)) {
	for _, name := range dir.Names() {
		visit(dirName+"/"+name, dir.entries[name])
		walk(dirName+"/"+name, dir.entries[name], visit)
	}
}

// FirstLoss returns the first entry of this tree that a later one lacks or has in another
// form, or "". The entries for which mayChange is true are passed over.
func (t *Tree) FirstLoss(later *Tree, mayChange func(name string) bool) (lost string) {
	if !t.root.IsSame(later.root) {
		return "/"
	}
	t.Walk(func(name string, file *File) {
		if lost == "" && !mayChange(name) && !file.IsSame(later.Entry(name)) {
			lost = name
		}
	})
	return lost
}

// IsSame reports whether two files have the same attributes and content. It leaves out the time of a directory, which changes with each new entry.
func (f *File) IsSame(other *File) bool {
	if other == nil || f.Mode != other.Mode || f.UID != other.UID || f.GID != other.GID {
		return false
	}
	if f.Type() == unix.S_IFDIR {
		return true
	}
	return f.Modified == other.Modified && f.Device == other.Device && f.Equals(other.Content)
}

// UnpackedSize is the memory that the bytes take as a file, in whole pages of the usual size.
func (c Content) UnpackedSize() int64 {
	const page = 4096
	return (int64(c.Size) + page - 1) / page * page
}

// UnpackedSize is the memory that the files' bytes take. Hard links count once.
func (t *Tree) UnpackedSize() (size int64) {
	isCounted := map[*File]bool{}
	t.Walk(func(_ string, file *File) {
		if !isCounted[file] {
			size += file.UnpackedSize()
		}
		isCounted[file] = true
	})
	return size
}

// Equals reports whether two files have the same bytes, or two links the same target.
func (c Content) Equals(other Content) bool {
	return c.Size == other.Size && c.Checksum == other.Checksum && c.Target == other.Target
}
