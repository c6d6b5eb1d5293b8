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
	// run is its last pass.
	run     record.Run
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

func (w watcher) wasStartedByHand() bool {
	return w.run.Way == record.Command || w.run.Way == record.Other
}

// isMissed is false for a watcher that somebody has started by hand, and has stopped again.
func (w watcher) isMissed() bool {
	isOver := w.wasStartedByHand() && w.event == record.Stopped
	return w.process != "" && !isOver
}

// standsInFor reports whether a watcher makes another needless. One that the boot has started gives
// way to the next start of that service. Otherwise it takes one that selects at least as much.
func (w watcher) standsInFor(other watcher, isLater bool) bool {
	selectsAsMuch := other.run.SelectsNoMoreSettingsThan(w.run) || other.run.HasOtherFiles
	switch {
	case w.isAlive() && selectsAsMuch:
		return true
	case other.wasStartedByHand():
		return isLater && w.wasStartedByHand() && selectsAsMuch
	}
	return isLater && w.run.Way == other.run.Way
}

// isLost reports whether one of the watchers is missed, and none stands in for it.
func isLost(watchers []watcher, i int) bool {
	if watchers[i].isAlive() || !watchers[i].isMissed() {
		return false
	}
	for j, other := range watchers {
		if other.standsInFor(watchers[i], j > i) {
			return false
		}
	}
	return true
}

// watchersOf returns the watchers in the order of their start. A service that is started without one has an empty one.
func watchersOf(boot *record.Boot) (watchers []watcher) {
	for _, run := range boot.Runs {
		if run.Watcher == "" && run.Way != record.Service {
			continue
		}
		i := slices.IndexFunc(watchers, func(w watcher) bool { return w.process == run.Watcher })
		if i < 0 || run.Watcher == "" {
			i, watchers = len(watchers), append(watchers, watcher{process: run.Watcher})
		}
		w := &watchers[i]
		w.run = run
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

// addWatchers adds the runs, and the watchers that are lost.
func (r *Report) addWatchers(boot *record.Boot) {
	watchers := watchersOf(boot)
	watching := map[record.Way]string{}
	r.awaited = map[string]bool{}
	for i, w := range watchers {
		switch {
		case w.isAlive():
			r.hasWatcher, watching[w.run.Way] = true, "alive"
			for _, text := range w.awaited {
				r.awaited[text] = true
			}
		case isLost(watchers, i):
			watching[w.run.Way] = "dead"
			r.addTrouble(troubleNoWatcher)
			r.lostWatcher = cmp.Or(w.why, "the watcher is no longer running, so later interfaces and modules get no settings: start early-sysctl --watch again, with the options that it had")
		}
	}
	for _, run := range boot.FirstRuns() {
		r.Runs = append(r.Runs, Run{run, watching[run.Way]})
	}
}
