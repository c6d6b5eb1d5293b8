package pack

import (
	"errors"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// The numbers of /dev/null, the one device that is packed.
const nullMajor, nullMinor = 1, 3

// Archive encodes entries as a newc cpio archive, with no owner and no time.
//
// The kernel deletes a link to make way for a directory of the same name, which
// would break an image whose /lib is a link. A name that ends in a slash makes it
// follow the link, and still creates a directory that is missing.
func Archive(entries []Entry) string {
	var out strings.Builder
	inode := 0
	put := func(e Entry) {
		major, minor := 0, 0
		if e.Mode&unix.S_IFMT == unix.S_IFCHR {
			major, minor = nullMajor, nullMinor
		}
		inode++
		out.WriteString("070701")
		// Inode, mode, user, group, links, time, size, device, special device, name size, checksum.
		for _, field := range [...]int{inode, int(e.Mode), 0, 0, 1, 0, len(e.Data), 0, 0, major, minor, len(e.Path), 0} {
			out.WriteString(strconv.FormatUint(1<<32|uint64(field), 16)[1:])
		}
		for _, part := range [...]string{e.Path[1:] + "\x00", e.Data} {
			out.WriteString(part)
			out.WriteString(Padding(int64(out.Len())))
		}
	}
	made := map[string]bool{"/": true}
	for _, e := range entries {
		for i, c := range []byte(e.Path) {
			if dir := e.Path[:i+1]; c == '/' && !made[dir] {
				made[dir] = true
				put(Entry{Path: dir, Mode: unix.S_IFDIR | 0o755})
			}
		}
		put(e)
	}
	put(Entry{Path: "/TRAILER!!!"})
	return out.String()
}

// Padding gives the zeros that bring a length to a multiple of four, where the
// kernel expects each part of an archive to start, and the archive itself.
func Padding(length int64) string {
	return "\x00\x00\x00"[:-length&3]
}

// Lay writes entries below a directory. Links that are there never lead out of it.
func Lay(entries []Entry, dir conf.Root) error {
	for _, e := range entries {
		parent, err := dir.MakeDir(path.Dir(e.Path))
		name := path.Join(parent, path.Base(e.Path))
		switch kind := e.Mode & unix.S_IFMT; {
		case err != nil:
		case kind == unix.S_IFCHR: // it takes root, and is a builder's business anyway
			_ = unix.Mknod(name, e.Mode, int(unix.Mkdev(nullMajor, nullMinor)))
		case kind == unix.S_IFLNK:
			_ = unix.Unlink(name)
			err = unix.Symlink(e.Data, name)
		default:
			err = conf.Replace(name, e.Data, e.Mode&0o777, false)
		}
		if err != nil {
			return errors.New(diag.Shorten(string(dir)+e.Path) + ": " + err.Error())
		}
	}
	return nil
}
