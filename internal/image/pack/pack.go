// Package pack gathers all that an image needs. It writes that to a directory or a
// cpio archive, or adds it to an existing initramfs. Which file goes where is
// decided here alone.
package pack

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// inferredList has the modules that settings need. An image may have no modprobe
// for the kernel to ask, so even a module that a value names must be listed.
const inferredList = "/usr/lib/modules-load.d/zz-early-sysctl-inferred.conf"

// firmwareDir is the only place where the kernel looks.
const firmwareDir = "/lib/firmware/"

// Request says what to pack.
type Request struct {
	options.Options
	// Flags are the options to boot with, and UdevFlags those of them that bear on a late key.
	Flags, UdevFlags []string
	// VersionText is what the tiny build must print for --version.
	VersionText string
	// HasBinary is set if a builder with its own way is known to add the binary.
	HasBinary bool
	// Rebuild is the command that repeats this request, if that is known.
	Rebuild string
	// IsForAnotherMachine keeps this machine's paths out of an addition.
	IsForAnotherMachine bool

	facts destinationFacts
	// image is the file that is changed, if it is there to stay.
	image string
	// roomForModules is how many bytes the modules may grow by being unpacked.
	roomForModules int64
	// becomesInit is set if the binary is to stand in for the image's /init.
	becomesInit bool
	// earlier is the addition that is being replaced, or nil. repeatsEarlier is set for a refresh of it.
	earlier        *initramfs.Addition
	repeatsEarlier bool
}

// destinationFacts is what an image or a directory shows of the machine that it is for.
type destinationFacts struct {
	hasModules, hasBinary                   bool
	moduleArchitecture, programArchitecture string
	moduleStorages                          []ko.Storage
	// destination is nil for an archive whose image is unknown.
	destination destination
}

// isTinyForBuilder reports whether the request is that of --pack-tiny, and not of --add-to.
func (r *Request) isTinyForBuilder() bool {
	return r.MayBeTiny && !r.becomesInit
}

// execProgram returns the program that --exec names among the flags, if it is there.
func (r *Request) execProgram() (program string, hasExec bool) {
	if i := r.execPosition(); i < len(r.Flags) {
		return strings.CutPrefix(r.Flags[i], "--exec=")
	}
	return "", false
}

// execPosition returns where --exec is among the flags, or their number. Every later word is its program's.
func (r *Request) execPosition() int {
	if i := slices.IndexFunc(r.Flags, func(flag string) bool { return strings.HasPrefix(flag, "--exec=") }); i >= 0 {
		return i
	}
	return len(r.Flags)
}

type packer struct {
	Request
	warn    func(line string)
	plan    *plan.Plan
	modules *kmod.Plan
	build   catalogue.Kernel
	entries map[string]Entry
	// kernelsModprobe is the program that the image's kernel will run when it wants a module.
	kernelsModprobe string
	// cmdlines are the kernel command lines that the boot may have.
	cmdlines []check.Cmdline
	// present are the drivers that presentDevices has stood for.
	present []string
	// boardNotes tell the boot about a device tree among Drivers.
	boardNotes record.Board
	// deviceless are the modules of Drivers that no device can ask for.
	deviceless []string
	// unpacksModules is set if the modules lose their own compression, and sparesMemory if they are too large for that.
	unpacksModules, sparesMemory bool
	// binaryDescription says which build is packed.
	binaryDescription string
	// err is the first failure.
	err error
}

// Gather returns the entries in order of their paths. The same input gives the
// same entries. It calls warn with each finding and warning.
func Gather(r Request, warn func(line string)) ([]Entry, error) {
	k, err := gather(r, warn)
	if err != nil {
		return nil, err
	}
	return k.sorted(), nil
}

func gather(r Request, warn func(line string)) (*packer, error) {
	if len(r.Drivers) > 0 && !r.Coldplug {
		r.Coldplug = true
		r.Flags = slices.Insert(slices.Clone(r.Flags), r.execPosition(), "--coldplug")
	}
	if r.isTinyForBuilder() { // which will compress the image
		r.roomForModules = leastRoom
	}
	k := &packer{Request: r, warn: warn, entries: map[string]Entry{}}
	takeFaults := rootfs.NoteFaults()

	sources, kernel := job.ImageSources(r.Options)
	sources.Binary = cmp.Or(r.Binary, runningBinary)
	sources.KeepLines, sources.KeepContents = true, true
	var problems []message.Message
	k.plan, problems = plan.Read(sources, kernel)
	var inferred []kmod.Request
	k.modules, inferred = needed.Modules(k.plan)
	defer k.modules.Close()
	k.failOnFaults(takeFaults(), noFile)
	if k.err != nil {
		return nil, k.err
	}

	checked := check.RunForPacking(k.plan, k.modules, problems, k.findProgram)
	k.build, k.kernelsModprobe, k.cmdlines = checked.Build, checked.Modprobe, checked.Cmdlines
	k.failOnFaults(takeFaults(), func(name string) bool { return name != r.KernelConfig && k.isOutsideTheTrees(name) })
	inferred = slices.DeleteFunc(inferred, func(m kmod.Request) bool { return !k.modules.Loads(m.Name) || k.modules.IsBuiltin(m.Name) })

	err := k.finishModules(checked, inferred)
	if err == nil {
		k.addEverything(inferred)
		err = k.checkNoFirmwareIsLost()
	}
	// A fault comes first, since any other error may only follow from it.
	err, k.err = cmp.Or(k.err, err), nil
	k.failOnFaults(takeFaults(), func(name string) bool { return strings.HasPrefix(name, device.Sysfs+"/") })
	return k, cmp.Or(k.err, err)
}

// finishModules adds the modules that no list names, reports the findings, and returns any reason not to go on.
func (k *packer) finishModules(checked check.Result, inferred []kmod.Request) error {
	planned := len(k.modules.Steps)
	reported := len(k.modules.Reader.Problems)
	problems := k.planDrivers()
	if err := cmp.Or(k.err, k.checkRelease()); err != nil {
		return err
	}
	needed.AddWeakDependencies(k.modules)
	if k.LinkModprobe {
		needed.AddRequestedAlgorithms(k.modules)
	}
	willHaveBinary := !k.NoBinary || k.HasBinary || k.facts.hasBinary
	if k.LinkModprobe && !willHaveBinary {
		problems = append(problems, message.Message{Level: message.Warning, Origin: message.Origin{File: "--pack-modprobe"},
			Text: "the link leads to " + record.Program + ", which --pack-omit leaves out: put the binary there, or the link will dangle"})
	}

	if unloaded := k.neverLoaded(inferred); unloaded != nil {
		problems = append(problems, message.Message{Level: message.Warning, Origin: message.Origin{File: record.FlagsFile},
			Text: fmt.Sprintf("the image will not load %s, because its options turn the module lists off: use --modules", strings.Join(unloaded, ", "))})
	}

	findings := append(checked.Findings, checked.CheckMore(k.modules.Steps[planned:])...)
	// A notice would come again at each rebuild, with nothing to do about it. --check has them.
	findings = slices.DeleteFunc(findings, func(f check.Finding) bool { return f.Level > message.Warning })
	for _, m := range append(problems, k.modules.Reader.Problems[reported:]...) {
		findings = append(findings, check.Finding{Message: m})
	}
	for _, f := range findings {
		k.warn(f.String())
	}
	if k.Strict && slices.ContainsFunc(findings, func(f check.Finding) bool { return f.Fails(true) }) {
		return errors.New("the configuration has findings, and --strict allows none")
	}
	return cmp.Or(k.checkNoModuleIsLost(), k.checkModulesFit())
}

// neverLoaded returns the modules of inferredList, if the image's options keep its boot from reading that list.
func (k *packer) neverLoaded(inferred []kmod.Request) (names []string) {
	if k.plan.ReadsModuleLists() || k.NoModules {
		return nil
	}
	if !k.LoadMissing && !k.LinkModprobe { // either would load what the settings need
		for _, request := range inferred {
			names = append(names, request.Name)
		}
	}
	return append(names, k.deviceless...)
}

func (k *packer) addEverything(inferred []kmod.Request) {
	k.addConfiguration()
	k.addFlags()
	k.addRules()
	k.addRecords()
	k.chooseUnpacked()
	if !k.NoModules {
		k.addModules(inferred)
	}
	if k.LinkModprobe {
		for _, name := range []string{kmod.UsualModprobe, k.kernelsModprobe} { // one for scripts, and one for the kernel
			k.add(Entry{Path: name, Mode: symlink, Data: record.Program})
		}
	}
	if !k.NoBinary {
		k.addBinary()
	}
}

// checkRelease refuses to guess which of several module trees is meant.
func (k *packer) checkRelease() error {
	releases := kmod.Releases(k.plan.Root)
	packsModules := len(k.modules.Targets) > 0 && !k.NoModules
	if packsModules && k.modules.Release == kmod.UnknownRelease && len(releases) > 0 {
		return fmt.Errorf("nothing shows which kernel the image is for: choose %s with --kernel", strings.Join(releases, " or "))
	}
	return nil
}

func (k *packer) add(e Entry) {
	k.entries[e.Path] = e
}

func (k *packer) addText(name, text string) {
	k.add(Entry{Path: name, Mode: plainFile, Data: text})
}

// copyOf returns an entry with the content and the mode of a file.
func (k *packer) copyOf(root rootfs.Root, source, name string) Entry {
	host, err := root.HostPath(source)
	k.fail(source, err)
	st, err := root.Stat(source)
	k.fail(source, err)
	return Entry{Path: name, Mode: unix.S_IFREG | st.Mode&0o777, Source: host}
}

func (k *packer) fail(name string, err error) {
	if k.err == nil {
		k.err = fileError(name, err)
	}
}

// fileError puts a file's name in front of an error, if there is one.
func fileError(name string, err error) error {
	return causedBy(message.Shorten(name), err)
}

// causedBy puts a text in front of an error, if there is one.
func causedBy(text string, cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", text, withoutPath(cause))
}

// withoutPath takes off what package os puts in front of an error. Our messages
// name a file as the user knows it, and never by a temporary name.
func withoutPath(err error) error {
	switch err.(type) {
	case *os.PathError, *os.LinkError:
		return errors.Unwrap(err)
	}
	return err
}

// imagePath returns a file's place in the image. Only the winner of each name is
// packed, so directories can be merged: /run is mounted over at boot, and
// u-root's init would read /lib/modules-load.d by itself.
func imagePath(name string) string {
	if rest, ok := strings.CutPrefix(name, "/run/"); ok {
		return "/etc/" + rest
	}
	if strings.HasPrefix(name, "/lib/") {
		return "/usr" + name
	}
	return name
}

// addConfiguration packs a link as a copy of what it leads to. Its target's place
// may mean something else in the image, or be reached through other links there.
func (k *packer) addConfiguration() {
	root, reader := k.plan.Root, k.plan.NewReader()
	for _, f := range needed.ConfigFiles(k.plan, k.modules) {
		name := imagePath(f.Path)
		_, isLink := root.Link(f.Path)
		if isLink && f.State == dropin.Masked {
			k.add(Entry{Path: name, Mode: symlink, Data: rootfs.DevNull, Format: f.Format})
			continue
		}
		// A drop-in that is one of these files decides when that file is read, so it stays a link.
		original := map[dropin.Format]string{dropin.Sysctl: plan.SysctlConf, dropin.ModulesLoad: kmod.EtcModules}[f.Format]
		if original != "" && original != name && root.IsSameFileAsAny(f.Path, []string{original}) {
			k.add(Entry{Path: name, Mode: symlink, Data: original, Format: f.Format})
			name = original
		}
		e := k.copyOf(root, f.Path, name)
		e.Source, e.Format = "", f.Format
		if e.othersMayRead() && root.IsPrivate(f.Path) { // the directory that closes it is not packed
			e.Mode &^= 0o077
		}
		e.Data, _, _ = reader.Content(f.Path) // the bytes that have been checked
		if f.Format == dropin.Sysctl && k.plan.Initrd {
			var err error
			e.Data, err = hideHeldLines(k.plan, e.Data)
			k.fail(f.Path, err)
		}
		k.add(e)
	}
}

func (k *packer) addFlags() {
	var text string
	for _, word := range k.Flags {
		isOneWord := slices.Equal(syntax.Fields(word), []string{word})
		if !isOneWord || word[0] == '#' {
			k.fail(record.FlagsFile, fmt.Errorf("it cannot hold %s: use a word with no space", message.Quote(word)))
		}
		text += word + "\n"
	}
	k.addText(record.FlagsFile, text)
}

// addRecords adds what the boot needs to know about the packing.
func (k *packer) addRecords() {
	if text := k.modules.RequestsText(); text != "" {
		k.addText(kmod.RequestsFile, text)
	}
	manifest := record.Manifest{
		PackedBy: strings.TrimSpace(k.VersionText), Rebuild: k.Rebuild, Image: k.image, NoEtc: k.NoEtc, FromBuildHost: k.plan.Root == "",
		Sources: record.SourcesOf(k.plan.NewReader(), append(k.plan.FilesSeen(), k.modules.Reader.Files...)),
	}
	mode := uint32(plainFile)
	for _, e := range k.entries {
		if !e.othersMayRead() {
			mode = unix.S_IFREG | 0o600 // a hash could help to guess a secret
		}
	}
	k.add(Entry{Path: record.ManifestFile, Mode: mode, Data: manifest.Text() + k.moduleSources().Text() + k.boardNotes.Text()})
}

// addModules makes a tree with indexes for its own modules alone.
func (k *packer) addModules(inferred []kmod.Request) {
	if len(k.modules.Trees) == 0 {
		return
	}
	dir := kmod.PackedTree(k.modules.Release)
	files, problems := needed.ModuleFiles(k.plan, k.modules)
	for _, f := range files {
		switch {
		case f.Kind == needed.Firmware && !k.NoFirmware:
			k.add(k.copyOf(f.Root, f.Path, firmwareDir+f.Name))
		case f.Kind == needed.Module && isPackable(f.Step):
			e := k.copyOf(f.Root, f.Path, path.Join(dir, path.Clean("/"+k.pathInTree(f.Step))))
			e.IsUnpacked = k.unpacksModules && f.Step.Source().Storage().Format != decompress.None
			k.add(e)
		}
	}
	for name, text := range k.textIndexes() {
		k.addText(dir+"/"+name, text)
	}
	if len(inferred)+len(k.deviceless) > 0 {
		list := "# The modules that the settings in sysctl.d need.\n"
		for _, request := range inferred {
			list += request.Name + "\n"
		}
		if k.deviceless != nil {
			list += fmt.Sprintf("# The modules of --pack-drivers that no device asks for.\n%s\n", strings.Join(k.deviceless, "\n"))
		}
		k.add(Entry{Path: inferredList, Mode: plainFile, Data: list, Format: dropin.ModulesLoad})
	}
	for _, m := range problems {
		k.warn(check.Finding{Message: m}.String())
	}
}

// sorted puts /usr first, since an image's /lib may be a link to a /usr/lib that
// only the archive brings.
func (k *packer) sorted() []Entry {
	var inUsr, others []Entry
	for _, name := range slices.Sorted(maps.Keys(k.entries)) {
		if strings.HasPrefix(name, "/usr/") {
			inUsr = append(inUsr, k.entries[name])
		} else {
			others = append(others, k.entries[name])
		}
	}
	return append(inUsr, others...)
}
