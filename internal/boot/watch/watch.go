// Package watch stays after the first pass, and applies the keys of interfaces
// and modules that come later. It writes nothing else, so a value that an
// administrator changes stays changed.
package watch

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// rechecks are the pauses after a module's uevent at which to look for its keys
// again. A kernel may announce a module before it has initialised.
var rechecks = []time.Duration{
	10 * time.Millisecond, 40 * time.Millisecond, 200 * time.Millisecond, 750 * time.Millisecond, 4 * time.Second,
}

// Watcher applies a plan for as long as it runs.
type Watcher struct {
	Runner *apply.Runner
	// MayStay, if it returns an error after the first pass, ends the watcher.
	MayStay func() error
	// AfterPass is called after the first pass, and after each later change.
	AfterPass func()

	plan *plan.Plan
	// imagePlan is the plan that was applied, if plan has since been read from the real root and has not been.
	imagePlan *plan.Plan
	root      unix.Stat_t
	writable  writableKeys
	links     linkDirs
	// mayOpen is how many descriptors writable and links may each hold.
	mayOpen int
	// due is when to look for a module's keys next, and pending has the pauses after
	// that.
	due     timer.Time
	pending []time.Duration
}

// Run applies p, and follows the kernel until SIGTERM or
// SIGINT. If it cannot stay, it still applies p once, and logs why.
func (w *Watcher) Run(p *plan.Plan) {
	signals, err := catchSignals()
	var monitor *netlink.Monitor
	if err == nil {
		monitor, err = netlink.Listen()
	}
	w.plan, w.writable, w.links, w.mayOpen = p, writableKeys{}, linkDirs{}, descriptorsForPins()
	w.Runner.Unapplied = map[string]apply.Unapplied{}
	w.Runner.Sys.Detach()
	host.ReadCmdline() // this caches it, in case /proc is out of reach later
	w.Runner.LoadModules(p, nil)
	config := w.readAllInterfaceFiles()
	w.writable.refresh(p, w.Runner.Sys, config, w.mayOpen)
	for _, link := range monitor.Links() {
		w.links.note(w.Runner.Sys, link, w.mayOpen)
	}
	w.Runner.WriteSettings(p, config, p.Scope, nil)
	leaveWorkingDirectory(&p.Sources)
	w.root, _ = rootfs.System.Stat("/")
	if err != nil {
		err = fmt.Errorf("it cannot listen to the kernel: %w", err)
	}
	if err := cmp.Or(err, w.MayStay()); err != nil {
		w.Runner.Log.Sayf(message.Error, "--watch ends here, and later interfaces and modules get no settings, because %v", err)
		w.Runner.Record.SaveWatcherEnd(record.GaveUp)
		return
	}
	for {
		w.Runner.Record.Save()
		w.AfterPass()
		timeout := -1
		if w.due != 0 {
			timeout = max(0, int((w.due-timer.Now())/time.Millisecond)+1)
		}
		monitor.Wait(signals.wake, timeout)
		signals.rearm()
		if signals.toEnd.Load() {
			w.Runner.Record.SaveWatcherEnd(record.Stopped)
			return
		}
		w.followRoot()
		w.handleChanges(monitor.Changes())
		if signals.toReread.Swap(false) {
			w.reread()
		}
	}
}

// readAllInterfaceFiles returns the current settings. It also reads the files of
// interfaces that do not exist yet, since those may be out of reach when the interface
// appears.
func (w *Watcher) readAllInterfaceFiles() *minimal.Config {
	config, problems := w.plan.Config(w.plan.Scope)
	_, all := w.plan.FullConfig()
	w.Runner.Log.Add(problems...)
	for _, m := range all {
		if !slices.Contains(problems, m) {
			w.Runner.Log.Add(m)
		}
	}
	return config
}

func (w *Watcher) handleChanges(changes netlink.Changes) {
	p := w.plan
	if changes.Overflowed {
		w.Runner.Log.Say(message.Info, "the kernel dropped interface events: listing the interfaces again")
	}
	if p.Coldplug && changes.DevicesLost {
		changes.Devices = append(changes.Devices, device.NewScanner(device.Sysfs).Scan()...)
	}
	if p.Coldplug && changes.Devices != nil {
		w.Runner.LoadDrivers(p, changes.Devices) // their interfaces and keys come as later events
	}
	w.handleLinks(changes)
	for _, module := range changes.Unloaded {
		w.writable.forget(module)
	}
	if changes.ModuleLoaded || changes.Unloaded != nil {
		w.due = timer.Now()
		w.pending = rechecks
	}
	if w.due == 0 || timer.Now() < w.due {
		return
	}
	w.applyNewKeys(nil)
	w.due = 0
	if len(w.pending) > 0 {
		w.due = timer.Now() + w.pending[0]
		w.pending = w.pending[1:]
	}
}

// applyNewKeys writes the keys that have appeared since the last look, and the
// changed ones.
func (w *Watcher) applyNewKeys(changed map[string]bool) {
	p := w.plan
	config, _ := p.Config(p.Scope) // its problems have been reported
	appeared := w.writable.refresh(p, w.Runner.Sys, config, w.mayOpen)
	if len(appeared)+len(changed) == 0 {
		return
	}
	w.Runner.WriteSettings(p, config, p.Scope, func(write minimal.Write) bool {
		return appeared[groupOf(write.Key)] || changed[write.Key]
	})
}

// deservesAnotherTry is true of a key that did not get its value, unless it has been set by hand
// since, or a later line still overwrites it. Writing it would then undo that line.
func (w *Watcher) deservesAnotherTry(config *minimal.Config, key string) bool {
	left, isUnapplied := w.Runner.Unapplied[key]
	if !isUnapplied {
		return false
	}
	if left.OverwrittenBy != "" {
		line, cause := config.Winner(key), config.Winner(left.OverwrittenBy)
		if cause != nil && !cause.Exclusion && config.Position(cause) > config.Position(line) && !line.IsRepeatedAfter(cause) {
			return false
		}
	}
	live, err := w.Runner.Sys.Read(key)
	return err == nil && live == left.Live
}

// reread applies what the files now say differently, and what could not be applied before.
func (w *Watcher) reread() {
	w.Runner.Log.Say(message.Info, "reading the configuration again")
	old := cmp.Or(w.imagePlan, w.plan)
	reloaded, problems := plan.Read(old.Sources, old.Kernel)
	if lost := unreachableSource(old, reloaded); lost != "" {
		w.Runner.Log.Sayf(message.Warning, "%s can no longer be read: keeping the configuration as it was", lost)
		return
	}
	w.plan, w.imagePlan = reloaded, nil
	w.Runner.Record.FollowPlan(w.plan)
	w.Runner.Log.Add(problems...)
	oldConfig, _ := old.Config(old.Scope)
	w.Runner.LoadModules(w.plan, func(write minimal.Write) bool {
		previous := oldConfig.Winner(write.Key)
		return previous == nil || !previous.Agrees(write.Setting)
	})
	config := w.readAllInterfaceFiles()
	was := w.finalValues(old)
	changed := map[string]bool{}
	for key, value := range w.finalValues(w.plan) {
		previous, wasConfigured := was[key]
		if !wasConfigured || !minimal.SameFields(previous, value) || w.deservesAnotherTry(config, key) {
			changed[key] = true
			if groupOf(key) == key { // its new value may need another module
				w.writable.drop(key)
			}
		}
	}
	w.applyNewKeys(changed)
}

func (w *Watcher) finalValues(p *plan.Plan) map[string]string {
	w.Runner.Sys.ClearCache()
	values := map[string]string{}
	config, _ := p.Config(p.Scope)
	for _, write := range config.Writes(w.Runner.Sys, p.Scope) {
		values[write.Key] = write.Setting.Value
	}
	return values
}
