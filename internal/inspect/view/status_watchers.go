package view

import (
	"cmp"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Run is the first run of one way.
type Run struct {
	record.Run
	// Watching is "alive" or "dead" for the last watcher of that way, or "" if none is missed.
	Watching string
}

// watcher is one process, with all that the record has on it.
type watcher struct {
	way     record.Way
	process string
	event   record.WatcherEvent
	awaited []string
	// why is the reason that it gave up.
	why string
}

func (w watcher) isAlive() bool {
	pid, _ := syntax.CutField(w.process)
	return pid != "" && w.event == record.HasRead && host.Process(pid) == w.process
}

// isMissed is false for a watcher that somebody has started by hand, and has stopped again.
func (w watcher) isMissed() bool {
	wasStartedByHand := w.way == record.Command || w.way == record.Other
	isOver := wasStartedByHand && w.event == record.Stopped
	return w.process != "" && !isOver
}

// watchersOf returns the watchers in the order of their start. A service that is started without one has an empty one.
func watchersOf(boot *record.Boot) (watchers []watcher) {
	for _, run := range boot.Runs {
		if run.Watcher == "" && run.Way != record.Service {
			continue
		}
		i := slices.IndexFunc(watchers, func(w watcher) bool { return w.process == run.Watcher })
		if i < 0 || run.Watcher == "" {
			i, watchers = len(watchers), append(watchers, watcher{way: run.Way, process: run.Watcher})
		}
		w := &watchers[i]
		w.event = cmp.Or(run.WatcherEvent, w.event)
		if run.WatcherEvent == record.HasRead {
			w.awaited = run.Awaited
		}
		if run.WatcherEvent == record.GaveUp && run.Lines != nil {
			w.why = run.Lines[len(run.Lines)-1].Note
		}
	}
	return watchers
}

// addWatchers adds the runs. Any watcher that is alive stands in for those that are not.
func (r *Report) addWatchers(boot *record.Boot) {
	watchers := watchersOf(boot)
	last := map[record.Way]watcher{}
	r.awaited = map[string]bool{}
	for _, w := range watchers {
		last[w.way] = w
		if w.isAlive() {
			for _, text := range w.awaited {
				r.awaited[text] = true
			}
		}
	}
	r.hasWatcher = slices.ContainsFunc(watchers, watcher.isAlive)
	for _, w := range watchers {
		if !r.hasWatcher && w.isMissed() && last[w.way].process == w.process {
			r.addTrouble(troubleNoWatcher)
			r.lostWatcher = cmp.Or(w.why, "the watcher is no longer running, so later interfaces and modules get no settings: start early-sysctl --watch again")
		}
	}
	for _, run := range boot.FirstRuns() {
		row := Run{Run: run}
		if last[run.Way].isAlive() {
			row.Watching = "alive"
		} else if !r.hasWatcher && last[run.Way].isMissed() {
			row.Watching = "dead"
		}
		r.Runs = append(r.Runs, row)
	}
}
