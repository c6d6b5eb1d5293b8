package netconf

import (
	"path"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/link"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// stated has the Value and Origin of each parameter that a file states, by name.
type stated map[string]minimal.Setting

// network is one .network file with its drop-ins.
type network struct {
	match
	settings  stated
	unmanaged bool
}

// Networks is networkd.conf, and the .network files in the order to try them.
type Networks struct {
	defaults stated
	files    []*network
	host     host
}

// ReadNetworks reads them all.
func ReadNetworks(r *conf.Reader) *Networks {
	n := &Networks{defaults: stated{}}
	for _, a := range r.ReadMain(conf.NetworkdConf) {
		_, meant := findParameter(a.Key)
		if among(meant, "IPv4Forwarding IPv6Forwarding IPv6PrivacyExtensions") {
			n.defaults.add(r, a)
		}
	}
	for _, name := range r.Winners(conf.Network, string(conf.Network), ".network") {
		if text := r.Read(conf.Network, name); text != "" { // a mask is no file that fits all
			dropIns := string(conf.Network) + "/" + path.Base(name) + ".d"
			n.add(r, name, r.ReadINI(conf.Network, name, text, dropIns))
		}
	}
	return n
}

// sectionMeant gives the section of ours that a header is, or is a slip for.
func sectionMeant(section string) string {
	section, _, _ = strings.Cut(strings.TrimLeft(section, "["), "]")
	return conf.Meant(conf.Trim(section), []string{"Match", "Network", "Link"})
}

// belongsInMatch reports whether an assignment can only be meant as a condition.
func belongsInMatch(a conf.Assignment) bool {
	shared := among(a.Key, "Type MACAddress") && a.Section != "Network" // [Link], [Route] and others have these too
	return among(a.Key, matchKeys) && !shared && !strings.HasPrefix(a.Section, "X-")
}

func (n *Networks) add(r *conf.Reader, name string, assignments []conf.Assignment) {
	f := &network{settings: stated{}}
	for _, a := range assignments {
		parameter, _ := findParameter(a.Key)
		switch meant := sectionMeant(a.Section); {
		case a.Lost && (meant == "Match" || a.Section == ""):
			f.damage(r, a.Origin, "this may have been a condition", "correct it")
		case a.Lost:
		case a.Section == "Match" && parameter != nil:
			f.damage(r, a.Origin, a.Key+"= is no condition", "put a [Network] line above it")
		case a.Section == "Match":
			f.add(r, a)
		case meant == "Match" || belongsInMatch(a):
			f.damage(r, a.Origin, diag.Shorten(a.Key)+"= is not under [Match]", "put a line of exactly [Match] above it")
		case conf.Meant(a.Key, []string{"Unmanaged"}) != "":
			f.setUnmanaged(r, a)
		case meant != "":
			f.settings.add(r, a)
		}
	}
	switch {
	case f.damaged || len(f.conditions) > 0:
	case f.stated.File != "":
		f.damage(r, f.stated, "[Match] is left with no condition", "give it a value, or write Name=* for all")
	default:
		r.Problem(diag.Warning, diag.Origin{File: name}, "with no condition under [Match] it applies to every interface, "+
			"while networkd ignores such a file: add [Match] with Name=*, or the names that are meant")
	}
	f.settleAddressMode(r)
	n.files = append(n.files, f)
}

// setUnmanaged takes a slip for a yes, which is the side that writes nothing.
func (f *network) setUnmanaged(r *conf.Reader, a conf.Assignment) {
	on, ok := conf.Bool(a.Value)
	f.unmanaged = on || !ok && a.Value != ""
	if f.unmanaged && (!ok || a.Key != "Unmanaged" || a.Section != "Link") {
		r.Problem(diag.Warning, a.Origin, "this is taken for Unmanaged=yes under [Link], so nothing is applied: write it so, or delete it")
	}
}

func (s stated) add(r *conf.Reader, a conf.Assignment) {
	switch p, meant := findParameter(a.Key); {
	case meant == "":
	case p == nil:
		r.Problem(diag.Warning, a.Origin, diag.Shorten(a.Key)+"= is ignored: write "+meant+"=")
	case a.Section != "Network":
		r.Problem(diag.Warning, a.Origin, a.Key+"= is ignored under ["+diag.Shorten(a.Section)+"]: put a line of exactly [Network] above it")
	case a.Value == "":
		delete(s, p.name)
	default:
		if value, want := p.translate(a.Value); want == "" {
			s[p.name] = minimal.Setting{Value: value, Origin: a.Origin, Late: true, Sparing: true}
		} else if p.name != "LinkLocalAddressing" { // that one is not ours to judge
			r.BadValue(a, want)
		}
	}
}

// settleAddressMode keeps the secret only for the mode that uses it, as writing
// it selects that mode.
func (f *network) settleAddressMode(r *conf.Reader) {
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
		r.Problem(diag.Warning, mode.Origin, modeName+"=stable-privacy is skipped, as only networkd can derive its secret: add "+secretName+"=")
		mode.Value = ""
	}
	if f.settings[modeName] = mode; mode.Value != stable {
		delete(f.settings, secretName)
	}
}

// fileFor gives the first file that fits a link, or nil. No later file takes the
// place of one that may have fitted.
func (n *Networks) fileFor(r *conf.Reader, l link.Link) *network {
	if l.Loopback || l.IsManagedElsewhere() {
		return nil
	}
	for _, f := range n.files {
		switch fits, undecided := f.fits(&n.host, l); {
		case undecided != nil:
			r.Problem(diag.Warning, undecided.origin, diag.Shorten(undecided.key)+"= cannot be decided here, so no .network file applies to "+
				l.Name+": match by Name= or MACAddress=")
			return nil
		case fits && f.unmanaged:
			return nil
		case fits:
			return f
		}
	}
	return nil
}

// families has each protocol's digit in the value of IPForward and IPMasquerade,
// its setting, and the key that those two turn on.
var families = [...]struct{ digit, setting, global string }{
	{"4", "IPv4Forwarding", "net/ipv4/ip_forward"}, {"6", "IPv6Forwarding", "net/ipv6/conf/all/forwarding"},
}

// Settings gives what networkd.conf states, and each link what its file does.
// The global keys lead, because they reset each interface's own.
func (n *Networks) Settings(r *conf.Reader, links []link.Link) []minimal.Setting {
	var global, own []minimal.Setting
	for _, family := range &families {
		if s, ok := n.defaults[family.setting]; ok {
			for _, name := range [...]string{"all", "default"} {
				s.Key = "net/ipv" + family.digit + "/conf/" + name + "/forwarding"
				global = append(global, s)
			}
		}
	}
	for _, l := range links {
		if f := n.fileFor(r, l); f != nil {
			forwarding, defaults := n.implied(f, l)
			global, own = append(global, forwarding...), append(own, f.ownSettings(r, l, defaults)...)
		}
	}
	return append(global, own...)
}

// implied gives the global keys that a file turns on, and the link's defaults.
// Where networkd.conf has decided a global key, the link alone is turned on.
func (n *Networks) implied(f *network, l link.Link) (global []minimal.Setting, defaults stated) {
	defaults = stated{}
	for name, s := range n.defaults {
		defaults[name] = s
	}
	for _, name := range [...]string{"IPForward", "IPMasquerade"} {
		for _, family := range &families {
			s := f.settings[name]
			if !strings.Contains(s.Value, family.digit) {
				continue
			}
			s.Key, s.Value, s.Interface = family.global, "1", l.Name
			if _, decided := n.defaults[family.setting]; decided {
				defaults[family.setting] = s
			} else {
				global = append(global, s)
			}
		}
	}
	return global, defaults
}

func (f *network) ownSettings(r *conf.Reader, l link.Link, defaults stated) (own []minimal.Setting) {
	for _, p := range &parameters {
		s, ok := f.settings[p.name]
		if !ok {
			s = defaults[p.name]
		}
		if s.Value == "" || p.key == "" {
			continue
		}
		if mtu, _ := strconv.ParseUint(s.Value, 10, 32); p.values == "size" && uint32(mtu) > l.MTU && l.MTU >= 1280 {
			s.Value = strconv.Itoa(int(l.MTU))
			r.Problem(diag.Notice, s.Origin, p.name+"= is cut to "+s.Value+", the MTU of "+l.Name)
		}
		s.Key, s.Interface = strings.Replace(p.key, "*", l.Name, 1), l.Name
		own = append(own, s)
	}
	return own
}
