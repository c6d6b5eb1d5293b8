package network

import (
	"strconv"
	"strings"
)

// fields reads numbers of one size each into big-endian bytes.
func fields(s, separator string, base, size int) (bytes string, ok bool) {
	if s == "" {
		return "", true
	}
	var out []byte
	for field := range strings.SplitSeq(s, separator) {
		n, err := strconv.ParseUint(field, base, 8*size)
		if err != nil {
			return "", false
		}
		out = append(out, []byte{byte(n >> 8), byte(n)}[2-size:]...)
	}
	return string(out), true
}

// parseHardware reads 12:34:56:78:9a:bc, 12-34-56-78-9a-bc or 1234.5678.9abc,
// or a tunnel's IP address.
func parseHardware(s string) (string, bool) {
	if address, ok := fields(s, ".", 10, 1); ok && len(address) == 4 {
		return address, true
	}
	if address, ok := parseIPv6(s); ok {
		return address, true
	}
	address, ok := fields(strings.ReplaceAll(s, "-", ":"), ":", 16, 1)
	if !ok {
		address, ok = fields(s, ".", 16, 2)
	}
	return address, ok && (len(address) == 4 || len(address) == 6 || len(address) == 16 || len(address) == 20)
}

func parseIPv6(s string) (string, bool) {
	var last string
	if i := strings.LastIndexByte(s, ':'); i >= 0 && strings.Contains(s, ".") { // it ends in an IPv4 address
		last, _ = fields(s[i+1:], ".", 10, 1)
		if len(last) != 4 {
			return "", false
		}
		s = s[:i+1] + "0:0"
	}
	front, back, short := strings.Cut(s, "::")
	head, headOK := fields(front, ":", 16, 2)
	tail, tailOK := fields(back, ":", 16, 2)
	gap := 16 - len(head) - len(tail)
	if !headOK || !tailOK || gap < 0 || short != (gap > 0) {
		return "", false
	}
	return (head + string(make([]byte, gap)) + tail)[:16-len(last)] + last, true
}

// formatIPv6 spells an address as /proc/sys does.
func formatIPv6(address string) string {
	const hex = "0123456789abcdef"
	var out []byte
	for i, b := range []byte(address) {
		if i > 0 && i%2 == 0 {
			out = append(out, ':')
		}
		out = append(out, hex[b>>4], hex[b&15])
	}
	return string(out)
}

// IsSameIPv6 reports whether two texts spell one address.
func IsSameIPv6(a, b string) bool {
	first, isAddress := parseIPv6(a)
	second, isAddressToo := parseIPv6(b)
	return isAddress && isAddressToo && first == second
}
