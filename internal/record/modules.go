package record

import "strings"

// ModuleSources says which of the system's modules an addition was made from. It follows the manifest in the same file.
type ModuleSources struct {
	Release string
	// Packed are the files, and NotFound the listed names that stood for none.
	Packed   []File
	NotFound []string
}

// Text returns the lines for the manifest.
func (m ModuleSources) Text() string {
	if len(m.Packed)+len(m.NotFound) == 0 {
		return ""
	}
	return formatLine("modules-of", m.Release) + formatFiles("module", m.Packed) + formatLines("not-found", m.NotFound)
}

// ParseModuleSources reads those lines from the text of a manifest.
func ParseModuleSources(text string) ModuleSources {
	values := parseLines(text)
	return ModuleSources{Release: strings.Join(values["modules-of"], ""), Packed: parseFiles(values["module"]), NotFound: values["not-found"]}
}
