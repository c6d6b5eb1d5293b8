package pack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Target is an initramfs that has been read, and that early-sysctl can be added
// to or removed from.
type Target struct {
	name string
	file *imageFile
	// original is the image without our additions.
	original *initramfs.Contents
	console  Console
}

// Console is where a change of an image talks to its user.
type Console struct {
	// Warn takes a line for standard error.
	Warn func(line string)
	// Progress is told what is being done and how far it has come, such as "reading 40%".
	Progress func(status string)
}

// OpenTarget reads an image. The caller closes it.
func OpenTarget(name string, console Console) (*Target, error) {
	t := &Target{name: name, console: console}
	var err error
	t.file, err = openImage(name, console.Progress, t.warn)
	if rootfs.IsNotFound(err) {
		return nil, withInstalledImages(err)
	}
	if err != nil {
		return nil, err
	}
	t.original, err = t.file.ScanOriginal()
	if err != nil {
		t.file.close()
		return nil, err
	}
	return t, nil
}

func withInstalledImages(err error) error {
	images, _ := installed.List(installed.Boot)
	if images == nil {
		return err
	}
	var names []string
	for _, image := range images {
		names = append(names, image.Path)
	}
	return fmt.Errorf("%w: the images of the installed kernels are %s", err, strings.Join(names, " and "))
}

// Close releases the image and its lock.
func (t *Target) Close() {
	t.file.close()
}

func (t *Target) warn(text string) {
	t.console.Warn(warningAbout(t.name, text))
}

func warningAbout(name, text string) string {
	return message.Printable(fmt.Sprintf("%s: warning: %s", name, text))
}

// Addition returns the last addition of the image, or nil.
func (t *Target) Addition() (*initramfs.Addition, error) {
	return lastAddition(t.original)
}

func lastAddition(original *initramfs.Contents) (*initramfs.Addition, error) {
	switch {
	case len(original.Additions) > 0:
		return &original.Additions[len(original.Additions)-1], nil
	case hasMixedInAddition(original):
		return nil, initramfs.ErrMixedIn
	}
	return nil, nil
}

// Remove takes our archive out of the image, and returns a line that says so.
func (t *Target) Remove() (summary string, err error) {
	if addition, err := t.Addition(); addition == nil {
		return fmt.Sprintf("%s has nothing from --add-to, and is unchanged%s", message.Printable(t.name), t.describeHook()), err
	}
	if !t.original.Exists("/init") {
		return "", errors.New("it would have no /init without the addition: build the image again")
	}
	if err := t.checkLaterArchives(); err != nil {
		return "", err
	}
	kept := append(t.originalPieces(), t.bootConfig())
	proof := proof{old: t.original}
	_, err = t.file.replace(func(_ context.Context, out io.Writer) error { return kept.copyTo(out) }, proof.check)
	if err == errDiskFull {
		err = t.file.shorten(kept, proof.check)
	}
	if err == nil && hasMixedInAddition(t.original) {
		t.warn(fmt.Sprintf("an older addition is still in it, since %v", initramfs.ErrMixedIn))
	}
	return fmt.Sprintf("removed early-sysctl from %s%s", message.Printable(t.name), t.describeHook()), err
}

// describeHook returns the end of a sentence about an image that has early-sysctl from its builder, or "".
func (t *Target) describeHook() string {
	switch host.HookOf(t.original.Exists) {
	case host.Dracut:
		return ": it has early-sysctl from the dracut module: take that out of /etc/dracut.conf.d, and run dracut --force --regenerate-all"
	case host.InitramfsTools:
		return ": it has early-sysctl from the initramfs-tools hook: delete EARLY_SYSCTL in /etc/initramfs-tools/conf.d, and run update-initramfs -u -k all"
	}
	return ""
}

// Change says how Target.Add is to treat what an earlier addition had.
type Change struct {
	// Options are stored for --refresh.
	Options []string
	// Repeats is the addition that is made again, or nil. It keeps its kernel and its drivers.
	Repeats *initramfs.Addition
	// Release is the kernel that the image is for, if its builder has said so.
	Release string
	// Copies are the boot loader's copies of the image, which others may be able to read.
	Copies []string
}

// Add appends our archive in place of any earlier one, and returns a text that says what is in it.
func (t *Target) Add(r Request, change Change) (summary string, err error) {
	if err := t.checkCanAdd(r, change); err != nil {
		return "", err
	}
	compressor, err := t.findCompressor()
	if err != nil {
		return "", err
	}
	if compressor != nil {
		r.roomForModules = max(leastRoom, t.originalPieces().size()/2) // a large image is for a machine that has memory
	}
	k, d, err := t.gatherAndPlace(r, change)
	if err != nil {
		return "", err
	}
	if program, _ := k.execProgram(); path.IsAbs(program) && !d.grown.HasProgram(program) {
		t.warn(fmt.Sprintf("--exec names %s, which is not in the image, so its /init will start instead", message.Shorten(program)))
	}
	if public := t.publicPlace(change.Copies); public != "" {
		warnOfPrivateFiles(k.sorted(), public, t.console.Warn)
	}

	addition := record.Addition{Options: change.Options, Present: k.present, MayBeTiny: k.MayBeTiny}
	changed, needs, err := t.writeWithAddition(d.members, addition, compressor)
	if err != nil {
		return "", err
	}
	needs.warnOfLittleMemory(k.cmdlines, t.warn)
	if !changed {
		return t.summarise(k, changed), nil
	}
	return fmt.Sprintf("%s\n%s\n%v", t.summarise(k, changed), k.describeSavings(), needs), nil
}

// gatherAndPlace finds the members of an addition.
func (t *Target) gatherAndPlace(r Request, change Change) (*packer, *imageDestination, error) {
	d := newImageDestination(t.file.Image, t.original)
	t.fitRequest(&r, change)
	r.facts = d.facts()
	k, err := gather(r, t.console.Warn)
	if err != nil {
		return nil, nil, err
	}
	return k, d, d.fill(k, true, t.warn)
}

// publicPlace returns where others than its owner can read the image, or "".
func (t *Target) publicPlace(copies []string) string {
	if isSharedForReading(t.file.info) && !IsStaged(t.file.path) {
		return t.name
	}
	if i := slices.IndexFunc(copies, isPublic); i >= 0 {
		return copies[i]
	}
	return publicPlaceOfKernelInstall()
}

// lastSegment is the last that is not an addition.
func (t *Target) lastSegment() initramfs.Segment {
	return t.original.Segments[len(t.original.Segments)-1]
}

// format is that of the image's last segment. The kernel may lack any other.
func (t *Target) format() decompress.Format {
	return t.lastSegment().Format
}

// findCompressor returns nil if the addition is to be stored.
func (t *Target) findCompressor() (*initramfs.Compressor, error) {
	if t.format() == decompress.None {
		return nil, nil
	}
	ctx, release := catchInterrupts()
	defer release()
	compressor, err := initramfs.FindCompressor(ctx, t.format())
	if err := checkInterrupted(ctx); err != nil {
		return nil, err
	}
	if err != nil {
		t.warn(fmt.Sprintf("the addition is not compressed, since %v: install a full %s, and use --refresh", err, t.format()))
	}
	return compressor, nil
}

// checkCanAdd lets an image that has an addition already keep one wherever that is possible.
func (t *Target) checkCanAdd(r Request, change Change) error {
	isFirst := len(t.original.Additions) == 0 && change.Repeats == nil
	switch {
	case isFirst && t.file.HasBootConfig():
		return initramfs.ErrBootConfig
	case hasMixedInAddition(t.original):
		return initramfs.ErrMixedIn
	case t.original.KernelStops != nil:
		return t.original.KernelStops
	case !t.original.HasProgram("/init"):
		return errNoInit
	}
	if err := t.checkLaterArchives(); err != nil {
		return err
	}
	err := checkShutdown(t.original, job.Sources(r.Options).Root)
	if err != nil && !isFirst {
		t.warn(err.Error())
		return nil
	}
	return err
}

// fitRequest completes a request with what the image shows.
func (t *Target) fitRequest(r *Request, change Change) {
	r.earlier, _ = t.Addition()
	r.earlier = cmp.Or(change.Repeats, r.earlier)
	r.repeatsEarlier = change.Repeats != nil
	r.becomesInit = true
	r.MayBeTiny = !r.repeatsEarlier || r.earlier.MayBeTiny

	releases := t.original.Releases()
	earlierRelease, _ := packedModules(r.earlier)
	namedRelease, _ := host.ReleaseInName(t.file.path)
	fitsImage := func(release string) bool { return releases == nil || slices.Contains(releases, release) }
	switch {
	case r.KernelName != "" && !fitsImage(path.Base(r.KernelName)):
		t.warn(fmt.Sprintf("its modules are for %s, not for %s: leave out --kernel", strings.Join(releases, " and "), path.Base(r.KernelName)))
	case r.KernelName != "":
	case len(releases) == 1:
		r.KernelName = releases[0]
	case r.repeatsEarlier && earlierRelease != "":
		r.KernelName = earlierRelease
	case change.Release != "":
		r.KernelName = change.Release
	case slices.Contains(kmod.Releases(job.Sources(r.Options).Root), namedRelease) && fitsImage(namedRelease):
		r.KernelName = namedRelease
	case r.RootDir == "": // the image does not say, and this machine's trees may be for any kernel
		r.KernelName = kmod.UnknownRelease
	}
	if t.original.Exists(record.FlagsFile) {
		t.warn("it has early-sysctl already, from its builder or from --pack, and the files that came with that still apply: build the image again without it")
	}
	r.LinkModprobe = r.LinkModprobe || !mayHaveModprobe(t.original)
	r.RealRootFollows = r.RealRootFollows || host.BuilderOf(t.original.Exists) != host.UnknownBuilder
	r.image = rootfs.Absolute(t.name)
	r.Rebuild = syntax.ShellCommand(append([]string{"early-sysctl", "--add-to=" + r.image}, change.Options...))
	if r.IsForAnotherMachine {
		r.image, r.Rebuild = "", "early-sysctl --refresh, where it was built"
	}
	if IsStaged(t.file.path) {
		r.image, r.Rebuild = "", installed.KernelInstallCommand(path.Base(cmp.Or(change.Release, r.KernelName)))
	}
}

// writeWithAddition replaces the image with its original, our archive, and any boot configuration.
//
// /init comes last and is a link: if the kernel runs out of memory half-way, the image's
// own /init is untouched, and a link never writes through to the old file's hard links.
func (t *Target) writeWithAddition(members []Entry, addition record.Addition, compressor *initramfs.Compressor) (changed bool, needs footprint, err error) {
	proof := proof{old: t.original, standIn: record.Program}
	for _, e := range members {
		if !t.original.Exists(e.Path) {
			addition.NewFiles = append(addition.NewFiles, e.Path)
		}
		if e.Path == dropin.PrivateDir+record.Program {
			proof.standIn = e.Path
		}
	}
	proof.members = append(slices.Clip(members), Entry{Path: "/init", Mode: symlink, Data: proof.standIn})

	original := t.originalPieces()
	addition.Padding = t.paddingAfter(original, t.format())
	fill := func(archive *initramfs.Writer) error {
		proof.written = archive.Written
		if err := t.file.Copy(t.original, t.original.Entry("/init"), archive, record.SavedInit[1:]); err != nil {
			return err
		}
		return addEntries(archive, proof.members)
	}
	prove := func(written initramfs.Image) error {
		needs.file = written.Size
		return proof.check(written)
	}
	changed, err = t.file.replace(func(ctx context.Context, out io.Writer) error {
		if err := append(original, zeros(addition.Padding)).copyTo(out); err != nil {
			return err
		}
		if err := writeAddition(ctx, out, t.format(), compressor, addition, fill); err != nil {
			return err
		}
		return pieces{t.bootConfig()}.copyTo(out)
	}, prove)

	needs.original = t.original.UnpackedSize()
	for _, content := range proof.written {
		needs.added += content.UnpackedSize()
	}
	return changed, needs, err
}

// summarise returns two lines.
func (t *Target) summarise(k *packer, changed bool) string {
	files, modules, release := 0, 0, ""
	for _, e := range k.entries {
		switch {
		case e.isConfiguration():
			files++
		case releaseOf(e.Path) != "" && e.Source != "":
			modules++
			release = releaseOf(e.Path)
		}
	}
	summary := "added early-sysctl to "
	switch {
	case !changed:
		summary = "early-sysctl is up to date in "
	case len(t.original.Additions) > 0:
		summary = "updated early-sysctl in "
	}
	summary += fmt.Sprintf("%s, with %s and %s", message.Printable(t.name), count(files, "configuration file"), count(modules, "module"))
	if release != "" {
		summary += " for Linux " + release
	}
	return summary
}

func (k *packer) describeSavings() string {
	text := "it runs " + message.Printable(k.binaryDescription)
	if k.sparesMemory {
		text += "; the modules stay compressed, to spare memory"
	}
	return text
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
