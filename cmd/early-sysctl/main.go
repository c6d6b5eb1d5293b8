// Early-sysctl loads the modules in modules-load.d and then applies sysctl.d,
// with systemd's rules and without systemd, a shell or modprobe.
//
// Usage:
//
//	early-sysctl [OPTION...] [FILE...]
//
// Under the name systemd-sysctl or systemd-modules-load it does that program's
// job alone. As the system's PID 1 it then becomes the real init. See
// early-sysctl(8).
package main

import (
	"os"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/view"
)

// version is also the default of the Makefile's VERSION, which replaces it.
var version = "0.1.0"

// command is one invocation.
type command struct {
	*request
	name    string
	log     diag.Log
	streams *diag.Streams
	// worker is nil unless a parent is waiting to hand over.
	worker *boot.Worker
}

func main() {
	c := &command{name: "early-sysctl", streams: diag.NewStreams()}
	c.log = diag.Log{Level: diag.Info, Deliver: c.streams.Deliver}
	args := os.Args
	if len(args) > 0 {
		c.name, args = args[0], args[1:]
	}
	c.run(args)
	c.streams.Flush(patience, c.worker == nil)
	c.worker.Release(false) // not deferred: a panic must look like a crash to the parent
	boot.LeaveTerminal()
	if c.log.Failed {
		os.Exit(1)
	}
	os.Exit(0) // u-root's busybox would go on
}

func (c *command) run(args []string) {
	if boot.IsInit() {
		c.runAsInit(args)
		return
	}
	var err error
	if c.request, err = parse(args); err != nil {
		c.usageError(err.Error())
		return
	}
	c.worker = boot.AsWorker()
	switch conflict := c.conflict(c.exec != nil || c.worker != nil); {
	case c.has("help"):
		c.print(help())
	case c.has("version"):
		c.print("early-sysctl " + version + "\n")
	case conflict != "":
		c.usageError(conflict)
	case c.exec != nil && c.mode == view.Apply:
		c.configureLog(nil)
		c.handOver([][]string{c.exec}, boot.Mounts{})
	default:
		c.configureLog(nil)
		c.work()
	}
}

func (c *command) usageError(problem string) {
	c.log.Say(diag.Error, "early-sysctl: "+problem+" (see --help)")
}

func (c *command) print(text string) {
	say := c.log.Add
	if c.streams.Out.Queued { // the log belongs to this goroutine
		say = func(m ...diag.Message) { c.streams.Deliver(m[0]) }
	}
	c.streams.Out.Send(text, func(err error) {
		if err != unix.EPIPE {
			say(diag.Message{Level: diag.Error, Text: "the output could not be written: " + err.Error()})
		}
	})
}

func (c *command) role() plan.Role {
	switch path.Base(c.name) {
	case "systemd-sysctl":
		return plan.SystemdSysctl
	case "systemd-modules-load":
		return plan.SystemdModulesLoad
	}
	return plan.EarlySysctl
}

// configureLog takes system.conf and systemd's words on the kernel command line,
// if m is set, then the environment, then the options, each overriding the one before.
func (c *command) configureLog(m *boot.Manager) {
	choices := func(setting, variable, option string) (words []string) {
		if m != nil {
			words = append([]string{m.Value(setting)}, conf.ReadCmdline().Values("systemd."+strings.ReplaceAll(option, "-", "_"))...)
		}
		return append(append(words, strings.Split(os.Getenv(variable), ",")...), c.given[option])
	}
	for _, word := range choices("LogLevel", "SYSTEMD_LOG_LEVEL", "log-level") {
		if level, ok := diag.ParseLevel(word); ok {
			c.log.Level = level
		}
	}
	for _, word := range choices("LogTarget", "SYSTEMD_LOG_TARGET", "log-target") {
		if target, ok := diag.ParseTarget(word); ok {
			c.streams.Target = target
		}
	}
}
