package pack

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Presence says how an image has early-sysctl.
type Presence struct {
	// Addition is the last one, or nil. IsMixedIn is set if one can no longer be told from the rest.
	Addition  *initramfs.Addition
	IsMixedIn bool
	// Hook is the builder whose hook has put it in, if any.
	Hook host.Builder
	// HasOtherArchives is set if it has an archive or a boot configuration that is neither its builder's nor an addition.
	HasOtherArchives bool
	// HasBinary is set if its own archives have the program, and LacksInit if they have no /init.
	HasBinary, LacksInit bool
	// Releases are the kernels that it has modules for.
	Releases []string
}

// Examination is all that an image shows of whether it is up to date.
type Examination struct {
	Presence
	// Manifest and Flags are the texts of those files as a hook or --pack has left them, or "".
	Manifest, Flags string
	// Replaced is /init or a file of the addition, if a later archive has its own. Otherwise it is "".
	Replaced string
	// CannotBoot is set if the kernel would find no /init in it, or would stop unpacking it.
	CannotBoot bool
	// Refusal is the error that a refresh of the addition would end with, or nil.
	Refusal error
	// Builder has made its own archives, and OwnRules are the names of their files in modprobe.d.
	Builder  host.Builder
	OwnRules []string
	// ModuleChange says which module of the addition is out of date, or is "".
	ModuleChange string
}

// Inspect reads an initramfs that is not to be changed.
func Inspect(name string) (presence Presence, err error) {
	err = withImage(name, func(image initramfs.Image) error {
		presence, _, err = presenceIn(image)
		return err
	})
	return presence, err
}

// Examine is Inspect with more detail, which may mean reading the image twice. It also takes a unified kernel
// image. Unless requestFor is nil, it gives the request for an addition's options, and a refresh is rehearsed.
func Examine(name string, requestFor func(options []string) (Request, error)) (e Examination, err error) {
	err = withImage(name, func(image initramfs.Image) error {
		image = image.InsideUnified()
		var original *initramfs.Contents
		e.Presence, original, err = presenceIn(image)
		if err != nil || e.IsMixedIn {
			return err
		}
		manifest, flags := privateIfThere(original, record.ManifestFile), privateIfThere(original, record.FlagsFile)
		texts, err := newImageDestination(image, original).texts([]string{manifest, flags})
		e.Manifest, e.Flags = texts[manifest], texts[flags]
		e.CannotBoot = e.LacksInit || original.KernelStops != nil
		e.Replaced = e.findReplaced(original)
		e.Builder = host.BuilderOf(original.Exists)
		for _, base := range dropin.Bases {
			e.OwnRules = append(e.OwnRules, original.Follow(base+"/"+string(dropin.Modprobe)).Names()...)
		}
		if e.Addition != nil && requestFor != nil {
			silent := Console{Warn: func(string) {}}
			target := &Target{name: name, file: &imageFile{Image: image, path: name}, original: original, console: silent}
			e.ModuleChange, e.Refusal = target.rehearseRefresh(e.Addition, requestFor)
		}
		return err
	})
	return e, err
}

// withImage uses no os.File, since --status must work on a kernel without epoll.
func withImage(name string, use func(initramfs.Image) error) error {
	fd, size, err := openRegular(name)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return use(initramfs.Image{File: rootfs.Descriptor(fd), Size: size})
}

func presenceIn(image initramfs.Image) (Presence, *initramfs.Contents, error) {
	original, err := image.ScanOriginal()
	if err == initramfs.ErrMixedIn {
		return Presence{IsMixedIn: true}, nil, nil
	}
	if err != nil {
		return Presence{}, nil, err
	}
	presence := Presence{
		Hook: host.HookOf(original.Exists), HasBinary: original.Exists(record.Program),
		LacksInit: !original.Exists("/init"), Releases: original.Releases(),
	}
	builder := host.BuilderOf(original.Exists)
	isForeign := func(names []string) bool { return !isMadeBy(builder, names) }
	presence.HasOtherArchives = original.SegmentsAfterInit > 0 || image.HasBootConfig() || slices.ContainsFunc(original.FilesInFront, isForeign)
	presence.Addition, err = lastAddition(original)
	presence.IsMixedIn = err != nil
	return presence, original, nil
}

func (p Presence) findReplaced(original *initramfs.Contents) string {
	var names []string
	var end int64
	switch {
	case p.Addition != nil:
		names, end = append([]string{"/init"}, p.Addition.Names...), p.Addition.End
	case p.Hook != host.UnknownBuilder && original.SegmentsAfterInit > 0:
		names, end = []string{"/init"}, original.Segments[len(original.Segments)-original.SegmentsAfterInit].Start
	}
	for _, name := range names {
		if original.IsUnpackedFrom(end, name) {
			return name
		}
	}
	return ""
}

// rehearseRefresh takes the steps of a refresh up to the writing.
func (t *Target) rehearseRefresh(addition *initramfs.Addition, requestFor func(options []string) (Request, error)) (changedModule string, refusal error) {
	if addition.IsCutShort {
		return "", ErrCutShort
	}
	r, err := requestFor(addition.Options)
	if err != nil {
		return "", err
	}
	if r.Binary == "" { // choosing a build means running one, and either would do
		r.NoBinary, r.HasBinary = true, true
	}
	change := Change{Options: addition.Options, Repeats: addition}
	if err := t.checkCanAdd(r, change); err != nil {
		return "", err
	}
	k, _, err := t.gatherAndPlace(r, change)
	if err != nil {
		return "", err
	}
	return moduleChange(record.ParseModuleSources(addition.Manifest), record.ParseModuleSources(k.entries[record.ManifestFile].Data)), nil
}

// privateIfThere returns a file's path in the private directory if the image has that, or else its usual one.
func privateIfThere(contents *initramfs.Contents, name string) string {
	if contents.Exists(dropin.PrivateDir + name) {
		return dropin.PrivateDir + name
	}
	return name
}

// isMadeBy reports whether a builder would itself put an archive with those files in front of its image.
func isMadeBy(builder host.Builder, names []string) bool {
	if slices.Contains(names, "/early_cpio") { // dracut's mark
		return true
	}
	return !slices.ContainsFunc(names, func(name string) bool {
		isCompressedAlready := slices.Contains([]string{".xz", ".zst", ".gz"}, path.Ext(name))
		isMicrocode := strings.HasPrefix(name, "/kernel/x86/microcode/")
		isBuildersMicrocode := isMicrocode && builder != host.Dracut // which would have left its mark
		return !isCompressedAlready && !isBuildersMicrocode
	})
}
