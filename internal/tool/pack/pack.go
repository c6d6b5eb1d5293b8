// Package pack gathers all that an image needs. It writes that to a directory or a
// cpio archive, or adds it to an existing initramfs. Which file goes where is
// decided here alone.
package pack

import (
	"errors"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/dropin"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/pid1"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
	"github.com/early-sysctl/early-sysctl/internal/tool/check"
	"github.com/early-sysctl/early-sysctl/internal/tool/initramfs"
)

// inferredList has the modules that settings need. An image may have no modprobe
// for the kernel to ask, so even a module that a value names must be listed.
const inferredList = "/usr/lib/modules-load.d/zz-early-sysctl-inferred.conf"

// Request says what to pack.
type Request struct {
	job.Job
	// Flags are the options to boot with.
	Flags []string
	// Binary is the file to pack as the program.
	Binary string
	// NoBinary and NoModules leave those to a builder that has its own way.
	NoBinary, NoModules bool
	// Drivers are modules for --coldplug to choose from, or presentDevices.
	Drivers []string
	// LinkModprobe is set if the image is known to have no modprobe.
	LinkModprobe bool
	// Image is the initramfs that the files are added to, if that is known.
	Image *initramfs.Contents
	// Rebuild is the command that repeats this request, if that is known.
	Rebuild string
}

type packer struct {
	Request
	plan    *plan.Plan
	modules *kmod.Plan
	entries map[string]Entry
	// err is the first failure.
	err error
}

// Gather returns the entries in order of their paths. The same input gives the
// same entries. It calls warn with each finding and warning.
func Gather(r Request, warn func(line string)) ([]Entry, error) {
	if len(r.Drivers) > 0 && !r.Coldplug {
		r.Coldplug = true
		r.Flags = append(slices.Clip(r.Flags), "--coldplug")
	}
	sources, kernel := r.ForImage()
	sources.KeepLines = true
	p, problems := plan.Read(sources, kernel)
	k := &packer{Request: r, plan: p, entries: map[string]Entry{}}
	inferred := p.ForImage()
	options := check.Options{KernelConfig: r.KernelConfig, Ignore: r.Ignore}
	findings, _ := check.Run(p, options, problems, inferred) // first, so that its module plan is freed before ours is made
	k.modules = p.Resolve(inferred, p.ImagePolicy())
	defer k.modules.Close()
	driverProblems := k.planDrivers()
	if err := k.checkRelease(); err != nil {
		return nil, err
	}
	inferred = slices.DeleteFunc(inferred, func(m kmod.Request) bool { return !k.modules.Loads(m.Name) || k.modules.IsBuiltin(m.Name) })
	k.modules.AddWeakDependencies()
	if r.LinkModprobe {
		k.modules.AddRequestedAlgorithms()
	}

	for _, m := range driverProblems {
		findings = append(findings, check.Finding{Message: m})
	}
	for _, f := range findings {
		warn(f.String())
	}
	if r.Strict && slices.ContainsFunc(findings, func(f check.Finding) bool { return f.Fails(true) }) {
		return nil, errors.New("the configuration has findings, and --strict allows none")
	}

	k.addConfiguration()
	k.addFlags()
	k.addRules()
	k.addRecords()
	if !r.NoModules {
		k.addModules(inferred, warn)
	}
	if r.LinkModprobe {
		k.add(Entry{Path: kmod.Modprobe, Mode: symlink, Data: pid1.Program})
	}
	if !r.NoBinary {
		k.addBinary()
	}
	return k.sorted(), k.err
}

// checkRelease refuses to guess which of several module trees is meant.
func (k *packer) checkRelease() error {
	releases := kmod.Releases(k.plan.Root)
	if k.modules.Release == kmod.UnknownRelease && len(k.modules.Targets) > 0 && len(releases) > 0 && !k.NoModules {
		return errors.New("nothing shows which kernel the image is for: choose " + strings.Join(releases, " or ") + " with --kernel")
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
	host, _ := root.HostPath(source)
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
	if err == nil {
		return nil
	}
	return errors.New(message.Shorten(name) + ": " + err.Error())
}

// imagePath returns a file's place in the image. Only the winner of each name is
// packed, so directories can be merged: /run is mounted over at boot, and
// u-root's init would read /lib/modules-load.d by itself.
func imagePath(name string) string {
	for _, move := range [...][2]string{{"/run/", "/etc/"}, {"/lib/", "/usr/lib/"}} {
		if rest, ok := strings.CutPrefix(name, move[0]); ok {
			return move[1] + rest
		}
	}
	return name
}

// configFiles returns the configuration files that won their names.
func (k *packer) configFiles() []dropin.File {
	return slices.DeleteFunc(append(k.plan.FilesSeen(), k.modules.Reader.Files...), func(f dropin.File) bool { return f.Outside || !f.IsWinner() })
}

// addConfiguration packs a link as a copy of what it leads to. Its target's place
// may mean something else in the image, or be reached through other links there.
func (k *packer) addConfiguration() {
	root := k.plan.Root
	for _, f := range k.configFiles() {
		name := imagePath(f.Path)
		_, isLink := root.Link(f.Path)
		if isLink && f.State == dropin.Masked {
			k.add(Entry{Path: name, Mode: symlink, Data: rootfs.DevNull, IsConfiguration: true})
			continue
		}
		// A drop-in that is one of these files decides when that file is read, so it stays a link.
		original := map[dropin.Format]string{dropin.Sysctl: plan.SysctlConf, dropin.ModulesLoad: kmod.EtcModules}[f.Format]
		if original != "" && original != name && root.IsSameFileAsAny(f.Path, []string{original}) {
			k.add(Entry{Path: name, Mode: symlink, Data: original, IsConfiguration: true})
			name = original
		}
		e := k.copyOf(root, f.Path, name)
		e.IsConfiguration = true
		if f.Format == dropin.Sysctl && k.plan.Initrd {
			content, err := rootfs.ReadFile(e.Source)
			k.fail(f.Path, err)
			e.Source = ""
			e.Data, err = hideHeldLines(k.plan, content)
			k.fail(f.Path, err)
		}
		k.add(e)
	}
}

func (k *packer) addFlags() {
	var text string
	for _, word := range k.Flags {
		fields := syntax.Fields(word)
		if len(fields) != 1 || fields[0] != word || word[0] == '#' {
			k.fail(pid1.FlagsFile, errors.New("it cannot hold "+message.Quote(word)+": use a word with no space"))
		}
		text += word + "\n"
	}
	k.addText(pid1.FlagsFile, text)
}

// addRecords adds what the boot needs to know about the packing.
func (k *packer) addRecords() {
	if text := k.modules.RequestsText(); text != "" {
		k.addText(kmod.RequestsFile, text)
	}
	manifest := record.Image{
		Rebuild: k.Rebuild, NoEtc: k.NoEtc, FromOwnRoot: k.plan.Root == "", Sources: record.SourcesOf(k.plan.Root, k.configFiles()),
	}
	mode := uint32(plainFile)
	for _, e := range k.entries {
		if e.Mode&0o004 == 0 {
			mode = unix.S_IFREG | 0o600 // a hash could help to guess a secret
		}
	}
	k.add(Entry{Path: record.ManifestFile, Mode: mode, Data: manifest.Text()})
}

// addModules makes a tree with indexes for its own modules alone.
func (k *packer) addModules(inferred []kmod.Request, warn func(string)) {
	if len(k.modules.Trees) == 0 {
		return
	}
	dir := "/usr/lib/modules/" + k.modules.Release + "/" + kmod.PackedTreeName
	for _, step := range k.modules.Steps {
		if step.File != "" && step.LostFile() == "" && !step.Info().IsDamaged() { // else a finding has said so
			k.add(k.copyOf(step.Tree.Root, step.File, path.Join(dir, path.Clean("/"+step.PathInTree()))))
		}
	}
	for name, text := range k.modules.TextIndexes() {
		k.addText(dir+"/"+name, text)
	}
	if len(inferred) > 0 {
		list := "# The modules that the settings in sysctl.d need.\n"
		for _, request := range inferred {
			list += request.Name + "\n"
		}
		k.add(Entry{Path: inferredList, Mode: plainFile, Data: list, IsConfiguration: true})
	}
	firmware, problems := k.plan.Firmware(k.modules)
	for _, f := range firmware {
		k.add(k.copyOf(f.Root, f.Dir+"/"+f.Name, "/lib/firmware/"+f.Name)) // the kernel looks nowhere else
	}
	for _, m := range problems {
		warn(check.Finding{Message: m}.String())
	}
}

// sorted puts /usr first, since an image's /lib may be a link to a /usr/lib that
// only the archive brings.
func (k *packer) sorted() []Entry {
	var names []string
	for name := range k.entries {
		names = append(names, name)
	}
	glob.Sort(names)
	var inUsr, others []Entry
	for _, name := range names {
		if strings.HasPrefix(name, "/usr/") {
			inUsr = append(inUsr, k.entries[name])
		} else {
			others = append(others, k.entries[name])
		}
	}
	return append(inUsr, others...)
}
