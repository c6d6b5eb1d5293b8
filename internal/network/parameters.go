package network

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// parameter is a [Network] setting that is a kernel parameter of an interface.
type parameter struct {
	name string
	// key has * for the interface. It is "" for a setting that only affects other
	// settings.
	key string
	// values has pairs such as strict=1. yes and no stand for all spellings of a
	// boolean, and nothing after the = leaves the key alone. Or it names a kind:
	// "integer MIN MAX", "size", "span" or "address".
	values string
}

const onOff = "yes=1 no=0"

// parameters is in the order of writing.
var parameters = []parameter{
	{"IPForward", "", "yes=46 no= ipv4=4 ipv6=6"},
	{"IPMasquerade", "", "ipv4=4 ipv6=6 both=46 no= yes=4"},
	{"LinkLocalAddressing", "", "yes= no=off ipv4=off ipv6="},
	{"IPv4Forwarding", "net/ipv4/conf/*/forwarding", onOff},
	{"IPv6Forwarding", "net/ipv6/conf/*/forwarding", onOff},
	{"IPv6PrivacyExtensions", "net/ipv6/conf/*/use_tempaddr", "yes=2 no=0 prefer-public=1 kernel="},
	{"IPv6AcceptRA", "net/ipv6/conf/*/accept_ra", "yes=2 no=0"},
	{"IPv6DuplicateAddressDetection", "net/ipv6/conf/*/dad_transmits", "integer 0 2147483647"},
	{"IPv6HopLimit", "net/ipv6/conf/*/hop_limit", "integer 1 255"},
	{"IPv6MTUBytes", "net/ipv6/conf/*/mtu", "size"},
	{"IPv6ProxyNDP", "net/ipv6/conf/*/proxy_ndp", onOff},
	{"IPv6RetransmissionTimeSec", "net/ipv6/neigh/*/retrans_time_ms", "span"},
	{"IPv6StableSecretAddress", "net/ipv6/conf/*/stable_secret", "address"},
	{"IPv6LinkLocalAddressGenerationMode", "net/ipv6/conf/*/addr_gen_mode", "eui64=0 none=1 stable-privacy=2 random=3"},
	{"IPv4ReversePathFilter", "net/ipv4/conf/*/rp_filter", "no=0 strict=1 loose=2 yes=1"},
	{"IPv4ProxyARP", "net/ipv4/conf/*/proxy_arp", onOff},
	{"IPv4ProxyARPPrivateVLAN", "net/ipv4/conf/*/proxy_arp_pvlan", onOff},
	{"IPv4AcceptLocal", "net/ipv4/conf/*/accept_local", onOff},
	{"IPv4RouteLocalnet", "net/ipv4/conf/*/route_localnet", onOff},
	{"IPv4SrcValidMark", "net/ipv4/conf/*/src_valid_mark", onOff},
	{"MulticastIGMPVersion", "net/ipv4/conf/*/force_igmp_version", "no=0 v1=1 v2=2 v3=3"},
	{"MPLSRouting", "net/mpls/conf/*/input", onOff},
}

// olderNames are still read by networkd.
var olderNames = [][2]string{{"IPv6AcceptRouterAdvertisements", "IPv6AcceptRA"}, {"ProxyARP", "IPv4ProxyARP"}}

// findParameter returns the row that a key names. If there is none, it returns the
// name that the key is probably a typo for.
func findParameter(key string) (p *parameter, intended string) {
	var names []string
	for _, older := range olderNames {
		names = append(names, older[0])
		if key == older[0] {
			key = older[1]
		}
	}
	for i := range parameters {
		names = append(names, parameters[i].name)
		if parameters[i].name == key {
			return &parameters[i], key
		}
	}
	return nil, syntax.ClosestName(key, names)
}

// translate returns the value to write to the kernel, or else advice on what the
// setting takes.
func (p *parameter) translate(value string) (kernel, remedy string) {
	const largest = 1<<31 - 1
	words := syntax.Fields(p.values)
	var n uint64
	var ok bool
	switch words[0] {
	case "integer":
		least, _ := strconv.ParseUint(words[1], 10, 64)
		most, _ := strconv.ParseUint(words[2], 10, 64)
		var err error
		n, err = strconv.ParseUint(value, 0, 64)
		ok, remedy = err == nil && least <= n && n <= most, fmt.Sprintf("write a number from %s to %s", words[1], words[2])
	case "size":
		n, ok = syntax.Size(value)
		ok, remedy = ok && 1280 <= n && n <= largest, "write a size of 1280 or more"
	case "span":
		n, ok = syntax.Span(value, 1e9)
		if ok && n == 0 {
			return "", ""
		}
		n = (n-1)/1e6 + 1
		ok, remedy = ok && n <= largest, "write a time span such as 1500ms"
	case "address":
		if ip, _ := netip.ParseAddr(value); ip.Is6() && ip.Zone() == "" && !ip.IsUnspecified() {
			return ip.StringExpanded(), "" // as /proc/sys spells it
		}
		return "", "write an IPv6 address other than ::"
	default:
		return choose(words, value)
	}
	if !ok {
		return "", remedy
	}
	return strconv.FormatUint(n, 10), ""
}

func choose(pairs []string, value string) (kernel, remedy string) {
	if on, isBool := syntax.Bool(value); isBool && on {
		value = "yes"
	} else if isBool {
		value = "no"
	}
	var names []string
	for _, pair := range pairs {
		name, kernel, _ := strings.Cut(pair, "=")
		names = append(names, name)
		if name == value {
			return kernel, ""
		}
	}
	last := len(names) - 1
	return "", fmt.Sprintf("write %s or %s", strings.Join(names[:last], ", "), names[last])
}
