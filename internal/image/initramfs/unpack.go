package initramfs

import (
	"cmp"
	"strings"

	"golang.org/x/sys/unix"
)

// This file has the kernel's rules for one member. The kernel makes ordinary system calls
// and ignores their errors, so a member that cannot be created is skipped in silence.

// hardLinkKey is what the members that are one file have in common.
type hardLinkKey struct {
	inode, fileType uint32
	fileSystem      [2]uint32
}

const permissionBits = 0o7777

// Unpack does to the tree what the kernel does for a member.
func (t *Tree) Unpack(h Header, content Content) {
	fileType := h.fileType()
	switch {
	case fileType == unix.S_IFLNK:
		if h.Size <= longestName {
			t.unpackLink(h, content)
		}
		return
	case fileType != unix.S_IFREG && h.Size > 0:
		return
	case h.Name == trailerName:
		t.hardLinks = nil
		return
	}

	t.removeUnlessOfType(h.Name, fileType)
	switch fileType {
	case unix.S_IFREG:
		t.unpackRegular(h, content)
	case unix.S_IFDIR:
		t.create(h.Name, &File{Mode: h.Mode, entries: map[string]*File{}})
		t.followName(h.Name).setAttributes(h)
	case unix.S_IFCHR, unix.S_IFBLK, unix.S_IFIFO, unix.S_IFSOCK:
		if isLater, _ := t.linkToEarlier(h); !isLater {
			t.create(h.Name, &File{Mode: h.Mode, Device: h.Device})
			t.followName(h.Name).setAttributes(h)
		}
	}
}

func (t *Tree) unpackLink(h Header, content Content) {
	t.removeUnlessOfType(h.Name, 0)
	t.create(h.Name, &File{Mode: unix.S_IFLNK | 0o777, Content: content})
	if file := t.entryNamed(h.Name); file != nil { // a directory that could not be removed gets the owner
		file.UID, file.GID, file.Modified = h.UID, h.GID, h.Modified
	}
}

// unpackRegular opens an existing file and writes to it, so its other names change too.
func (t *Tree) unpackRegular(h Header, content Content) {
	isLater, isLinked := t.linkToEarlier(h)
	hasLinkFailed := isLater && !isLinked
	if hasLinkFailed || strings.HasSuffix(h.Name, "/") {
		return
	}
	t.create(t.Resolve(h.Name), &File{Mode: h.Mode})
	file := t.Follow(h.Name)
	if file == nil || file.Type() == unix.S_IFDIR {
		return
	}
	if file.Type() != unix.S_IFREG { // a later member has taken the name that a hard link goes by
		t.stopsAt = cmp.Or(t.stopsAt, h.Name)
		return
	}
	file.setAttributes(h)
	if !isLater || h.Size > 0 { // of several hard links, only one has the bytes
		file.Content = content
	}
}

// linkToEarlier makes a member a hard link, if it is a later name of a file that has several.
func (t *Tree) linkToEarlier(h Header) (isLater, isLinked bool) {
	if h.Links < 2 {
		return false, false
	}
	key := hardLinkKey{h.Inode, h.fileType(), h.FileSystem}
	firstName, isLater := t.hardLinks[key]
	if !isLater {
		if t.hardLinks == nil {
			t.hardLinks = map[hardLinkKey]string{}
		}
		t.hardLinks[key] = h.Name
		return false, false
	}
	t.removeUnlessOfType(h.Name, 0)
	first := t.entryNamed(firstName)
	return true, first != nil && first.Type() != unix.S_IFDIR && t.create(h.Name, first)
}

// removeUnlessOfType removes an entry that is not of the given type. A directory goes only if it is empty.
func (t *Tree) removeUnlessOfType(name string, fileType uint32) {
	at, _ := t.locate(name, false)
	file := t.entryNamed(name)
	isDirectoryEntry := at.dir != nil && file != nil && file == at.file
	if isDirectoryEntry && file.Type() != fileType && len(file.entries) == 0 {
		delete(at.dir.entries, at.name)
	}
}

// create adds an entry if its name is free, and reports whether it did.
func (t *Tree) create(name string, file *File) bool {
	at, _ := t.locate(name, false)
	isFree := at.dir != nil && at.file == nil
	hasStraySlash := strings.HasSuffix(name, "/") && file.Type() != unix.S_IFDIR
	if !isFree || hasStraySlash {
		return false
	}
	at.dir.entries[at.name] = file
	return true
}

// entryNamed is Entry for a member's name. One that ends in a slash is followed, and must
// lead to a directory.
func (t *Tree) entryNamed(name string) *File {
	if strings.HasSuffix(name, "/") {
		return t.Follow(name + ".")
	}
	return t.Entry(name)
}

// followName is Follow for a member's name.
func (t *Tree) followName(name string) *File {
	if strings.HasSuffix(name, "/") {
		name += "."
	}
	return t.Follow(name)
}

// setAttributes gives a file the owner, permissions and time of a member.
func (f *File) setAttributes(h Header) {
	if f == nil {
		return
	}
	f.Mode = f.Type() | h.Mode&permissionBits
	f.UID, f.GID, f.Modified = h.UID, h.GID, h.Modified
	f.isBuiltIn = false
}
