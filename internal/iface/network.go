package iface

import (
	"path"
	"slices"
	"strconv"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// parameter is a [Network] setting that is a kernel parameter.
type parameter struct {
	name string
	// The key is dir/NAME/key for the interface NAME, or key itself if dir is "".
	dir, key string
	values   values
}

// values translates a setting's value. "" leaves the key untouched.
type values struct {
	// yes and no are for the spellings of a boolean; words are pairs beside them.
	yes, no string
	words   []string
	// A number, if max is set.
	min, max uint64
	want     string
}

const (
	ipv4     = "net/ipv4/conf"
	ipv6     = "net/ipv6/conf"
	forward4 = "net/ipv4/ip_forward"
	forward6 = "net/ipv6/conf/all/forwarding"
)

var onOff = values{yes: "1", no: "0", want: "write yes or no"}

// parameters is in the order of writing. The global keys lead, because turning
// forwarding on resets each interface's own.
var parameters = []parameter{
	{"IPForward", "", forward4, values{yes: "1", words: []string{"ipv4", "1", "ipv6", ""}, want: "write yes, no, ipv4 or ipv6"}},
	{"IPForward", "", forward6, values{yes: "1", words: []string{"ipv4", "", "ipv6", "1"}}},
	{"IPMasquerade", "", forward4, values{yes: "1", words: []string{"ipv4", "1", "ipv6", "", "both", "1"}, want: "write ipv4, ipv6, both or no"}},
	{"IPMasquerade", "", forward6, values{words: []string{"ipv4", "", "ipv6", "1", "both", "1"}}},
	{"IPv4Forwarding", ipv4, "forwarding", onOff},
	{"IPv6Forwarding", ipv6, "forwarding", onOff},
	{"IPv6PrivacyExtensions", ipv6, "use_tempaddr",
		values{yes: "2", no: "0", words: []string{"prefer-public", "1", "kernel", ""}, want: "write yes, no, prefer-public or kernel"}},
	{"IPv6AcceptRA", ipv6, "accept_ra", values{yes: "2", no: "0", want: "write yes or no"}},
	{"IPv6DuplicateAddressDetection", ipv6, "dad_transmits", values{max: 1<<31 - 1, want: "write a number of probes"}},
	{"IPv6HopLimit", ipv6, "hop_limit", values{min: 1, max: 255, want: "write a number from 1 to 255"}},
	{"IPv6MTUBytes", ipv6, "mtu", values{min: 1280, max: 1<<31 - 1, want: "write a size of 1280 or more"}},
	{"IPv6ProxyNDP", ipv6, "proxy_ndp", onOff},
	{"IPv4ReversePathFilter", ipv4, "rp_filter",
		values{yes: "1", no: "0", words: []string{"strict", "1", "loose", "2"}, want: "write no, strict or loose"}},
	{"IPv4ProxyARP", ipv4, "proxy_arp", onOff},
	{"IPv4AcceptLocal", ipv4, "accept_local", onOff},
	{"IPv4RouteLocalnet", ipv4, "route_localnet", onOff},
}

func (v *values) translate(value string) (string, bool) {
	if value == "" {
		return "", true
	}
	if v.max != 0 {
		n, ok := conf.Size(value)
		return strconv.FormatUint(n, 10), ok && v.min <= n && n <= v.max
	}
	for i := 0; i < len(v.words); i += 2 {
		if v.words[i] == value {
			return v.words[i+1], true
		}
	}
	on, ok := conf.Bool(value)
	if on {
		return v.yes, ok
	}
	return v.no, ok
}

// network is one .network file with its drop-ins.
type network struct {
	conditions []condition
	// settings has a Value and an Origin for each row of parameters that is stated.
	settings []minimal.Setting
}

// Networks is the .network files, in the order to try them.
type Networks struct {
	files  []network
	reader *conf.Reader
	host   host
}

// ReadNetworks reads all .network files.
func ReadNetworks(r *conf.Reader) *Networks {
	n := &Networks{reader: r}
	for _, name := range r.Winners(conf.Network, string(conf.Network), ".network") {
		if text := r.Read(conf.Network, name); text != "" { // a mask is no file that fits all
			dropIns := string(conf.Network) + "/" + path.Base(name) + ".d"
			n.add(r.ReadINI(conf.Network, name, text, dropIns))
		}
	}
	return n
}

func (n *Networks) add(assignments []conf.Assignment) {
	file := network{settings: make([]minimal.Setting, len(parameters))}
	for _, a := range assignments {
		switch a.Section {
		case "Match":
			file.conditions = addCondition(n.reader, file.conditions, a)
		case "Network":
			file.set(n.reader, a)
		}
	}
	n.files = append(n.files, file)
}

func (f *network) set(r *conf.Reader, a conf.Assignment) {
	name := a.Key
	if name == "IPv6AcceptRouterAdvertisements" { // its older name
		name = "IPv6AcceptRA"
	}
	for i := range parameters {
		if p := &parameters[i]; p.name == name {
			value, ok := p.values.translate(a.Value)
			if !ok {
				r.BadValue(a, p.values.want)
				return
			}
			f.settings[i] = minimal.Setting{Value: value, Origin: a.Origin}
		}
	}
}

// Settings gives each link what the first file that fits it states.
func (n *Networks) Settings(links []Link) []minimal.Setting {
	var global, own []minimal.Setting
	for _, link := range links {
		first := slices.IndexFunc(n.files, func(f network) bool {
			return !link.Loopback && matches(n.reader, &n.host, f.conditions, link)
		})
		if first < 0 {
			continue
		}
		for i, s := range n.files[first].settings {
			s.Interface = link.Name
			switch p := &parameters[i]; {
			case s.Value == "":
			case p.dir == "":
				s.Key = p.key
				global = append(global, s)
			default:
				s.Key = p.dir + "/" + link.Name + "/" + p.key
				own = append(own, s)
			}
		}
	}
	return append(global, own...)
}
