package pack

import (
	"errors"
	"io"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/pid1"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

// ToDirectory writes entries below a directory, for --pack=DIR. It removes what an
// earlier run wrote there and is no longer wanted, unless someone has changed it.
// Links that are in the directory never lead out of it.
func ToDirectory(entries []Entry, name, sourceRoot string, warn func(line string)) error {
	host, err := rootfs.System.MakeDir(rootfs.Absolute(name))
	if err != nil {
		return fileError(name, err)
	}
	if rootfs.System.IsSameFileAsAny(host, []string{"/", sourceRoot}) {
		return errors.New("it would write over the files that it reads, or the system's own: name another directory")
	}
	if !rootfs.System.IsPrivate(host) {
		warnOfPrivateFiles(entries, "an image of "+name, warn)
	}

	d := directory{root: rootfs.Root(host)}
	d.readEarlierRun()
	var manifest Entry
	for _, e := range entries {
		switch {
		case e.Path == record.ManifestFile:
			manifest = e
		case e.Path == kmod.Modprobe && d.hasOtherModprobe():
			warn(message.Printable(name + ": warning: it has its own " + kmod.Modprobe + ", which stays: leave out --pack-modprobe"))
		case err == nil:
			err = d.write(e)
		}
	}
	if err == nil {
		d.removeLeftovers(entries)
	} else {
		d.now.Written = append(d.now.Written, d.earlier.Written...) // for the next run to clean up
	}
	manifestErr := d.writeManifest(manifest)
	if err != nil {
		return err
	}
	return manifestErr
}

// directory is the state of one run of --pack=DIR.
type directory struct {
	root         rootfs.Root
	earlier, now record.Image
	// isUnlisted is set if version 0.2 packed the directory, which left no manifest.
	isUnlisted bool
}

func (d *directory) readEarlierRun() {
	var hasManifest bool
	d.earlier, hasManifest = record.ReadImage(d.root, record.ManifestFile)
	d.now.Directories = d.earlier.Directories
	d.isUnlisted = !hasManifest && d.root.Exists(pid1.FlagsFile)
	for _, name := range [...]string{rulesFile, inferredList} { // these names are ours alone
		if hash, exists := d.hashOf(name); exists && d.isUnlisted {
			d.earlier.Written = append(d.earlier.Written, record.File{Path: name, Hash: hash})
		}
	}
}

func (d *directory) hasOtherModprobe() bool {
	target, _ := d.root.Link(kmod.Modprobe)
	return d.root.HasNode(kmod.Modprobe) && target != pid1.Program
}

// hostPath returns the name by which system calls reach an entry, without following it.
func (d *directory) hostPath(name string) string {
	dir, err := d.root.HostPath(path.Dir(name))
	if err != nil {
		return ""
	}
	return dir + "/" + path.Base(name)
}

// hashOf hashes a file's content or a link's target.
func (d *directory) hashOf(name string) (hash uint64, exists bool) {
	host := d.hostPath(name)
	if target, err := rootfs.Readlink(host); err == nil {
		return record.Hash("-> " + target), true
	}
	hash = record.Hash("")
	if host == "" || !d.root.HasNode(name) {
		return hash, false
	}
	_ = Entry{Source: host}.Read(func(content io.Reader, _ int64) error { // a device has no content
		_, err := io.Copy(hashWriter{&hash}, content)
		return err
	})
	return hash, true
}

type hashWriter struct{ hash *uint64 }

func (w hashWriter) Write(p []byte) (int, error) {
	*w.hash = record.ExtendHash(*w.hash, string(p))
	return len(p), nil
}

// makeParents creates the directories that an entry is in, and notes the new ones.
func (d *directory) makeParents(name string) error {
	for dir := path.Dir(name); dir != "/" && !d.root.HasNode(dir); dir = path.Dir(dir) {
		if !slices.Contains(d.now.Directories, dir) {
			d.now.Directories = append(d.now.Directories, dir)
		}
	}
	_, err := d.root.MakeDir(path.Dir(name))
	return err
}

func (d *directory) write(e Entry) error {
	before, existed := d.hashOf(e.Path)
	if err := d.create(e); err != nil {
		return fileError(string(d.root)+e.Path, err)
	}
	after, exists := d.hashOf(e.Path)
	written := record.File{Path: e.Path, Hash: after}
	// A file that someone else had put there with the same content stays theirs.
	isTheirs := existed && before == after && !d.isUnlisted && !slices.Contains(d.earlier.Written, written)
	if exists && !isTheirs {
		d.now.Written = append(d.now.Written, written)
	}
	return nil
}

func (d *directory) create(e Entry) error {
	if err := d.makeParents(e.Path); err != nil {
		return err
	}
	host := d.hostPath(e.Path)
	switch e.Mode & unix.S_IFMT {
	case unix.S_IFCHR: // it takes root, and is a builder's business anyway
		_ = unix.Mknod(host, e.Mode, int(unix.Mkdev(nullMajor, nullMinor)))
		return nil
	case unix.S_IFLNK:
		_ = unix.Unlink(host)
		return unix.Symlink(e.Data, host)
	}
	return e.Read(func(content io.Reader, _ int64) error {
		return rootfs.ReplaceWith(host, e.Mode&0o777, func(fd rootfs.Descriptor) error {
			_, err := io.Copy(fd, content)
			return err
		})
	})
}

func (d *directory) removeLeftovers(wanted []Entry) {
	// Through a link such as /lib, two names can be one file.
	keep := map[string]bool{}
	for _, e := range wanted {
		keep[d.hostPath(e.Path)] = true
	}
	for _, file := range d.earlier.Written {
		if keep[d.hostPath(file.Path)] {
			continue
		}
		if hash, exists := d.hashOf(file.Path); !exists || hash != file.Hash {
			continue
		}
		_ = unix.Unlink(d.hostPath(file.Path))
		for dir := path.Dir(file.Path); slices.Contains(d.now.Directories, dir); dir = path.Dir(dir) {
			if unix.Rmdir(d.hostPath(dir)) != nil {
				break // it still has something in it
			}
		}
	}
	d.now.Directories = slices.DeleteFunc(d.now.Directories, func(dir string) bool { return !d.root.HasNode(dir) })
}

func (d *directory) writeManifest(manifest Entry) error {
	if err := d.makeParents(manifest.Path); err != nil {
		return fileError(string(d.root)+manifest.Path, err)
	}
	manifest.Data += d.now.Text()
	return fileError(string(d.root)+manifest.Path, d.create(manifest))
}
