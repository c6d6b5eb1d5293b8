package record

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// Way is how a run was started.
type Way string

// The ways. Each of the first five is surely a part of the boot.
const (
	AsAddition     Way = "addition"
	AsInit         Way = "init"
	Dracut         Way = "dracut"
	InitramfsTools Way = "initramfs-tools"
	Service        Way = "service"
	URoot          Way = "u-root"
	InInitramfs    Way = "initramfs"
	Command        Way = "command"
)

// Kind is what a line is about.
type Kind string

// The kinds. Input is a line that could not be understood, or a file that could not be read.
const (
	Setting Kind = "setting"
	Module  Kind = "module"
	Input   Kind = "input"
	Device  Kind = "device" // it waits for a supplier
)

// Line is one line of the configuration, and what became of it. A glob has one for each key that was not applied.
type Line struct {
	// Status is Applied, Failed, Held, Pending, Skipped or Planned.
	Status outcome.Status
	Cause  outcome.Cause
	Kind   Kind
	Origin message.Origin
	// Text is the setting or the module's name.
	Text string
	// Key is set if the line was not applied to that key, or if the key has Kept.
	Key string
	// Kept is the kernel's spelling of the value, if that is another.
	Kept string
	// Note says in words why it was not applied.
	Note string
}

// Run is the record of one run of a boot.
type Run struct {
	Way             Way
	Version, BootID string
	// IsEarly is set if its files were copies in an image, which Manifest describes.
	IsEarly bool
	Manifest
	// Selection leaves no choice open.
	options.Selection
	// Watcher is the process that was to stay, as host.Process gives it, or "".
	Watcher string
	Lines   []Line
	// isPrivate is set if it is read from a file that only root may read.
	isPrivate bool
}

// runFormat is the format of a run. Those of earlier releases state none.
const runFormat = "5"

func (r Run) text() string {
	const usualLineSize = 100
	var text strings.Builder
	text.Grow(usualLineSize * len(r.Lines))
	text.WriteString(r.Text())
	for _, field := range [][2]string{{"format", runFormat}, {"run", string(r.Way)}, {"version", r.Version}, {"boot", r.BootID}, {"watcher", r.Watcher}} {
		text.WriteString(formatLine(field[0], field[1]))
	}
	text.WriteString(formatFlag("early", r.IsEarly))
	text.WriteString(formatSelection(r.Selection))
	for _, line := range r.Lines {
		text.WriteString(line.text())
	}
	return text.String()
}

func formatSelection(s options.Selection) string {
	return formatFlag("legacy-modules", s.LegacyModules) +
		formatFlag("network", s.Network) +
		formatFlag("load-missing", s.LoadMissing) +
		formatFlag("no-modules", s.Modules != nil && !*s.Modules) +
		formatLines("prefix", s.Scope.Prefixes) +
		formatLines("interface", s.Scope.Interfaces)
}

func parseSelection(values map[string][]string) options.Selection {
	return options.Selection{
		LegacyModules: values["legacy-modules"] != nil,
		Network:       values["network"] != nil,
		LoadMissing:   values["load-missing"] != nil,
		Modules:       new(values["no-modules"] == nil),
		Scope:         minimal.Scope{Prefixes: values["prefix"], Interfaces: values["interface"]},
	}
}

func (l Line) text() string {
	text := formatLine("line", string(l.Status)+" "+string(l.Kind)+" "+strconv.Itoa(l.Origin.Line)+" "+l.Origin.File)
	for _, detail := range [][2]string{{"text", l.Text}, {"key", l.Key}, {"kept", l.Kept}, {"because", string(l.Cause)}, {"cause", l.Note}} {
		if detail[1] != "" {
			text += formatLine(detail[0], detail[1])
		}
	}
	return text
}

// parseRuns reads a record, in which each run starts as a manifest does.
func parseRuns(text string) (runs []Run) {
	for _, part := range strings.Split("\n"+text, "\n"+firstLine)[1:] {
		values := parseLines(part)
		one := func(kind string) string { return strings.Join(values[kind], "") }
		run := Run{
			Way: Way(one("run")), Version: one("version"), BootID: one("boot"), Watcher: one("watcher"), IsEarly: one("early") != "",
			Manifest: ParseManifest(part), Lines: parseResults(part),
			Selection: parseSelection(values),
		}
		if one("format") == "" {
			run = fromEarlierRelease(run, values)
		}
		runs = append(runs, run)
	}
	return runs
}

func parseResults(text string) (lines []Line) {
	last := &Line{}
	eachLine(text, func(kind, value string) {
		switch words := strings.SplitN(value, " ", 4); {
		case kind == "line" && len(words) == 4:
			number, _ := strconv.Atoi(words[2])
			lines = append(lines, Line{Status: outcome.Status(words[0]), Kind: Kind(words[1]), Origin: message.Origin{File: words[3], Line: number}})
			last = &lines[len(lines)-1]
		case kind == "text":
			last.Text = value
		case kind == "key":
			last.Key = value
		case kind == "kept":
			last.Kept = value
		case kind == "because":
			last.Cause = outcome.Cause(value)
		case kind == "cause":
			last.Note = value
		}
	})
	return lines
}
