package pack

import (
	"cmp"
	"io"
	"os"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// update writes the entries, and removes the leftovers of earlier runs. Each step goes into
// the ledger before it is taken, so a run that is killed leaves nothing that the next cannot remove.
func (d *directory) update(entries []Entry) error {
	i := slices.IndexFunc(entries, func(e Entry) bool { return e.Path == record.ManifestFile })
	manifest := entries[i]
	entries = slices.Delete(slices.Clone(entries), i, i+1)
	for _, name := range d.earlier.Started {
		os.Remove(path.Dir(d.hostPath(name)) + "/" + partialName)
	}
	d.now.Directories = d.earlier.Directories

	if err := d.startJournal(manifest, entries); err != nil {
		return fileError(manifest.Path, err)
	}
	defer d.journal.Close()
	for _, e := range entries {
		if err := d.write(e); err != nil {
			return fileError(e.Path, err)
		}
	}
	if err := d.removeLeftovers(entries); err != nil {
		return err
	}
	manifest.Data += d.now.Text()
	return fileError(manifest.Path, d.write(manifest))
}

// startJournal writes a manifest that has all the files of earlier runs in its ledger.
func (d *directory) startJournal(manifest Entry, entries []Entry) error {
	ledger := record.Ledger{Written: d.earlier.Written, Started: []string{manifest.Path}}
	for _, e := range entries { // an earlier run may have kept no ledger
		if hash, exists := d.hashOf(e.Path); exists && !slices.Contains(ledger.Written, record.File{Path: e.Path, Hash: hash}) {
			ledger.Written = append(ledger.Written, record.File{Path: e.Path, Hash: hash})
		}
	}
	if err := d.makeParents(manifest.Path); err != nil {
		return err
	}
	ledger.Directories = d.now.Directories
	manifest.Data += ledger.Text()
	if err := d.write(manifest); err != nil {
		return err
	}
	var err error
	d.journal, err = os.OpenFile(d.hostPath(manifest.Path), os.O_WRONLY|os.O_APPEND, 0)
	return err
}

// note adds to the ledger on the disk, once there is one.
func (d *directory) note(step record.Ledger) error {
	if d.journal == nil {
		return nil
	}
	_, err := d.journal.WriteString(step.Text())
	return err
}

// makeParents creates the directories that an entry is in, and notes the new ones.
func (d *directory) makeParents(name string) error {
	var missing []string
	for dir := path.Dir(name); dir != "/" && !d.root.HasNode(dir); dir = path.Dir(dir) {
		if !slices.Contains(d.now.Directories, dir) {
			missing = append(missing, dir)
		}
	}
	d.now.Directories = append(d.now.Directories, missing...)
	if err := d.note(record.Ledger{Started: []string{name}, Directories: missing}); err != nil {
		return err
	}
	_, err := d.root.MakeDir(path.Dir(name))
	return err
}

// write makes an entry under another name, notes it, and renames it.
func (d *directory) write(e Entry) error {
	if err := d.makeParents(e.Path); err != nil {
		return err
	}
	dir, err := d.root.HostPath(path.Dir(e.Path))
	if err != nil {
		return err
	}
	partial := dir + "/" + partialName
	os.Remove(partial)
	defer os.Remove(partial) // it is gone after the rename
	hash, err := create(partial, e)
	if err != nil && e.Path == rootfs.DevNull {
		return nil // it takes root, and is a builder's business anyway
	}
	if err != nil {
		return err
	}
	if e.Path != record.ManifestFile {
		written := record.File{Path: e.Path, Hash: hash}
		d.now.Written = append(d.now.Written, written)
		if err := d.note(record.Ledger{Written: []record.File{written}}); err != nil {
			return err
		}
	}
	return os.Rename(partial, dir+"/"+path.Base(e.Path))
}

// create makes a new file of this machine, and returns the hash for the ledger.
func create(name string, e Entry) (hash uint64, err error) {
	switch e.Mode & unix.S_IFMT {
	case unix.S_IFCHR:
		return e.dataHash(), unix.Mknod(name, e.Mode, int(unix.Mkdev(nullMajor, nullMinor)))
	case unix.S_IFLNK:
		return e.dataHash(), os.Symlink(e.Data, name)
	}
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return 0, err
	}
	written := record.NewHash()
	_, err = e.copyTo(io.MultiWriter(file, written))
	if err == nil {
		err = file.Chmod(os.FileMode(e.Mode).Perm())
	}
	return written.Sum64(), cmp.Or(err, file.Close()) // a network file system reports a full disk only as the file is closed
}

func (d *directory) removeLeftovers(wanted []Entry) error {
	// Through a link such as /lib, two names can be one file.
	keep := map[string]bool{}
	for _, e := range wanted {
		keep[d.hostPath(e.Path)] = true
	}
	takeFaults := rootfs.NoteFaults()
	for _, file := range d.earlier.Written {
		if keep[d.hostPath(file.Path)] {
			continue
		}
		if hash, exists := d.hashOf(file.Path); !exists || hash != file.Hash {
			continue
		}
		if err := unix.Unlink(d.hostPath(file.Path)); err != nil { // os.Remove would also take a directory of that name
			return fileError(file.Path, err)
		}
	}
	if faults := takeFaults(); len(faults) > 0 {
		return fileError(faults[0].Name, faults[0].Err)
	}
	for _, dir := range slices.Backward(slices.Sorted(slices.Values(d.now.Directories))) {
		_ = unix.Rmdir(d.hostPath(dir)) // it stays if it has something in it
	}
	d.now.Directories = slices.DeleteFunc(d.now.Directories, func(dir string) bool { return !d.root.HasNode(dir) })
	return nil
}
