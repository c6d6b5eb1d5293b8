package record

import (
	"strconv"
	"strings"
)

// The archive of --add-to starts with these two files. Both are gone by the time
// that the image's own init runs.
const (
	// AdditionFile holds an Addition, and marks the archive as ours.
	AdditionFile = "/.early-sysctl-addition"
	// SavedInit is the image's own /init.
	SavedInit = "/.early-sysctl-init"
)

// Addition describes what --add-to has appended to an image.
type Addition struct {
	// Padding is the number of zero bytes that were put in front of the archive.
	Padding int
	// Options are the options that --add-to was given, for --refresh to repeat.
	Options []string
	// NewFiles are the configuration files that the image did not have.
	NewFiles []string
}

// Text returns the content of AdditionFile.
func (a Addition) Text() string {
	return formatLine("padding", strconv.Itoa(a.Padding)) + formatLines("option", a.Options) + formatLines("new", a.NewFiles)
}

// ParseAddition reads the content of AdditionFile.
func ParseAddition(text string) Addition {
	values := parseLines(text)
	padding, _ := strconv.ParseUint(strings.Join(values["padding"], ""), 10, 8)
	return Addition{Padding: int(padding), Options: values["option"], NewFiles: values["new"]}
}
