package record

// Ledger lists what --pack=DIR has put into a directory, so that the next run can tell
// that from other people's files. It follows the manifest in the same file. A run adds a
// line before each step, so the list is whole even if the run is killed.
type Ledger struct {
	// Started are the files that a run was about to write, through a temporary file.
	Started []string
	// Written are the files that it wrote, and Directories those that it made.
	Written     []File
	Directories []string
}

// Text returns the ledger's lines.
func (l Ledger) Text() string {
	return formatLines("started", l.Started) + formatFiles("written", l.Written) + formatLines("directory", l.Directories)
}

// ParseLedger reads the ledger's lines from the text of a manifest.
func ParseLedger(text string) Ledger {
	values := parseLines(text)
	return Ledger{Started: values["started"], Written: parseFiles(values["written"]), Directories: values["directory"]}
}
