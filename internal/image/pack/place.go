package pack

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// destination is an image or a directory that has files of its own already.
type destination interface {
	// has reports whether there is an entry of that name that no earlier packing has made.
	has(name string) bool
	// holds reports whether a path leads to what an entry would.
	holds(name string, e Entry) bool
	// obstacle says why no file can be made at a path, or returns "".
	obstacle(name string) string
	// claim is told of each path that is to be written.
	claim(e Entry)

	// list, resolve and texts read the destination's own files. resolve follows links.
	list(dir string) []string
	resolve(name string) string
	texts(names []string) (map[string]string, error)
}

// placer decides where each entry goes, so that none takes the place of a file of the
// destination. An entry whose path is taken goes below dropin.PrivateDir, if it is of
// any use there.
type placer struct {
	destination
	// mayNotHideNamesakes is set if a drop-in may not hide its namesake in another directory either.
	mayNotHideNamesakes bool
	// binaryMayMove is set if the boot finds the binary through a link of ours.
	binaryMayMove bool
	warn          func(text string)

	placed []Entry
	// isPrivate has the paths that were given up for private ones.
	isPrivate map[string]bool
	err       error
}

// place returns the entries to write, each with its final path.
func (p *placer) place(entries []Entry) ([]Entry, error) {
	p.isPrivate = map[string]bool{}
	// Each of these may depend on where an entry of an earlier kind has gone.
	for _, wanted := range []kind{binaryKind, reservedFileKind, configurationKind, linkToMainFileKind, sharedFileKind} {
		for _, e := range entries {
			if e.kind() == wanted {
				p.placeOne(e)
			}
		}
	}
	return p.placed, p.err
}

func (p *placer) placeOne(e Entry) {
	switch e.kind() {
	case binaryKind:
		p.placeBinary(e)
	case reservedFileKind:
		p.placeReservedFile(e)
	case configurationKind:
		p.placeConfiguration(e)
	case linkToMainFileKind:
		p.placeLinkToMainFile(e)
	case sharedFileKind:
		p.placeSharedFile(e)
	}
}

// kind is a class of entries that are placed by the same rule.
type kind uint8

const (
	binaryKind         kind = iota
	reservedFileKind        // only early-sysctl reads it: the flags, the records and the module tree
	configurationKind       // other programs may read it too
	linkToMainFileKind      // a drop-in that is a link to /etc/sysctl.conf or /etc/modules
	sharedFileKind          // the kernel or udev looks for it, and only at that path
)

func (e Entry) kind() kind {
	switch {
	case e.Path == record.Program:
		return binaryKind
	case e.isConfiguration() && e.isLink() && !e.isMask():
		return linkToMainFileKind
	case e.isConfiguration():
		return configurationKind
	case isReservedPath(e.Path) && e.Path != rulesFile:
		return reservedFileKind
	}
	return sharedFileKind
}

// isReservedPath reports whether a path is one that only a packing would choose.
func isReservedPath(name string) bool {
	name = strings.TrimPrefix(name, dropin.PrivateDir)
	switch name {
	case record.Program, record.FlagsFile, record.ManifestFile, kmod.RequestsFile, advice.HintsFile, rulesFile, inferredList:
		return true
	}
	return releaseOf(name) != ""
}

// releaseOf returns the release of the packed tree that a path is or is in, or "".
func releaseOf(name string) string {
	below, _ := strings.CutPrefix(strings.TrimPrefix(name, dropin.PrivateDir), "/usr/lib/modules/")
	release, _, _ := strings.Cut(below, "/")
	if !strings.HasPrefix(below+"/", release+"/"+kmod.PackedTreeName+"/") {
		return ""
	}
	return release
}

func (p *placer) isFree(name string) bool {
	return !p.has(name) && p.obstacle(name) == ""
}

func (p *placer) put(e Entry) {
	p.claim(e)
	p.placed = append(p.placed, e)
}

func (p *placer) putInPrivate(e Entry) {
	p.isPrivate[e.Path] = true
	e.Path = dropin.PrivateDir + e.Path
	switch {
	case p.isFree(e.Path):
		p.put(e)
	case !p.has(e.Path):
		p.refuse(e.Path, p.obstacle(e.Path))
	case !p.holds(e.Path, e):
		p.refuse(e.Path, "that name is in use too")
	}
}

func (p *placer) refuse(name, why string) {
	if p.err == nil {
		p.err = fmt.Errorf("%s cannot be added, since %s: change that where the image is built", message.Shorten(name), why)
	}
}

func (p *placer) keepTheirs(name, remedy string) {
	p.warn(fmt.Sprintf("it has its own %s, which stays: %s", message.Shorten(name), remedy))
}

func (p *placer) placeBinary(e Entry) {
	switch {
	case p.isFree(e.Path):
		p.put(e)
	case p.holds(e.Path, e):
	case p.binaryMayMove:
		p.putInPrivate(e)
	case p.has(e.Path):
		p.keepTheirs(e.Path, "remove it first, or give --pack-omit=binary")
	default:
		p.refuse(e.Path, p.obstacle(e.Path))
	}
}

// placeReservedFile keeps the module tree in one piece, and the flags with the binary that they are for.
func (p *placer) placeReservedFile(e Entry) {
	release := releaseOf(e.Path)
	switch {
	case release != "" && p.mustTreeMove(kmod.PackedTree(release)):
		p.putInPrivate(e)
	case e.Path == record.FlagsFile && p.isPrivate[record.Program]:
		p.putInPrivate(e)
	case p.isFree(e.Path):
		p.put(e)
	case !p.holds(e.Path, e):
		p.putInPrivate(e)
	}
}

// mustTreeMove asks only once, since the tree's first file makes its directory.
func (p *placer) mustTreeMove(dir string) bool {
	if _, isDecided := p.isPrivate[dir]; !isDecided {
		p.isPrivate[dir] = !p.isFree(dir + "/modules.dep")
	}
	return p.isPrivate[dir]
}

// namesake returns the destination's file that has the name of a configuration file, or "".
func (p *placer) namesake(e Entry) string {
	names := []string{e.Path}
	if p.mayNotHideNamesakes {
		names = dropin.Namesakes(e.Format, e.Path)
	}
	if i := slices.IndexFunc(names, p.has); i >= 0 {
		return names[i]
	}
	return ""
}

func (p *placer) placeConfiguration(e Entry) {
	theirs := p.namesake(e)
	switch {
	case theirs == "" && p.isFree(e.Path):
		p.put(e)
	case theirs != "" && p.holds(theirs, e):
	case theirs != "" && e.isMask():
		p.keepTheirs(theirs, fmt.Sprintf("the mask %s does not hide it, so leave it out where the image is built", message.Shorten(e.Path)))
	default:
		p.putInPrivate(e)
	}
}

// placeLinkToMainFile gives a private main file a private link, so that it is read in the link's turn.
func (p *placer) placeLinkToMainFile(e Entry) {
	theirs := p.namesake(e)
	isLinked := theirs != "" && p.holds(theirs, e)
	if theirs == "" && p.isFree(e.Path) {
		p.put(e)
		isLinked = true
	}
	if p.isPrivate[e.Data] {
		e.Data = dropin.PrivateDir + e.Data
		isLinked = false
	}
	if !isLinked {
		p.putInPrivate(e)
	}
}

func (p *placer) placeSharedFile(e Entry) {
	if e.IsModprobeLink() && p.isPrivate[record.Program] {
		e.Data = dropin.PrivateDir + e.Data
	}
	isFirmware := strings.HasPrefix(e.Path, firmwareDir)
	switch {
	case p.isFree(e.Path):
		p.put(e)
	case e.Path == rootfs.DevNull || p.holds(e.Path, e):
	case p.has(e.Path) && e.isLink():
		p.keepTheirs(e.Path, "leave out --pack-modprobe")
	case p.has(e.Path):
		p.keepTheirs(e.Path, "remove it where the image is built, if ours is to count")
	case isFirmware: // its driver would load without it, and the device would be lost
		p.refuse(e.Path, p.obstacle(e.Path))
	default:
		p.warn(fmt.Sprintf("%s is left out, since %s", e.Path, p.obstacle(e.Path)))
	}
}

// ledgerOf lists entries for a later packing, which may replace them.
func ledgerOf(entries []Entry) (ledger record.Ledger) {
	for _, e := range entries {
		if !e.isDirectory() {
			ledger.Written = append(ledger.Written, record.File{Path: e.Path, Hash: e.dataHash()})
		}
	}
	return ledger
}

// packedBy returns a test for the paths that an earlier packing has written, given its
// manifest. One that kept no ledger wrote over whatever was there.
func packedBy(manifest string) func(name string) bool {
	written := map[string]bool{}
	for _, file := range record.ParseLedger(manifest).Written {
		written[file.Path] = true
	}
	hasLedger := len(written) > 0
	if !hasLedger {
		for _, source := range record.ParseManifest(manifest).Sources {
			written[imagePath(source.Path)] = true
		}
	}
	return func(name string) bool {
		if written[name] {
			return true
		}
		mayBeUnlisted := !hasLedger || path.Base(name) == path.Base(record.ManifestFile)
		return manifest != "" && mayBeUnlisted && isReservedPath(name)
	}
}
