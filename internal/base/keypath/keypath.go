// Package keypath handles the names of keys. Inside the program a key is its path
// below /proc/sys, as in net/ipv4/conf/eth0.1/rp_filter.
package keypath

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// Normalize turns a key as users write it into its path. If the first separator
// is a dot, dots and slashes swap. Empty and "." components drop out.
func Normalize(key string) string {
	if i := strings.IndexAny(key, "./"); i >= 0 && key[i] == '.' {
		key = Dotted(key)
	}
	if !HasComponent(key, "") && !HasComponent(key, ".") {
		return key
	}
	var parts []string
	for part := range strings.SplitSeq(key, "/") {
		if part != "" && part != "." {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, "/")
}

// NormalizeArgument is Normalize for the command line, where a key may start with
// /proc/sys.
func NormalizeArgument(key string) string {
	key = Normalize(key)
	if Under(key, "proc/sys") {
		return strings.TrimPrefix(key[len("proc/sys"):], "/")
	}
	return key
}

// Dotted swaps dots and slashes, which gives a path's usual spelling.
func Dotted(key string) string {
	out := []byte(key)
	for i, c := range out {
		switch c {
		case '.':
			out[i] = '/'
		case '/':
			out[i] = '.'
		}
	}
	return string(out)
}

// ForMessage returns a key as messages spell it.
func ForMessage(key string) string {
	return message.Shorten(Dotted(key))
}

// HasComponent reports whether one of the components of a path is exactly that.
func HasComponent(key, component string) bool {
	for more := true; more; {
		var part string
		part, key, more = strings.Cut(key, "/")
		if part == component {
			return true
		}
	}
	return false
}

// Under reports whether key is prefix or lies below it.
func Under(key, prefix string) bool {
	return prefix == "" || strings.HasPrefix(key, prefix) && (len(key) == len(prefix) || key[len(prefix)] == '/')
}

// InterfaceDirs have a directory for each network interface.
var InterfaceDirs = []string{"net/ipv4/conf", "net/ipv4/neigh", "net/ipv6/conf", "net/ipv6/neigh", "net/mpls/conf"}

// SplitInterface splits a key such as net/ipv4/conf/eth0/rp_filter around the
// interface's name. dir is "" for a key that has none.
func SplitInterface(key string) (dir, name, rest string) {
	for _, dir := range InterfaceDirs {
		if len(key) > len(dir) && Under(key, dir) {
			name, rest, _ = strings.Cut(key[len(dir)+1:], "/")
			return dir, name, rest
		}
	}
	return "", "", ""
}

// InterfaceOf returns the real interface that a key belongs to, or "".
func InterfaceOf(key string) string {
	if _, name, _ := SplitInterface(key); name != "all" && name != "default" {
		return name
	}
	return ""
}

// IsForAllInterfaces reports whether writing a key can change the values of single
// interfaces.
func IsForAllInterfaces(key string) bool {
	_, name, _ := SplitInterface(key)
	return name == "all" || name == "default" || key == "net/ipv4/ip_forward"
}

// ValidInterface reports whether the kernel would accept an interface name.
// The length is left alone, so that a name too long simply does not exist.
func ValidInterface(name string) bool {
	return name != "" && name != "." && name != ".." && name != "all" && name != "default" &&
		!strings.ContainsAny(name, "/ \t\n")
}

// WithInterface returns the same key of another interface. A key that belongs to
// no real interface stays as it is.
func WithInterface(key, name string) string {
	dir, _, rest := SplitInterface(key)
	if rest == "" || InterfaceOf(key) == "" {
		return key
	}
	return dir + "/" + name + "/" + rest
}
