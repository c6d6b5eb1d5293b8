package catalogue

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// sameValues are pairs of keys that show one value. The measured relations lack them, since
// each needs a module or a feature.
var sameValues = [][2]string{
	{"net/nf_conntrack_max", "net/netfilter/nf_conntrack_max"}, {"vm/nr_hugepages", "vm/nr_hugepages_mempolicy"},
	{"kernel/watchdog", "kernel/soft_watchdog"}, {"kernel/watchdog", "kernel/nmi_watchdog"},
	{"net/mptcp/pm_type", "net/mptcp/path_manager"},
}

// MayChange returns globs for the other keys that a write to a key can change.
func MayChange(key string) (patterns []string) {
	dir, name, leaf := keypath.SplitInterface(key)
	isNeighbour := strings.HasSuffix(dir, "/neigh")
	reach := glob.Escape(name)
	if name == "default" || name == "all" {
		reach = "*" // an interface follows the default until its own key has been written
	}
	switch {
	case key == "net/ipv4/tcp_congestion_control": // the default algorithm is always allowed
		return []string{"net/ipv4/tcp_allowed_congestion_control"}
	case leaf == "stable_secret" && name != "all":
		return []string{dir + "/" + reach + "/addr_gen_mode"}
	case leaf == "disable_ipv6" && name != "default": // IPv6 starts afresh, with the link's own MTU
		patterns = append(patterns, dir+"/"+reach+"/mtu")
	case name == "default":
		patterns = append(patterns, dir+"/*/"+leaf)
	case name != "" && name != "all" && !isNeighbour: // there may be thousands of these
		return nil
	}

	measured := key
	if isNeighbour {
		measured = dir + "/default/" + leaf
	}
	for _, words := range lines("resets " + measured) {
		patterns = append(patterns, strings.Replace(words[1], "/neigh/default/", "/neigh/"+reach+"/", 1))
	}
	for _, pair := range sameValues {
		for i, one := range pair {
			if one == key {
				patterns = append(patterns, pair[1-i])
			}
		}
	}
	return patterns
}

// OtherName returns the second name of a value that the kernel shows under two, or "".
func OtherName(key string) string {
	for _, pair := range sameValues {
		if i := slices.Index(pair[:], key); i >= 0 && pair[0] != "kernel/watchdog" { // which is on while either of its parts is
			return pair[1-i]
		}
	}
	return ""
}

// IsSparedByAll reports whether a key in "default" keeps its value, though "all" is passed on to the interfaces.
func IsSparedByAll(key string) bool {
	return key == "net/ipv6/conf/default/force_forwarding"
}

// LeftBy returns the number that a key gets when another, which resets it, changes to a number. That is "" if it is not known.
func LeftBy(cause, number, key string) (left string, isReset bool) {
	for _, words := range lines("resets " + cause) {
		if key == cause || IsSparedByAll(key) || !glob.MatchPath(words[1], key) {
			continue
		}
		switch {
		case words[2] == "=":
			return number, true
		case words[2] == "?":
			return "", true
		case number == "0" && strings.HasSuffix(key, "/accept_redirects"): // the measurement only turns forwarding on
			return "1", true
		}
		return words[2], true
	}
	return "", false
}

// IsResetWithLink reports whether the kernel sets a key, or a glob's keys, back whenever the
// link comes up or changes its MTU.
func IsResetWithLink(key string) bool {
	dir, _, leaf := keypath.SplitInterface(key)
	return dir == "net/ipv6/conf" && leaf == "mtu" && keypath.InterfaceOf(key) != ""
}

// CanChange reports whether a write to one key can change another. "all" never follows "default".
func CanChange(cause, key string) bool {
	_, causeName, _ := keypath.SplitInterface(cause)
	_, name, _ := keypath.SplitInterface(key)
	isAllAfterDefault := causeName == "default" && name == "all"
	if cause == key || isAllAfterDefault {
		return false
	}
	return slices.ContainsFunc(MayChange(cause), func(pattern string) bool { return glob.MatchPath(pattern, key) })
}

// IsUnsetSecret reports whether a key's value stands for none. No write brings that state back:
// the kernel would take zeros for the secret, where it had meant to draw one.
func IsUnsetSecret(key, value string) bool {
	isSecret := key == "net/ipv4/tcp_fastopen_key" || strings.HasSuffix(key, "/stable_secret")
	return isSecret && strings.Trim(value, "0-") == ""
}
