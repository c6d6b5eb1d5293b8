package record

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// After an upgrade, the initramfs holds an older binary than the root does. This file
// translates that binary's record, and no other code knows what it looked like.

// fromEarlierRelease completes a run that states no format. values has its lines by kind.
func fromEarlierRelease(run Run, values map[string][]string) Run {
	for i, line := range run.Lines {
		run.Lines[i] = fromVersion04(line)
	}
	if run.Watcher != "" { // what else it waits for is not known
		run.WatcherEvent = HasRead
		for _, line := range run.Lines {
			run.Awaited = append(run.Awaited, line.Text)
		}
	}
	if run.Way == "" {
		run.Way, run.Version, run.IsEarly = InInitramfs, "0.3", true
		for _, value := range values["applied"] {
			run.Lines = append(run.Lines, fromVersion03(value))
		}
	}
	return run
}

// fromVersion04 takes the cause and the kept value out of the words that version 0.4 had for both.
func fromVersion04(line Line) Line {
	switch {
	case line.Status == outcome.Applied:
		line.Kept, line.HasKept, line.Note = line.Note, line.Note != "", ""
	case line.Kind == Setting && strings.Contains(line.Note, " does not exist"):
		line.Cause = outcome.NoSuchKey
	}
	return line
}

// fromVersion03 reads "FILE:LINE: TEXT". Version 0.3 wrote its record before the work.
func fromVersion03(value string) Line {
	place, text, _ := strings.Cut(value, ": ")
	colon := max(0, strings.LastIndexByte(place, ':'))
	number, _ := strconv.Atoi(strings.TrimPrefix(place[colon:], ":"))
	line := Line{Status: outcome.Planned, Kind: Module, Origin: message.Origin{File: place[:colon], Line: number}, Text: text}
	if strings.Contains(text, " =") || strings.HasPrefix(text, "-") {
		line.Kind = Setting
	}
	return line
}
