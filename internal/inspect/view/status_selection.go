package view

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// selection is all that any run of this boot has selected.
type selection struct {
	plan *plan.Plan
	// problems are those of today's files.
	problems []message.Message
	runs     []record.Run
	// otherFailures are the recorded failures that neither a setting nor a listed module stands for.
	otherFailures []record.Line
}

func selectionOf(sources plan.Sources, kernel plan.Kernel, boot *record.Boot) selection {
	s := selection{runs: slices.DeleteFunc(slices.Clone(boot.Runs), func(run record.Run) bool { return run.HasOtherFiles })}
	sources.KeepLines = true
	sources.Scope, sources.Modules, sources.NoEtc = minimal.Scope{}, new(false), len(s.runs) > 0
	for _, run := range s.runs {
		*sources.Modules = *sources.Modules || *run.Modules
		sources.LegacyModules = sources.LegacyModules || run.LegacyModules
		sources.Network = sources.Network || run.Network
		sources.LoadMissing = sources.LoadMissing || run.LoadMissing
		sources.NoEtc = sources.NoEtc && !readsEtc(run)
	}
	s.plan, s.problems = plan.Read(sources, kernel)

	isSeen := map[string]bool{}
	for _, file := range s.plan.AllFiles() {
		isSeen[file.Path] = true
	}
	for _, run := range s.runs {
		for _, line := range run.Lines {
			if stillCounts(run, line, isSeen) {
				s.addRecordedLine(&sources, run, line)
			}
		}
	}
	if sources.EarlierLines != nil || sources.LaterLines != nil {
		s.plan, s.problems = plan.Read(sources, kernel)
	}
	return s
}

// readsEtc is true of an image that was packed without /etc too, since the real root applies that.
func readsEtc(run record.Run) bool {
	return !run.NoEtc || run.IsEarly
}

// stillCounts reports whether the record is all that is left of a line. It is not if the line's
// file is read today, or if that was one of this machine's and has been deleted.
func stillCounts(run record.Run, line record.Line, isSeen map[string]bool) bool {
	file := strings.TrimPrefix(line.Origin.File, dropin.PrivateDir)
	switch {
	case isSeen[file] || run.IsOwnFile(file):
		return false
	case run.IsEarly:
		return !run.IsLater || line.Kind != record.Setting // the first run has each of the image's settings
	case file == "":
		return run.WatcherEvent != record.GaveUp // which the watcher's state tells
	}
	isDropInDirectory := strings.HasSuffix(file, ".d") // which is listed today
	return !isDropInDirectory && rootfs.System.Exists(file)
}

func (s *selection) addRecordedLine(sources *plan.Sources, run record.Run, line record.Line) {
	isListed := line.Kind == record.Module && !strings.HasPrefix(line.Origin.File, device.Sysfs+"/")
	switch {
	case line.Kind != record.Setting && !isListed:
		if line.Status == outcome.Failed && !slices.Contains(s.otherFailures, line) {
			s.otherFailures = append(s.otherFailures, line)
		}
	case run.IsEarly:
		sources.EarlierLines = append(sources.EarlierLines, line)
	default:
		sources.LaterLines = append(sources.LaterLines, line)
	}
}

// counts reports whether some run has selected a key, and the kind of file that its line is in.
func (s selection) counts(w minimal.Write) bool {
	return slices.ContainsFunc(s.runs, func(run record.Run) bool {
		readsItsFile := readsEtc(run) || !dropin.IsLocal(w.Setting.Origin.File)
		return readsItsFile && run.Scope.Includes(w.Setting, w.Key)
	})
}
