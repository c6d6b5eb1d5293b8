package pack

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// imageDestination is the destination for an archive that is appended to an image.
type imageDestination struct {
	image    initramfs.Image
	contents *initramfs.Contents
	// wasPacked is true of the paths that an earlier packing has written, and that this one may replace.
	wasPacked func(name string) bool

	// additionDirs are the directories that only an addition has made, and that --remove-from would take away.
	additionDirs []string
	// initMakes are the paths that the image's /init fails to make if they are there already.
	initMakes []string

	// grown is the image's tree with what has been claimed so far.
	grown *initramfs.Tree
	// members are the claimed entries, each after the directories that it needs. A directory
	// that the image has is not among them, since the kernel would change its mode and owner.
	members []Entry
}

func newImageDestination(image initramfs.Image, contents *initramfs.Contents) *imageDestination {
	return &imageDestination{image: image, contents: contents, wasPacked: packedBy(""), grown: contents.Clone()}
}

// facts describes the image for Gather.
func (d *imageDestination) facts() destinationFacts {
	return destinationFacts{
		hasModules: d.contents.Releases() != nil, hasBinary: d.contents.HasProgram(record.Program),
		moduleArchitecture: d.contents.ModuleArchitecture, programArchitecture: d.contents.ProgramArchitecture(),
		moduleStorages: d.contents.ModuleStorages, destination: d,
	}
}

// fill places what has been gathered, and leaves the archive's members in d.members.
func (d *imageDestination) fill(k *packer, binaryMayMove bool, warn func(text string)) error {
	if err := d.readInit(); err != nil {
		return err
	}
	p := placer{destination: d, mayNotHideNamesakes: true, binaryMayMove: binaryMayMove, warn: warn}
	placed, err := p.place(k.sorted())
	if err != nil {
		return err
	}
	for i, e := range d.members {
		if e.usualPath() == record.ManifestFile {
			d.members[i].Data += ledgerOf(placed).Text()
		}
	}
	return cmp.Or(d.keepEarlierModules(), k.checkPlaces(d, placed))
}

// keepEarlierModules adds the lines of each index or list that is replaced to the new one, since the
// modules of the earlier archive are still there, and may still be listed.
func (d *imageDestination) keepEarlierModules() error {
	var indexes []string
	for _, e := range d.members {
		isAboutModules := e.usualPath() == inferredList || releaseOf(e.Path) != ""
		isOurText := e.Source == "" && e.Mode == plainFile
		if isAboutModules && isOurText && d.contents.Exists(e.Path) {
			indexes = append(indexes, e.Path)
		}
	}
	texts, err := d.texts(indexes)
	for i, e := range d.members {
		if earlier := texts[e.Path]; earlier != e.Data {
			d.members[i].Data += earlier
		}
	}
	return err
}

func (d *imageDestination) has(name string) bool {
	return d.grown.Exists(name) && !d.wasPacked(name)
}

func (d *imageDestination) holds(name string, e Entry) bool {
	file := d.contents.Follow(name)
	mustBeProgram := e.Mode&0o111 != 0 && !e.isConfiguration()
	switch {
	case e.isMask() && file == nil:
		return d.contents.Exists(name) // a link that leads nowhere masks too
	case e.isMask():
		return file.Type() != unix.S_IFDIR && file.Size == 0
	case e.isLink():
		return d.grown.Entry(name).Type() == unix.S_IFLNK && d.resolve(name) == d.resolve(e.Data)
	case file.Type() != unix.S_IFREG, mustBeProgram && !file.IsProgram():
		return false
	}
	checksum := crc32.NewIEEE()
	size, err := e.copyTo(checksum)
	return err == nil && size == int64(file.Size) && checksum.Sum32() == file.Checksum
}

func (d *imageDestination) obstacle(name string) string {
	dir := path.Dir(name)
	for !d.grown.Exists(dir) {
		if slices.Contains(d.initMakes, dir) {
			return fmt.Sprintf("its /init makes %s by itself", dir)
		}
		dir = path.Dir(dir)
	}
	top, _, _ := strings.Cut(strings.TrimPrefix(d.grown.Resolve(dir), "/"), "/")
	switch {
	case d.grown.Follow(dir) == nil:
		return fmt.Sprintf("%s is a link to %s, which leads nowhere when the kernel unpacks the image", dir, message.Shorten(d.grown.Entry(dir).Target))
	case d.grown.Follow(dir).Type() != unix.S_IFDIR:
		return dir + " is not a directory"
	case slices.Contains([]string{"proc", "sys", "dev"}, top) && name != rootfs.DevNull:
		return fmt.Sprintf("%s leads into /%s, which is mounted over", dir, top)
	}
	return ""
}

func (d *imageDestination) claim(e Entry) {
	dir := path.Dir(e.Path)
	isThereToStay := d.grown.HasOwn(dir) && !slices.Contains(d.additionDirs, dir)
	if dir != "/" && !isThereToStay {
		d.additionDirs = slices.DeleteFunc(d.additionDirs, func(name string) bool { return name == dir })
		mode := uint32(unix.S_IFDIR | 0o755)
		if existing := d.grown.Entry(dir); existing != nil {
			mode = existing.Mode
		}
		d.claim(Entry{Path: dir, Mode: mode})
	}
	var content initramfs.Content
	if e.isLink() {
		content.Target = e.Data
	}
	if !d.grown.Exists(e.Path) || e.isDirectory() { // the clone shares its files with the image's tree
		d.grown.Unpack(initramfs.Header{Name: e.Path, Mode: e.Mode}, content)
	}
	d.members = append(d.members, e)
}

func (d *imageDestination) list(dir string) []string {
	return d.contents.Follow(dir).Names()
}

func (d *imageDestination) resolve(name string) string {
	return d.grown.Resolve(name)
}

func (d *imageDestination) texts(names []string) (map[string]string, error) {
	var files []*initramfs.File
	for _, name := range names {
		if file := d.contents.Follow(name); file.Type() == unix.S_IFREG && file.Size <= rootfs.MaxFile {
			files = append(files, file)
		}
	}
	textOf := map[*initramfs.File]string{}
	err := d.image.ReadFiles(d.contents, files, func(file *initramfs.File, content io.Reader) error {
		text, err := io.ReadAll(content)
		textOf[file] = string(text)
		return err
	})
	texts := map[string]string{}
	for _, name := range names {
		texts[name] = textOf[d.contents.Follow(name)]
	}
	return texts, err
}
