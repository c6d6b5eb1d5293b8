// Package watch stays after the first pass, and applies the keys of interfaces
// and modules that come later. It writes nothing else, so a value that an
// administrator changes stays changed.
package watch

import (
	"os"
	"os/signal"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/apply"
	"github.com/early-sysctl/early-sysctl/internal/device"
	"github.com/early-sysctl/early-sysctl/internal/host"
	"github.com/early-sysctl/early-sysctl/internal/keypath"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/netlink"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// rechecks are the pauses after a module's uevent at which to look for its keys
// again. A kernel may announce a module before it has initialised.
var rechecks = [...]time.Duration{
	10 * time.Millisecond, 40 * time.Millisecond, 200 * time.Millisecond, 750 * time.Millisecond, 4 * time.Second,
}

// Watcher applies a plan for as long as it runs.
type Watcher struct {
	Runner *apply.Runner
	// AfterPass is called after the first pass, and after each later change. It
	// reports whether to go on.
	AfterPass func() bool

	plan     *plan.Plan
	writable writableKeys
	// due is when to look for a module's keys next, and pending has the pauses after
	// that.
	due     time.Time
	pending []time.Duration
}

// Run applies p, and follows the kernel until SIGTERM or
// SIGINT. If it cannot listen, it still applies p once.
func (w *Watcher) Run(p *plan.Plan) error {
	signals, err := catchSignals()
	var monitor *netlink.Monitor
	if err == nil {
		monitor, err = netlink.Listen()
	}
	w.plan, w.writable = p, writableKeys{}
	w.Runner.Sys.Detach()
	host.ReadCmdline() // this caches it, in case /proc is out of reach later
	w.Runner.LoadModules(p)
	config := w.readAllInterfaceFiles()
	w.writable.refresh(p, w.Runner.Sys, config)
	w.Runner.WriteSettings(p, config, p.Scope, nil)
	leaveWorkingDirectory(&p.Sources)
	if err != nil {
		return err
	}
	for w.AfterPass() {
		timeout := -1
		if !w.due.IsZero() {
			timeout = max(0, int(time.Until(w.due)/time.Millisecond)+1)
		}
		monitor.Wait(signals, timeout)
		if followRoot() {
			w.Runner.Log.Say(message.Debug, "following the system to its new root")
			w.plan.Initrd, _ = host.InInitrd(w.plan.Root)
			w.plan.RealRootFollows = false
		}
		w.handleChanges(monitor.Changes())

		var number [1]byte
		if n, _ := unix.Read(signals, number[:]); n == 1 {
			if unix.Signal(number[0]) != unix.SIGHUP {
				return nil
			}
			w.reread()
		}
	}
	return nil
}

// readAllInterfaceFiles returns the current settings. It also reads the files of
// interfaces that do not exist yet, since those may be out of reach when the interface
// appears.
func (w *Watcher) readAllInterfaceFiles() *minimal.Config {
	config, problems := w.plan.Config(w.plan.Scope)
	_, all := w.plan.FullConfig()
	w.Runner.Log.Add(problems...)
	w.Runner.Log.Add(slices.DeleteFunc(all, func(m message.Message) bool { return slices.Contains(problems, m) })...)
	return config
}

// catchSignals returns a descriptor with one byte for each signal, so that one
// poll can sleep on signals and sockets alike.
func catchSignals() (int, error) {
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC|unix.O_NONBLOCK); err != nil {
		return -1, err
	}
	caught := make(chan os.Signal, 8)
	signal.Notify(caught, unix.SIGHUP, unix.SIGINT, unix.SIGTERM)
	go func() {
		for s := range caught {
			_, _ = unix.Write(pipe[1], []byte{byte(s.(unix.Signal))}) // if the pipe is full, poll wakes up anyway
		}
	}()
	return pipe[0], nil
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
	for _, arrival := range changes.Links {
		config, problems := p.ConfigFor(arrival.Link)
		w.Runner.Log.Add(problems...)
		w.Runner.WriteSettings(p, config, minimal.Scope{Interfaces: []string{arrival.Name}}, func(write minimal.Write) bool {
			return keypath.Under(write.Key, arrival.Below) && p.Scope.Includes(write.Setting, write.Key)
		})
	}
	for _, module := range changes.Unloaded {
		w.writable.forget(module)
	}
	if changes.ModuleLoaded || changes.Unloaded != nil {
		w.due = time.Now()
		w.pending = rechecks[:]
	}
	if w.due.IsZero() || time.Now().Before(w.due) {
		return
	}
	w.applyNewKeys(nil)
	w.due = (time.Time{})
	if len(w.pending) > 0 {
		w.due = time.Now().Add(w.pending[0])
		w.pending = w.pending[1:]
	}
}

// applyNewKeys writes the keys that have appeared since the last look, and the
// changed ones.
func (w *Watcher) applyNewKeys(changed map[string]bool) {
	p := w.plan
	config, _ := p.Config(p.Scope) // its problems have been reported
	appeared := w.writable.refresh(p, w.Runner.Sys, config)
	w.Runner.WriteSettings(p, config, p.Scope, func(write minimal.Write) bool {
		return appeared[groupOf(write.Key)] || changed[write.Key]
	})
}

// reread applies what the files now say differently.
func (w *Watcher) reread() {
	w.Runner.Log.Say(message.Info, "reading the configuration again")
	old := w.plan
	reloaded, problems := plan.Read(old.Sources, old.Kernel)
	if lost := unreachableSource(old, reloaded); lost != "" {
		w.Runner.Log.Say(message.Warning, lost+" can no longer be read: keeping the configuration as it was")
		return
	}
	w.plan = reloaded
	w.Runner.Log.Add(problems...)
	w.Runner.LoadModules(w.plan)
	w.readAllInterfaceFiles()
	was := w.finalValues(old)
	changed := map[string]bool{}
	for key, value := range w.finalValues(w.plan) {
		if previous, ok := was[key]; !ok || previous != value {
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
