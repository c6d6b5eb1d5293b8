// Package pack gathers all that an image needs, and writes it to a directory or
// as a cpio archive. Which file goes where is decided here alone.
package pack

import (
	"errors"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/check"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Program is where the binary goes.
const Program = "/usr/bin/early-sysctl"

// inferredList has the modules that settings need. An image may have no modprobe
// for the kernel to ask, so even a value's module must be listed.
const inferredList = "/usr/lib/modules-load.d/zz-early-sysctl-inferred.conf"

// Request says what to pack.
type Request struct {
	job.Job
	// Flags are the options to boot with.
	Flags []string
	// Binary is the file to take for Program.
	Binary string
	// NoBinary and NoModules leave those to a builder that has its own way.
	NoBinary, NoModules bool
}

// Entry is one file of the image.
type Entry struct {
	// Path is absolute, as in the image.
	Path string
	Mode uint32
	// Data is the content, or a link's target.
	Data string
}

const (
	plainFile  = unix.S_IFREG | 0o644
	executable = unix.S_IFREG | 0o755
	symlink    = unix.S_IFLNK | 0o777
)

// ErrFindings stops a strict request.
var ErrFindings = errors.New("the configuration has findings, and it is to be strict")

type packer struct {
	Request
	plan    *plan.Plan
	modules *kmod.Plan
	entries map[string]Entry
	err     error
}

// Gather gives the entries in order of their paths. The same input gives the
// same entries. It calls warn with each finding and warning.
func Gather(r Request, warn func(line string)) ([]Entry, error) {
	sources, kernel := r.ForImage()
	sources.KeepLines = true
	p, problems := plan.Read(sources, kernel)
	k := &packer{Request: r, plan: p, entries: map[string]Entry{}}
	inferred := p.ForImage()
	k.modules = p.Resolve(inferred, p.ImagePolicy())
	defer k.modules.Close()
	inferred = slices.DeleteFunc(inferred, func(m kmod.Request) bool { return !k.modules.Loads(m.Name) || k.modules.IsBuiltin(m.Name) })
	k.modules.AddWeak()

	findings := check.Run(p, problems, inferred)
	for _, f := range findings {
		warn(f.String())
	}
	if r.Strict && slices.ContainsFunc(findings, func(f check.Finding) bool { return f.Fails(true) }) {
		return nil, ErrFindings
	}

	k.addConfiguration()
	k.addFlags()
	k.addRules()
	if text := k.modules.RequestsText(); text != "" {
		k.add(kmod.RequestsFile, plainFile, text)
	}
	if !r.NoModules {
		k.addModules(inferred, warn)
	}
	if !r.NoBinary {
		k.addBinary()
	}
	return k.sorted(), k.err
}

func (k *packer) add(name string, mode uint32, data string) {
	k.entries[name] = Entry{name, mode, data}
}

func (k *packer) fail(name string, err error) {
	if k.err == nil && err != nil {
		k.err = errors.New(diag.Shorten(name) + ": " + err.Error())
	}
}

// content reads a file of any size.
func (k *packer) content(root conf.Root, name string) string {
	host, err := root.Host(name)
	var data string
	if err == nil {
		data, err = conf.ReadWhole(host)
	}
	k.fail(name, err)
	return data
}

// imagePath gives a file's place in the image. Only the winner of each name is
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

func (k *packer) addConfiguration() {
	for _, f := range k.plan.ConfigFiles(k.modules) {
		switch name, target := imagePath(f.Path), imagePath(f.Link); {
		case f.Link == "" && f.Format == conf.Sysctl && k.plan.Initrd:
			k.add(name, plainFile, hideHeldLines(k.plan, k.content(f.Root, f.Path)))
		case f.Link == "":
			k.add(name, plainFile, k.content(f.Root, f.Path))
		case target != name: // else the file itself takes the link's place
			k.add(name, symlink, target)
		}
	}
}

func (k *packer) addFlags() {
	var text string
	for _, word := range k.Flags {
		if fields := conf.Fields(word); len(fields) != 1 || fields[0] != word || word[0] == '#' {
			k.fail(boot.FlagsFile, errors.New("it cannot hold "+diag.Quote(word)+": use a word with no space"))
		}
		text += word + "\n"
	}
	k.add(boot.FlagsFile, plainFile, text)
}

// addModules makes a tree with indexes for its own modules alone.
func (k *packer) addModules(inferred []kmod.Request, warn func(string)) {
	if len(k.modules.Trees) == 0 {
		return
	}
	dir := TreeOf(k.modules.Release)
	for _, step := range k.modules.Steps {
		if step.File != "" && step.LostFile() == "" { // else a finding has said so
			k.add(path.Join(dir, path.Clean("/"+step.PathInTree())), plainFile, k.content(step.Tree.Root, step.File))
		}
	}
	for name, text := range k.modules.TextIndexes() {
		k.add(dir+"/"+name, plainFile, text)
	}
	if len(inferred) > 0 {
		list := "# The modules that the settings in sysctl.d need.\n"
		for _, request := range inferred {
			list += request.Name + "\n"
		}
		k.add(inferredList, plainFile, list)
	}
	firmware, problems := k.plan.Firmware(k.modules)
	for _, f := range firmware {
		k.add("/lib/firmware/"+f.Name, plainFile, k.content(f.Root, f.Dir+"/"+f.Name)) // the kernel looks nowhere else
	}
	for _, m := range problems {
		warn(check.Finding{Message: m}.String())
	}
}

// TreeOf gives the directory that a release's modules go to.
func TreeOf(release string) string {
	return "/usr/lib/modules/" + release + "/" + kmod.Addendum
}

func (k *packer) addBinary() {
	binary := k.content("", k.Binary)
	k.add(Program, executable, binary)
	// On a machine with no console, Go's runtime cannot start without it.
	k.add(conf.DevNull, unix.S_IFCHR|0o666, "")
	if k.err == nil {
		k.fail("the binary", k.fitsImage(binary))
	}
}

// sorted puts /usr first, since an image's /lib may be a link to a /usr/lib that
// only the archive brings.
func (k *packer) sorted() (entries []Entry) {
	var keys []string
	for name := range k.entries {
		if !strings.HasPrefix(name, "/usr/") {
			name = "~" + name
		}
		keys = append(keys, name)
	}
	glob.Sort(keys)
	for _, key := range keys {
		entries = append(entries, k.entries[strings.TrimPrefix(key, "~")])
	}
	return entries
}
