package record

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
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
	// Other is any run that does not stand for the boot: one of udev's, say, or one by hand after the boot.
	Other Way = "other"
)

// Run is the record of one run, or of one pass of a watcher.
type Run struct {
	Way             Way
	Version, BootID string
	// Namespace is its network namespace, and Time the nanoseconds since the boot. Earlier releases gave neither.
	Namespace string
	Time      int64
	// IsEarly is set if its files were copies in an image, which Manifest describes.
	IsEarly bool
	Manifest
	// Selection leaves no choice open. It does not count if HasOtherFiles is set, as for operands.
	options.Selection
	HasOtherFiles bool
	Lines         []Line

	// Changed has what an early run has done to the kernel, in order, for lines that were this machine's own.
	Changed []Line
	// Links has the index of each interface by the name that it had then.
	Links map[string]int32
	// PutBack has the keys whose change this run has undone, or has made its own.
	PutBack []string

	// Watcher is the process that was to stay, as host.Process gives it, or "".
	Watcher string
	WatcherEvent
	// Awaited has the lines that the watcher will apply when their interface or module comes, after HasRead.
	Awaited []string

	// IsLater is set if it is from the journal, which has only what was new.
	IsLater bool
}

// WatcherEvent is what has happened to a watcher.
type WatcherEvent string

// The events.
const (
	HasRead WatcherEvent = "read"    // it has read its files
	Stopped WatcherEvent = "stopped" // a signal has asked it to end
	GaveUp  WatcherEvent = "gave-up" // it could not stay, and a line says why
)

// runFormat is the format of a run. Those of earlier releases state none.
const runFormat = "5"

func (r Run) text() string {
	var text strings.Builder
	text.WriteString(r.Text())
	for _, field := range [][2]string{
		{"format", runFormat}, {"run", string(r.Way)}, {"version", r.Version}, {"boot", r.BootID}, {"namespace", r.Namespace},
		{"time", strconv.FormatInt(r.Time, 10)}, {"watcher", r.Watcher}, {"event", string(r.WatcherEvent)},
	} {
		text.WriteString(formatUnlessEmpty(field[0], field[1]))
	}
	text.WriteString(formatFlag("early", r.IsEarly))
	text.WriteString(formatFlag("other-files", r.HasOtherFiles))
	text.WriteString(formatSelection(r.Selection))
	text.WriteString(formatLines("put-back", r.PutBack))
	text.WriteString(formatLines("awaited", r.Awaited))
	for _, name := range slices.Sorted(maps.Keys(r.Links)) {
		text.WriteString(formatLine("link", fmt.Sprintf("%d %s", r.Links[name], name)))
	}
	for _, line := range slices.Concat(r.Changed, r.Lines) {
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

func parseLinks(texts []string) map[string]int32 {
	if texts == nil {
		return nil
	}
	links := map[string]int32{}
	for _, text := range texts {
		number, name, _ := strings.Cut(text, " ")
		index, _ := strconv.ParseInt(number, 10, 32)
		links[name] = int32(index)
	}
	return links
}

// splitRuns returns the text of each run, which starts as a manifest does.
func splitRuns(text string) []string {
	return strings.Split("\n"+text, "\n"+firstLine)[1:]
}

func parseRuns(text string) (runs []Run) {
	for _, part := range splitRuns(text) {
		values := parseLines(part)
		one := func(kind string) string { return strings.Join(values[kind], "") }
		run := Run{
			Way: Way(one("run")), Version: one("version"), BootID: one("boot"), Namespace: one("namespace"),
			IsEarly: one("early") != "", Manifest: ParseManifest(part), Selection: parseSelection(values), HasOtherFiles: one("other-files") != "",
			PutBack: values["put-back"], Watcher: one("watcher"), WatcherEvent: WatcherEvent(one("event")), Awaited: values["awaited"],
		}
		run.Time, _ = strconv.ParseInt(one("time"), 10, 64)
		run.Links = parseLinks(values["link"])
		for _, line := range parseResults(part) {
			if line.isChange() {
				run.Changed = append(run.Changed, line)
			} else {
				run.Lines = append(run.Lines, line)
			}
		}
		if one("format") == "" {
			run = fromEarlierRelease(run, values)
		}
		runs = append(runs, run)
	}
	return runs
}

// IsOwnFile reports whether a file of an image is a copy of one of the machine's that it was built on.
// A copy may be below another base directory than its source.
func (m Manifest) IsOwnFile(name string) bool {
	lastTwo := func(name string) string { return path.Base(path.Dir(name)) + "/" + path.Base(name) }
	return m.FromBuildHost && slices.ContainsFunc(m.Sources, func(source File) bool { return lastTwo(source.Path) == lastTwo(name) })
}
