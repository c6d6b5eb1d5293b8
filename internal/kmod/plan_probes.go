package kmod

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// Some drivers ask the kernel for another module while they probe a device, as
// snd_hda_intel does for its codec's driver. They ask once. If an initramfs cannot
// answer, the device is lost until the next boot. Such a driver is therefore left
// for the real root to load, or else the modules that it may ask for are provided.

// ProbeRequests describes what a driver may ask for while it probes.
type ProbeRequests struct {
	// Requester is the driver itself or one of its dependencies, or "" if neither asks.
	Requester string
	// CanWait is set for a kind of device that a local root file system never needs.
	CanWait bool
	// Modules are those that it may ask for, as far as its strings show.
	Modules []string
}

// ProbePolicy says what a plan does about such drivers.
type ProbePolicy struct {
	// Inspect reads the modules that RequestsFile does not cover. That can take as
	// long as loading them, so a system with its real root mounted does without.
	Inspect bool
	// Leave leaves the drivers that can wait to the real root.
	Leave bool
	// Preload loads what a driver may ask for ahead of it, unless modprobe can serve it.
	Preload bool
	// Modprobe is the program that the kernel runs when it wants a module. Preload needs it.
	Modprobe string
}

// requestOnlyOnUse ask for modules only when a program uses them, never during a
// probe. Nothing in a module's file shows that difference.
var requestOnlyOnUse = []string{
	"scsi_mod", "nvme_fabrics", "nvmet", "ib_core", "ppp_generic", "bluetooth", "atm", "phonet", "9pnet", "pcmcia_core", "parport",
	"soundcore", "snd", "snd_timer", "snd_seq_device", "drm_kms_helper", "videodev", "dvb_core", "libipw", "hostap", "rtllib",
}

// wellKnownRequesters serve where a module cannot be read, as in the tiny build.
var wellKnownRequesters = []string{"snd_hda_codec", "snd_hda_core", "iwlwifi", "libphy", "mlx4_core"}

// A local root file system needs no driver from these directories, and none that
// depends on these modules.
var dirsNotNeededForRoot = []string{
	"/sound/", "/drivers/media/", "/drivers/net/wireless/", "/drivers/gpu/", "/drivers/staging/", "/drivers/platform/x86/",
	"/drivers/char/ipmi/", "/drivers/crypto/", "/drivers/hwtracing/", "/drivers/leds/", "/drivers/w1/",
}

var notNeededForRoot = []string{"snd", "cfg80211", "videodev", "dvb_core"}

// Device drivers never live in these directories, so their modules are not read.
var driverlessDirs = []string{"/kernel/net/", "/kernel/fs/", "/kernel/crypto/", "/kernel/lib/", "/kernel/arch/"}

func isInAny(file string, dirs []string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return strings.Contains(file, dir) })
}

// probeRequests returns what a listed module may ask for, from the record or from its file.
func (p *Plan) probeRequests(module string) ProbeRequests {
	requests, known := p.requests[module]
	if known || !p.Policy.Inspect {
		return requests
	}
	for _, tree := range p.Trees {
		file, dependencies, found := tree.locate(module)
		if !found {
			continue
		}
		if isInAny(file, driverlessDirs) || tree.info(file).IsEmpty() {
			break
		}
		requests = inspectDriver(tree, module, dependencies)
		p.requests[module] = requests
		break
	}
	return requests
}

// IsDeviceDriver reports whether a module has a device's alias, or may have.
func IsDeviceDriver(info *ko.Info) bool {
	return info.Err != nil || slices.ContainsFunc(info.Values("alias"), isDeviceAlias)
}

// inspectDriver looks at a module and at all that it depends on.
func inspectDriver(tree *Tree, driver string, dependencies []string) ProbeRequests {
	var requests ProbeRequests
	driverFile, _, _ := tree.locate(driver)
	if !IsDeviceDriver(tree.info(driverFile)) {
		return requests
	}
	for _, module := range append(dependencies, driver) {
		file, _, found := tree.locate(module)
		if !found || slices.Contains(requestOnlyOnUse, module) {
			continue
		}
		info := tree.info(file)
		mayRequestUnseen := info.Err != nil && slices.Contains(wellKnownRequesters, module)
		if !info.RequestsModules && !mayRequestUnseen {
			continue
		}
		requests.Requester = module
		requests.CanWait = requests.CanWait || isInAny(file, dirsNotNeededForRoot)
		// A library may be handed the name by the driver that calls it.
		texts := append(ko.File{Root: tree.Root, Path: file}.ShortStrings(), ko.File{Root: tree.Root, Path: driverFile}.ShortStrings()...)
		texts = append(texts, info.RequestedNames...)
		if module == "dsa_core" { // it pieces the name of a switch's tag driver together
			texts = append(texts, "dsa_tag%d")
		}
		requests.Modules = append(requests.Modules, tree.modulesNamedBy(texts, subsystemOf(file))...)
	}
	if requests.Requester == "" {
		return requests
	}
	requests.CanWait = requests.CanWait || slices.ContainsFunc(dependencies, func(name string) bool { return slices.Contains(notNeededForRoot, name) })
	requests.Modules = slices.DeleteFunc(syntax.Distinct(requests.Modules), func(name string) bool {
		return name == driver || slices.Contains(dependencies, name)
	})
	slices.Sort(requests.Modules)
	return requests
}

// subsystemOf returns "/sound/" or the like of "/drivers/net/", or "" in a flat tree.
func subsystemOf(file string) string {
	_, below, isDriver := strings.Cut(file, "/drivers/")
	name, _, _ := strings.Cut(below, "/")
	switch {
	case isDriver:
		return "/drivers/" + name + "/"
	case strings.Contains(file, "/sound/"):
		return "/sound/"
	}
	return ""
}

// modulesNamedBy returns the modules that strings stand for: a name such as "iwlmvm",
// a symbol such as "symbol:cx24116_attach", or a format such as "mdio:%u%u". Only
// those of one subsystem count, since "fuse" or "video" is often just a word.
func (t *Tree) modulesNamedBy(texts []string, subsystem string) []string {
	const shortestPrefix = len("mdio:")
	var candidates, prefixes []string
	for _, text := range syntax.Distinct(texts) {
		prefix, _, isFormat := strings.Cut(text, "%")
		switch {
		case isFormat && len(prefix) >= shortestPrefix:
			prefixes = append(prefixes, prefix)
		case strings.HasPrefix(text, "symbol:"):
			candidates = append(candidates, t.find(symbolIndex, text)...)
		default:
			candidates = append(candidates, text)
		}
	}
	candidates = append(candidates, t.modulesWithPrefix(aliasIndex, prefixes)...)
	prefixes = slices.DeleteFunc(prefixes, func(prefix string) bool { return !strings.HasSuffix(prefix, "_") })
	candidates = append(candidates, t.modulesWithPrefix(depIndex, prefixes)...)
	return slices.DeleteFunc(candidates, func(name string) bool {
		file, _, found := t.locate(name)
		return !found || !strings.Contains(file, subsystem)
	})
}

// modulesWithPrefix returns the modules whose alias or name starts with one of the prefixes.
func (t *Tree) modulesWithPrefix(kind indexKind, prefixes []string) []string {
	if len(prefixes) == 0 {
		return nil
	}
	var modules []string
	for line := range strings.SplitSeq(t.Text(indexFormats[kind].text), "\n") {
		key, module, _ := indexFormats[kind].entry(line)
		if kind == depIndex {
			module = key
		}
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(key, prefix) }) {
			modules = append(modules, module)
		}
	}
	return modules
}

// UsualModprobe is the program that most kernels run when they want a module.
const UsualModprobe = "/sbin/modprobe"

// IsOurModprobe reports whether a root's modprobe of that path is a link to early-sysctl.
func IsOurModprobe(root rootfs.Root, modprobe string) bool {
	chain := root.LinkChain(modprobe)
	return strings.HasPrefix(path.Base(chain[len(chain)-1]), "early-sysctl") && root.HasProgram(modprobe)
}

// preloadsFor returns the modules to load ahead of a driver, because the kernel's
// own request for them would get no answer.
func (p *Plan) preloadsFor(driver string) []string {
	wanted := p.requests[driver].Modules
	if !p.Policy.Preload || len(wanted) == 0 {
		return nil
	}
	if IsOurModprobe(p.Reader.Root, p.Policy.Modprobe) { // it searches the same trees as this plan
		return nil
	}
	hasModprobe := p.Reader.Root.HasProgram(p.Policy.Modprobe)
	return slices.DeleteFunc(slices.Clone(wanted), func(module string) bool {
		_, blacklisted := p.rules.blacklist[module]
		modprobeFindsIt := hasModprobe && slices.ContainsFunc(p.Trees, func(tree *Tree) bool {
			return !tree.IsPacked() && tree.find(depIndex, module) != nil
		})
		return blacklisted || modprobeFindsIt
	})
}

// RequestsFile is where --pack records what it found, so that the boot need not
// read the modules twice. Each line is one of:
//
//	DRIVER
//	DRIVER can-wait|needed REQUESTER [MODULE...]
const RequestsFile = "/usr/lib/early-sysctl/probe-requests"

const canWait = "can-wait"

func readRequestsFile(root rootfs.Root) map[string]ProbeRequests {
	all := map[string]ProbeRequests{}
	for line := range strings.SplitSeq(root.Value(dropin.PreferPrivate(root, RequestsFile)), "\n") {
		words := syntax.Fields(line)
		switch {
		case syntax.IsComment(line):
		case len(words) == 1:
			all[words[0]] = ProbeRequests{}
		case len(words) > 2:
			all[words[0]] = ProbeRequests{CanWait: words[1] == canWait, Requester: words[2], Modules: words[3:]}
		}
	}
	return all
}

// RequestsText returns the content of RequestsFile, or "" if no module was inspected.
func (p *Plan) RequestsText() string {
	var lines []string
	for driver, requests := range p.requests {
		words := []string{driver}
		switch {
		case requests.CanWait:
			words = append(words, canWait, requests.Requester)
		case requests.Requester != "":
			words = append(words, "needed", requests.Requester)
		}
		lines = append(lines, strings.Join(append(words, requests.Modules...), " ")+"\n")
	}
	if lines == nil {
		return ""
	}
	slices.Sort(lines)
	return "# Written by early-sysctl --pack: the modules that each driver may ask for while it probes.\n" + strings.Join(lines, "")
}
