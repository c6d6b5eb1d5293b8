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
	"runtime/debug"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/manager"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/timer"
	"github.com/early-sysctl/early-sysctl/internal/view"
)

// version is also the default of the Makefile's VERSION, which replaces it.
var version = "0.3.0"

// command is one invocation.
type command struct {
	request
	log     diag.Log
	streams *diag.Streams
	report  view.Report
	// worker is nil unless a parent is waiting to hand over.
	worker *boot.Worker
	// addition is set if this process stands in for the /init of an image.
	addition *record.Addition
}

func main() {
	c := &command{streams: diag.NewStreams()}
	c.log = diag.Log{Level: diag.Info, Deliver: c.streams.Deliver}
	args := os.Args
	if c.Program = "early-sysctl"; len(args) > 0 {
		c.Program, args = args[0], args[1:]
	}
	c.run(args)
	c.streams.Flush(patience, c.worker == nil)
	c.worker.Finish(c.log.First != nil) // not deferred: a panic must look like a crash to the parent
	boot.LeaveTerminal()
	if c.log.First != nil || c.report.Failed {
		os.Exit(1)
	}
	os.Exit(0) // u-root's busybox would go on
}

// run chooses what to do. Nothing that it calls asks again.
func (c *command) run(args []string) {
	isInit := conf.IsInit()
	if isInit || !timer.KernelSupportsRuntimeTimers() {
		debug.SetGCPercent(-1) // the garbage collector would start a timer
	}
	if isInit || c.Program == "/init" {
		c.addition = boot.RestoreInit()
	}
	if isInit || c.addition != nil {
		c.runAsInit(args)
		return
	}
	if err := c.parse(args); err != nil {
		c.usageError(err.Error())
		return
	}
	c.worker = boot.AsWorker()
	c.IsInit = c.worker.IsForInit()
	c.configureLog(nil)
	switch conflict := c.conflict(c.exec != nil || c.worker != nil); {
	case c.answer != "":
		c.print(c.answer)
	case conflict != "":
		c.usageError(conflict)
	case c.isEnabled:
		c.printWhetherEnabled()
	case c.packTo != "":
		c.log.Level, c.streams.Target = diag.Info, diag.Console // the options are for the image
		if err := c.pack(); err != nil {
			c.log.Say(diag.Error, "early-sysctl: nothing is packed: "+err.Error())
		}
	case c.imageAction != "":
		c.log.Level, c.streams.Target = diag.Info, diag.Console
		if err := c.changeImage(); err != nil {
			c.log.Say(diag.Error, "early-sysctl: "+diag.Shorten(c.image)+" is unchanged: "+err.Error())
		}
	case c.mode != "":
		c.showView()
	case c.exec != nil:
		c.handOver([][]string{c.exec}, boot.Mounts{})
	case c.watch && c.background && c.worker == nil:
		c.report.Failed = !c.applyInWorker(args)
	default:
		c.apply()
	}
}

// printWhetherEnabled lets boot scripts share our reading of rd.early_sysctl=.
func (c *command) printWhetherEnabled() {
	if job.TurnedOff(&c.log) {
		c.print("disabled\n")
		c.report.Failed = true
		return
	}
	c.print("enabled\n")
}

func (c *command) usageError(problem string) {
	c.log.Level = max(c.log.Level, diag.Error)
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

// startReport keeps the messages too, if they are to be printed as JSON.
func (c *command) startReport(mode view.Mode) {
	if c.report.Mode = mode; c.json {
		c.log.Tap = c.report.AddMessage
	}
}

func (c *command) printJSON() {
	ok := c.log.First == nil && !c.report.Failed
	switch {
	case !c.json:
	case c.streams.Out.Queued: // a queue keeps or drops the line whole
		var line strings.Builder
		c.report.JSON(ok, func(piece string) { line.WriteString(piece) })
		c.print(line.String())
	default:
		c.report.JSON(ok, c.print)
	}
}

// configureLog takes system.conf and systemd's words on the kernel command line,
// if m is set, then the environment, then the options, each overriding the one before.
func (c *command) configureLog(m *manager.Manager) {
	var levels, targets []string
	if m != nil {
		levels = append([]string{m.Value("LogLevel")}, conf.ReadCmdline().Values("systemd.log_level")...)
		targets = append([]string{m.Value("LogTarget")}, conf.ReadCmdline().Values("systemd.log_target")...)
	}
	c.log.Level = job.Level(levels, c.logLevel)
	for _, word := range append(append(targets, strings.Split(os.Getenv("SYSTEMD_LOG_TARGET"), ",")...), c.logTarget) {
		if target, ok := diag.ParseTarget(word); ok {
			c.streams.Target = target
		}
	}
}
