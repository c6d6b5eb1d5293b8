// Package record has the small text files in which early-sysctl leaves notes for
// a later run: what an image was packed from, and what a boot applied.
//
// Each line is a kind, a space and a value. In a value, a backslash is doubled
// and a newline is written as \n. A reader skips the kinds that it does not know.
package record

import (
	"hash"
	"hash/fnv"
	"strconv"
	"strings"
)

func formatLine(kind, value string) string {
	value = strings.ReplaceAll(value, `\`, `\\`)
	return kind + " " + strings.ReplaceAll(value, "\n", `\n`) + "\n"
}

func formatUnlessEmpty(kind, value string) string {
	if value == "" {
		return ""
	}
	return formatLine(kind, value)
}

// formatFlag returns no line for false.
func formatFlag(kind string, isSet bool) string {
	if !isSet {
		return ""
	}
	return formatLine(kind, "yes")
}

func formatLines(kind string, values []string) string {
	var text strings.Builder
	for _, value := range values {
		text.WriteString(formatLine(kind, value))
	}
	return text.String()
}

// parseLines returns the values of each kind, in order.
func parseLines(text string) map[string][]string {
	values := map[string][]string{}
	eachLine(text, func(kind, value string) { values[kind] = append(values[kind], value) })
	return values
}

func eachLine(text string, visit func(kind, value string)) {
	for line := range strings.SplitSeq(text, "\n") {
		kind, escaped, _ := strings.Cut(line, " ")
		pieces := strings.Split(escaped, `\\`)
		for i, piece := range pieces {
			pieces[i] = strings.ReplaceAll(piece, `\n`, "\n")
		}
		visit(kind, strings.Join(pieces, `\`))
	}
}

// NewHash returns the hash that the records use. It tells files apart, and is no defence against forgery.
func NewHash() hash.Hash64 {
	return fnv.New64a()
}

// Hash returns the hash of a text.
func Hash(text string) uint64 {
	hash := NewHash()
	hash.Write([]byte(text))
	return hash.Sum64()
}

// File is a path, and a hash of what was there.
type File struct {
	Path string
	Hash uint64
}

func formatFiles(kind string, files []File) string {
	var values []string
	for _, file := range files {
		values = append(values, strconv.FormatUint(file.Hash, 16)+" "+file.Path)
	}
	return formatLines(kind, values)
}

func parseFiles(values []string) []File {
	var files []File
	for _, value := range values {
		digits, name, _ := strings.Cut(value, " ")
		hash, err := strconv.ParseUint(digits, 16, 64)
		if err == nil && strings.HasPrefix(name, "/") {
			files = append(files, File{name, hash})
		}
	}
	return files
}
