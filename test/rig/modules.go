package rig

import "encoding/binary"

// Unsigned gives a plain module without its signature.
func Unsigned(module string) string {
	const trailer = 12 + len("~Module signature appended~\n") // which has the signature's length in its bytes 8 to 11
	end := len(module) - trailer
	return module[:end-int(binary.BigEndian.Uint32([]byte(module[end+8:])))]
}
