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
	// Present are the drivers that --pack-drivers=present has stood for.
	Present []string
	// MayBeTiny is set if a refresh may take the tiny build. Additions of version 0.3 lack it.
	MayBeTiny bool
	// NewFiles are the files and directories that the image did not have. A directory
	// comes before what is in it.
	NewFiles []string
}

// Text returns the content of AdditionFile.
func (a Addition) Text() string {
	text := formatLine("padding", strconv.Itoa(a.Padding))
	if a.MayBeTiny {
		text += formatLine("build", "any")
	}
	return text + formatLines("option", a.Options) + formatLines("present", a.Present) + formatLines("new", a.NewFiles)
}

// ParseAddition reads the content of AdditionFile.
func ParseAddition(text string) Addition {
	values := parseLines(text)
	padding, err := strconv.ParseUint(strings.Join(values["padding"], ""), 10, 8)
	if err != nil {
		padding = 0
	}
	return Addition{Padding: int(padding), MayBeTiny: values["build"] != nil, Options: values["option"], Present: values["present"], NewFiles: values["new"]}
}
