package pack

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// ToDirectory writes the files below a directory, for --pack=DIR. It removes what an
// earlier run wrote there and is no longer wanted, and never another file.
// Links that are in the directory never lead out of it.
func ToDirectory(r Request, name string, warn func(line string)) error {
	d := &directory{root: rootfs.Root(rootfs.Absolute(name))}
	if rootfs.System.IsSameFileAsAny(string(d.root), []string{"/", r.RootDir}) {
		return errors.New("it would write over the files that it reads, or the system's own: name another directory")
	}
	r.facts = d.facts()
	if err := d.readEarlierRun(); err != nil {
		return err
	}
	r.facts.destination = d
	k, err := gather(r, warn)
	if err != nil {
		return err
	}

	caution := func(text string) { warn(warningAbout(name, text)) }
	if _, err := rootfs.System.MakeDir(string(d.root)); err != nil {
		return fileError(name, err)
	}
	lock, err := lockDirectory(string(d.root), caution)
	if err != nil {
		return fileError(name, err)
	}
	defer lock.Close()
	if st, _ := d.root.Stat("/"); st.Mode&unix.S_IROTH != 0 {
		warnOfPrivateFiles(k.sorted(), "an image of "+name, warn)
	} else if public := publicPlaceOfKernelInstall(); public != "" {
		warnOfPrivateFiles(k.sorted(), public, warn)
	}
	placed, err := d.place(k, caution)
	if err != nil {
		return err
	}
	if err := d.update(placed); err != nil {
		return PartlyDone{fmt.Errorf("%s is only partly packed: %w", message.Shorten(name), err)}
	}
	return nil
}

// directory is the destination of --pack=DIR.
type directory struct {
	root         rootfs.Root
	earlier, now record.Ledger
	// isOurs is true of the paths that an earlier run has written, and nobody has edited.
	isOurs func(name string) bool
	// journal is the manifest, open for adding to its ledger.
	journal *os.File
}

// facts describes what a builder has put into the directory.
func (d *directory) facts() (facts destinationFacts) {
	written := record.ParseLedger(d.root.Value(record.ManifestFile)).Written
	isBinaryOurs := slices.ContainsFunc(written, func(file record.File) bool { return file.Path == record.Program })
	facts.hasBinary = d.root.HasProgram(record.Program) && !isBinaryOurs // ours would be removed
	facts.programArchitecture = host.ArchitectureOfPrograms(d.root)
	for _, release := range kmod.Releases(d.root) {
		modules := kmod.NewPlan(&dropin.Reader{Root: d.root}, release, "")
		modules.Trees = slices.DeleteFunc(modules.Trees, (*kmod.Tree).IsPacked)
		facts.moduleArchitecture = cmp.Or(facts.moduleArchitecture, modules.ReferenceModule().Architecture)
		modules.Close()
	}
	return facts
}

// place decides where the entries go. It changes nothing.
func (d *directory) place(k *packer, warn func(text string)) ([]Entry, error) {
	takeFaults := rootfs.NoteFaults()
	if err := d.readEarlierRun(); err != nil {
		return nil, err
	}
	p := placer{destination: d, warn: warn}
	placed, err := p.place(k.sorted())
	if err == nil {
		err = k.checkPlaces(d, placed)
	}
	k.failOnFaults(takeFaults(), noFile)
	for _, e := range placed {
		if name, isPrivate := strings.CutPrefix(e.Path, dropin.PrivateDir); isPrivate && !e.isLink() && d.has(name) {
			warn(fmt.Sprintf("it has its own %s, which stays: ours is in %s, and early-sysctl reads both", message.Shorten(name), dropin.PrivateDir))
		}
	}
	return placed, cmp.Or(err, k.err)
}

func (d *directory) readEarlierRun() error {
	manifest, _, _ := d.root.Read(record.ManifestFile) // a failure is among the faults
	if d.root.HasNode(record.ManifestFile) && !record.IsOurs(manifest) {
		return fmt.Errorf("%s%s is not from early-sysctl: remove it", d.root, record.ManifestFile)
	}
	d.earlier = record.ParseLedger(manifest)
	d.isOurs = packedBy(manifest)
	switch {
	case manifest == "" && strings.HasPrefix(d.root.Value(record.FlagsFile), "--unmount\n"):
		d.isOurs = func(name string) bool { return name != kmod.UsualModprobe } // version 0.2 packed it, and left no manifest
	case d.earlier.Written != nil || d.earlier.Started != nil:
		d.isOurs = d.isUnedited
		return nil
	}
	for _, name := range []string{rulesFile, inferredList} { // without a ledger, only these can be cleaned up
		if hash, exists := d.hashOf(name); exists && d.isOurs(name) {
			d.earlier.Written = append(d.earlier.Written, record.File{Path: name, Hash: hash})
		}
	}
	return nil
}

// isUnedited goes by the ledger. The binary and the modules stay ours even if the builder has stripped or signed them.
func (d *directory) isUnedited(name string) bool {
	if name == record.ManifestFile {
		return true
	}
	hash, _ := d.hashOf(name)
	builderMayChange := name == record.Program || releaseOf(name) != ""
	return slices.ContainsFunc(d.earlier.Written, func(file record.File) bool {
		countsAsUnchanged := file.Hash == hash || builderMayChange
		return countsAsUnchanged && d.isSameEntry(file.Path, name)
	})
}

// isSameEntry allows for links to directories, such as /lib.
func (d *directory) isSameEntry(a, b string) bool {
	if a == b {
		return true
	}
	return path.Base(a) == path.Base(b) && d.hostPath(a) == d.hostPath(b)
}

func (d *directory) has(name string) bool {
	return d.root.HasNode(name) && !d.isOurs(name)
}

func (d *directory) holds(name string, e Entry) bool {
	switch {
	case e.isMask():
		text, found, err := d.root.Read(name)
		return found && err == nil && text == ""
	case e.isLink():
		target, _ := d.root.Link(name)
		return target == e.Data
	}
	hostPath, err := d.root.HostPath(name)
	theirs, theirErr := Entry{Source: hostPath}.hash()
	ours, ourErr := e.hash()
	return cmp.Or(err, theirErr, ourErr) == nil && theirs == ours
}

func (d *directory) obstacle(name string) string {
	for dir := path.Dir(name); dir != "/"; dir = path.Dir(dir) {
		st, err := d.root.Stat(dir)
		isOfAnotherType := err == nil && st.Mode&unix.S_IFMT != unix.S_IFDIR
		if isOfAnotherType || err == unix.ELOOP {
			return dir + " is not a directory"
		}
	}
	return ""
}

func (d *directory) claim(Entry) {}

func (d *directory) list(dir string) []string {
	names := (&dropin.Reader{Root: d.root}).List(dir)
	return slices.DeleteFunc(names, func(name string) bool { return d.isOurs(dir + "/" + name) })
}

func (d *directory) resolve(name string) string {
	resolved, _ := d.root.Resolve(name)
	return cmp.Or(resolved, name)
}

func (d *directory) texts(names []string) (map[string]string, error) {
	texts := map[string]string{}
	for _, name := range names {
		if !d.isOurs(name) {
			texts[name], _, _ = d.root.Read(name) // a failure is among the faults
		}
	}
	return texts, nil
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
	if !d.root.HasNode(name) {
		return 0, false
	}
	e := Entry{Source: d.hostPath(name)}
	if target, err := rootfs.Readlink(e.Source); err == nil {
		e = Entry{Mode: symlink, Data: target}
	}
	hash, _ = e.hash() // a device has no content
	return hash, true
}
