package network

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// parameterValues has the Value and Origin of each parameter that a file states, by name.
type parameterValues map[string]minimal.Setting

// networkFile is one .network file with its drop-ins.
type networkFile struct {
	match
	settings  parameterValues
	unmanaged bool
}

// Networks is networkd.conf, and the .network files in the order to try them.
type Networks struct {
	defaults  parameterValues
	files     []*networkFile
	index     fileIndex
	hostFacts hostFacts
}

// ReadNetworks reads them all.
func ReadNetworks(r *dropin.Reader) *Networks {
	n := &Networks{defaults: parameterValues{}}
	for _, a := range r.ReadMain(dropin.NetworkdConf) {
		_, intended := findParameter(a.Key)
		if slices.Contains([]string{"IPv4Forwarding", "IPv6Forwarding", "IPv6PrivacyExtensions"}, intended) {
			n.defaults.add(r, a)
		}
	}
	names := r.Winners(dropin.Network, string(dropin.Network), ".network")
	for i := 1; i < len(names); i++ {
		// The first file that matches decides, so a private file has the last word by coming first.
		if path.Base(names[i]) == path.Base(names[i-1]) {
			names[i-1], names[i] = names[i], names[i-1]
		}
	}
	for _, name := range names {
		if text := r.Read(dropin.Network, name); text != "" { // a mask is empty, and must not be taken for a file that matches everything
			dropIns := string(dropin.Network) + "/" + path.Base(name) + ".d"
			n.add(r, name, r.ReadINI(dropin.Network, name, text, dropIns))
		}
	}
	return n
}

// intendedSection returns the section that a header names, allowing for a typo, or ""
// for one that we do not read.
func intendedSection(section string) string {
	section, _, _ = strings.Cut(strings.TrimLeft(section, "["), "]")
	return syntax.ClosestName(syntax.Trim(section), []string{"Match", "Network", "Link"})
}

// belongsInMatch reports whether an assignment can only be meant as a condition.
func belongsInMatch(a syntax.Assignment) bool {
	shared := slices.Contains([]string{"Type", "MACAddress"}, a.Key) && a.Section != "Network" // [Link], [Route] and others have these too
	return slices.Contains(matchKeys, a.Key) && !shared && !strings.HasPrefix(a.Section, "X-")
}

func (n *Networks) add(r *dropin.Reader, name string, assignments []syntax.Assignment) {
	f := &networkFile{settings: parameterValues{}}
	for _, a := range assignments {
		parameter, _ := findParameter(a.Key)
		intended := intendedSection(a.Section)
		switch {
		case a.Unparsed && (intended == "Match" || a.Section == ""):
			f.invalidate(r, a.Origin, "this line may have been meant as a condition", "correct it")
		case a.Unparsed:
		case a.Section == "Match" && parameter != nil:
			f.invalidate(r, a.Origin, a.Key+"= does not belong in [Match]", "put a [Network] line above it")
		case a.Section == "Match":
			f.add(r, a)
		case intended == "Match" || belongsInMatch(a):
			f.invalidate(r, a.Origin, message.Shorten(a.Key)+"= is not under [Match]", "put a line of exactly [Match] above it")
		case syntax.ClosestName(a.Key, []string{"Unmanaged"}) != "":
			f.setUnmanaged(r, a)
		case intended != "":
			f.settings.add(r, a)
		}
	}
	switch {
	case f.isInvalid || len(f.conditions) > 0:
	case f.lastLine.File != "":
		f.invalidate(r, f.lastLine, "[Match] has no condition left", "give it a value, or write Name=* for all")
	default:
		r.Problem(message.Warning, message.Origin{File: name}, "with no condition under [Match] it applies to every interface, "+
			"while networkd ignores such a file: add [Match] with Name=*, or the names that are meant")
	}
	f.resolveAddressMode(r)
	n.index.add(len(n.files), &f.match)
	n.files = append(n.files, f)
}

// Lines returns the places where the files state a parameter.
func (n *Networks) Lines(parameter string) (places []message.Origin) {
	for _, f := range n.files {
		if s, isStated := f.settings[parameter]; isStated {
			places = append(places, s.Origin)
		}
	}
	return places
}

// setUnmanaged takes a mistyped line for Unmanaged=yes, since writing nothing is the
// safe choice.
func (f *networkFile) setUnmanaged(r *dropin.Reader, a syntax.Assignment) {
	on, ok := syntax.Bool(a.Value)
	f.unmanaged = on || !ok && a.Value != ""
	if f.unmanaged && (!ok || a.Key != "Unmanaged" || a.Section != "Link") {
		r.Problem(message.Warning, a.Origin, "this line is read as Unmanaged=yes under [Link], so nothing is applied: write exactly that, or delete the line")
	}
}

func (s parameterValues) add(r *dropin.Reader, a syntax.Assignment) {
	p, intended := findParameter(a.Key)
	switch {
	case intended == "":
	case p == nil:
		r.Problemf(message.Warning, a.Origin, "%s= is ignored: write %s=", message.Shorten(a.Key), intended)
	case a.Section != "Network":
		r.Problemf(message.Warning, a.Origin, "%s= is ignored under [%s]: put a line of exactly [Network] above it", a.Key, message.Shorten(a.Section))
	case a.Value == "":
		delete(s, p.name)
	default:
		if value, remedy := p.translate(a.Value); remedy == "" {
			s[p.name] = minimal.Setting{Value: value, Origin: a.Origin, AfterSysctlD: true, KeepInterfaceKeys: true}
		} else if p.name != "LinkLocalAddressing" { // networkd takes more values for it than we know
			r.BadValue(a, remedy)
		}
	}
}

// resolveAddressMode keeps the secret only for the mode that uses it, as writing
// it selects that mode.
func (f *networkFile) resolveAddressMode(r *dropin.Reader) {
	const modeName, secretName, none, stable = "IPv6LinkLocalAddressGenerationMode", "IPv6StableSecretAddress", "1", "2"
	mode, hasMode := f.settings[modeName]
	secret, hasSecret := f.settings[secretName]
	if !hasMode {
		mode, mode.Value = secret, stable
	}
	switch {
	case !hasMode && !hasSecret:
		return
	case f.settings["LinkLocalAddressing"].Value != "":
		mode.Value = none
	case mode.Value == stable && !hasSecret:
		r.Problem(message.Warning, mode.Origin, modeName+"=stable-privacy is skipped, because only networkd can derive its secret: add "+secretName+"=")
		mode.Value = ""
	}
	f.settings[modeName] = mode
	if mode.Value != stable {
		delete(f.settings, secretName)
	}
}

// fileFor returns the first file that matches a link, or nil. If a file cannot be
// evaluated it also returns nil, since a later file might not be the one that networkd
// would pick.
func (n *Networks) fileFor(r *dropin.Reader, l netlink.Link) *networkFile {
	if l.Loopback || l.IsManagedElsewhere() {
		return nil
	}
	for _, place := range n.index.candidates(l) {
		f := n.files[place]
		matches, unknown := f.matches(&n.hostFacts, l)
		switch {
		case unknown != nil:
			r.Problemf(message.Warning, unknown.origin, "%s= cannot be evaluated here, so no .network file applies to %s: match by Name= or MACAddress=",
				message.Shorten(unknown.key), l.Name)
			return nil
		case matches && f.unmanaged:
			return nil
		case matches:
			return f
		}
	}
	return nil
}

// families has each protocol's digit in the value of IPForward and IPMasquerade,
// its setting, and the key that those two turn on.
var families = []struct{ digit, setting, global string }{
	{"4", "IPv4Forwarding", "net/ipv4/ip_forward"}, {"6", "IPv6Forwarding", "net/ipv6/conf/all/forwarding"},
}

// Settings returns the settings of networkd.conf, and those of each link's file. The
// global keys come first, because they overwrite the values of single interfaces.
func (n *Networks) Settings(r *dropin.Reader, links []netlink.Link) []minimal.Setting {
	var global, own []minimal.Setting
	for _, family := range families {
		if s, ok := n.defaults[family.setting]; ok {
			for _, name := range []string{"all", "default"} {
				s.Key = "net/ipv" + family.digit + "/conf/" + name + "/forwarding"
				global = append(global, s)
			}
		}
	}
	for _, l := range links {
		if f := n.fileFor(r, l); f != nil {
			forwarding, defaults := n.impliedSettings(f, l)
			global = append(global, forwarding...)
			own = append(own, f.ownSettings(r, l, defaults)...)
		}
	}
	return append(global, own...)
}

// impliedSettings returns the global keys that a file turns on, and the link's defaults.
// Where networkd.conf has decided a global key, the link alone is turned on.
func (n *Networks) impliedSettings(f *networkFile, l netlink.Link) (global []minimal.Setting, defaults parameterValues) {
	defaults = parameterValues{}
	for name, s := range n.defaults {
		defaults[name] = s
	}
	for _, name := range []string{"IPForward", "IPMasquerade"} {
		for _, family := range families {
			s := f.settings[name]
			if !strings.Contains(s.Value, family.digit) {
				continue
			}
			s.Key = family.global
			s.Value = "1"
			s.Interface = l.Name
			if _, isKnown := n.defaults[family.setting]; isKnown {
				defaults[family.setting] = s
			} else {
				global = append(global, s)
			}
		}
	}
	return global, defaults
}

func (f *networkFile) ownSettings(r *dropin.Reader, l netlink.Link, defaults parameterValues) (own []minimal.Setting) {
	for _, p := range parameters {
		s, ok := f.settings[p.name]
		if !ok {
			s = defaults[p.name]
		}
		if s.Value == "" || p.key == "" {
			continue
		}
		if mtu, _ := strconv.ParseUint(s.Value, 10, 32); p.values == "size" && uint32(mtu) > l.MTU && l.MTU >= 1280 {
			s.Value = strconv.Itoa(int(l.MTU))
			r.Problemf(message.Notice, s.Origin, "%s= is cut to %s, the MTU of %s", p.name, s.Value, l.Name)
		}
		s.Key = strings.Replace(p.key, "*", l.Name, 1)
		s.Interface = l.Name
		own = append(own, s)
	}
	return own
}
