// Rpmtriggers gives an unsigned .rpm file the file triggers that nfpm cannot write. The script then
// runs once after each transaction that installs or removes a file below one of the paths.
//
// Usage, from dist.sh:
//
//	rpmtriggers PACKAGE SCRIPT PATH...
package main

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"log"
	"os"
	"slices"
)

// The tags of the signature header.
const (
	sha1Tag        = 269
	sha256Tag      = 273
	sizeTag        = 1000
	md5Tag         = 1004
	payloadSizeTag = 1007
)

// The tags of %transfiletriggerin and its kin.
const (
	scriptsTag     = 5076
	interpreterTag = 5077
	pathsTag       = 5079
	scriptIndexTag = 5080
	versionsTag    = 5081
	eventsTag      = 5082
	prioritiesTag  = 5085
)

const (
	afterInstall, afterRemoval = 1 << 16, 1 << 18
	usualPriority              = 1_000_000
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 4 {
		log.Fatal("usage: rpmtriggers PACKAGE SCRIPT PATH...")
	}
	if err := addTriggers(os.Args[1], os.Args[2], os.Args[3:]); err != nil {
		log.Fatalf("%s: %v", os.Args[1], err)
	}
}

// addTriggers rewrites a package, which is a lead, a signature header, a header and a payload.
func addTriggers(name, scriptFile string, paths []string) error {
	const leadSize = 96
	script, err := os.ReadFile(scriptFile)
	if err != nil {
		return err
	}
	file, err := os.ReadFile(name)
	if err != nil {
		return err
	}
	signature, rest := parseHeader(file[leadSize:])
	rest = rest[padding(len(file)-len(rest), 8):]
	main, payload := parseHeader(rest)

	main.entries = append(main.entries, triggerEntries(string(script), paths)...)
	mainBytes := main.bytes()
	for i, e := range signature.entries {
		switch e.tag {
		case sha1Tag:
			digest := sha1.Sum(mainBytes)
			signature.entries[i].data = []byte(hex.EncodeToString(digest[:]) + "\x00")
		case sha256Tag:
			digest := sha256.Sum256(mainBytes)
			signature.entries[i].data = []byte(hex.EncodeToString(digest[:]) + "\x00")
		case md5Tag:
			digest := md5.Sum(slices.Concat(mainBytes, payload))
			signature.entries[i].data = digest[:]
		case sizeTag:
			signature.entries[i].data = binary.BigEndian.AppendUint32(nil, uint32(len(mainBytes)+len(payload)))
		case payloadSizeTag:
		default:
			return fmt.Errorf("its signature header has the tag %d, which may depend on the header: teach rpmtriggers that tag", e.tag)
		}
	}
	start := slices.Concat(file[:leadSize], signature.bytes())
	return os.WriteFile(name, slices.Concat(start, make([]byte, padding(len(start), 8)), mainBytes, payload), 0o644)
}

// triggerEntries has the script once for each event, and a row for each pair of path and event.
func triggerEntries(script string, paths []string) []entry {
	var names, versions []string
	var indexes, events []uint32
	for _, path := range slices.Sorted(slices.Values(paths)) {
		for index, event := range []uint32{afterInstall, afterRemoval} {
			names, versions = append(names, path), append(versions, "")
			indexes, events = append(indexes, uint32(index)), append(events, event)
		}
	}
	return []entry{
		stringsEntry(scriptsTag, script, script), stringsEntry(interpreterTag, "/bin/sh", "/bin/sh"), numbersEntry(prioritiesTag, usualPriority, usualPriority),
		stringsEntry(pathsTag, names...), stringsEntry(versionsTag, versions...), numbersEntry(scriptIndexTag, indexes...), numbersEntry(eventsTag, events...),
	}
}
