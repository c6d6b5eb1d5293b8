package network

import (
	"net/netip"
	"strconv"
	"strings"
)

// hexFields reads hexadecimal numbers of one size each into big-endian bytes.
func hexFields(s, separator string, size int) (bytes string, ok bool) {
	if s == "" {
		return "", true
	}
	var out []byte
	for field := range strings.SplitSeq(s, separator) {
		n, err := strconv.ParseUint(field, 16, 8*size)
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
	if ip, err := netip.ParseAddr(s); err == nil && ip.Zone() == "" {
		return string(ip.AsSlice()), true
	}
	address, ok := hexFields(strings.ReplaceAll(s, "-", ":"), ":", 1)
	if !ok {
		address, ok = hexFields(s, ".", 2)
	}
	return address, ok && (len(address) == 4 || len(address) == 6 || len(address) == 16 || len(address) == 20)
}
