// Early-sysctl loads the modules in modules-load.d and then applies sysctl.d,
// with systemd's rules and without systemd, a shell or modprobe.
//
// Usage:
//
//	early-sysctl [OPTION...] [FILE...]
//
// Under the name systemd-sysctl, systemd-modules-load or modprobe it does that
// program's job alone. As the system's PID 1 it then becomes the real init. See
// early-sysctl(8).
package main

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"runtime/debug"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
	"github.com/early-sysctl/early-sysctl/internal/boot/modprobe"
	"github.com/early-sysctl/early-sysctl/internal/boot/pid1"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/systemconf"
)

// version is also the default of the Makefile's VERSION, which replaces it.
var version = "0.6.0"

// command is one invocation.
type command struct {
	request
	// program is the name that it was started under.
	program string
	log     message.Log
	streams *message.Streams
	report  view.Report
	// hasOutputFailed keeps each further piece of a report from repeating the error.
	hasOutputFailed bool
	// cannotTell is set if a question has no answer, since exit status 1 would mean "no".
	cannotTell bool
	// hasCollector is false if the garbage collector is turned off.
	hasCollector bool
	// worker is nil unless a parent is waiting to hand over.
	worker *pid1.Worker
	// addition is set if this process stands in for the /init of an image.
	addition *record.Addition
	// unrecorded are the errors of PID 1 that are not in the record yet.
	unrecorded []message.Message
}

func main() {
	c := &command{streams: message.NewStreams()}
	c.log = message.Log{Level: message.Info, Deliver: c.streams.Deliver}
	args := os.Args
	c.program, c.Version = "early-sysctl", version
	if len(args) > 0 {
		c.program, args = strings.TrimPrefix(args[0], survivorMark), args[1:]
	}
	c.ActsAs = options.ProgramNamed(c.program)
	c.run(args)
	c.streams.Flush(outputTimeout, c.worker == nil)
	c.worker.Finish(c.log.First != nil) // not deferred: a panic must look like a crash to the parent
	pid1.LeaveTerminal()
	if c.cannotTell {
		os.Exit(2)
	}
	if c.log.First != nil || c.report.Failed {
		os.Exit(1)
	}
	os.Exit(0) // in u-root's busybox, returning from main would not end the process
}

// run picks what this invocation does. The packages below never look at the mode
// again.
func (c *command) run(args []string) {
	isInit := host.IsInit()
	c.hasCollector = !isInit && timer.KernelSupportsRuntimeTimers()
	if !c.hasCollector {
		debug.SetGCPercent(-1) // the garbage collector would start a timer
	}
	if path.Base(c.program) == modprobe.Name {
		c.report.Failed = modprobe.Main(args) != 0
		return
	}
	if isInit || c.program == "/init" {
		c.addition = pid1.RestoreInit()
	}
	if isInit || c.addition != nil {
		c.runAsInit(args)
		return
	}
	if err := c.parse(args); err != nil {
		c.usageError(err.Error())
		return
	}
	c.worker = pid1.AsWorker()
	c.IsInit = c.worker.IsForInit()
	c.IsAddition = c.IsInit && c.worker.IsForAddition
	c.configureLog(nil)
	if c.helpText != "" {
		c.print(c.helpText)
		return
	}
	chosen, unused, err := c.chooseAction(c.exec != nil || c.worker != nil)
	if err != nil {
		c.usageError(err.Error())
		return
	}
	if unused != nil {
		c.log.Sayf(message.Notice, "early-sysctl: --%s does not use %s: see --help for what does", chosen.name, strings.Join(unused, ", "))
	}
	if chosen.name != "" {
		c.limitHeap()
	}
	chosen.run(c)
}

// limitHeap makes Go collect garbage sooner, so that the largest inputs fit into 256 MB with
// what Go reserves on top. The call takes time, which a small run is spared.
func (c *command) limitHeap() {
	if c.hasCollector {
		debug.SetMemoryLimit(120 << 20)
	}
}

// runMainJob chooses the process that does the main job.
func (c *command) runMainJob() {
	switch {
	case c.exec != nil:
		c.handOver([][]string{c.exec}, pid1.Mounts{})
	case c.Watch && c.background && c.worker == nil:
		c.report.Failed = !c.applyInWorker(os.Args[1:])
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

// fail reports an error of packing, if there is one. --log-level and --log-target are for the image's boot.
func (c *command) fail(err error) {
	if err != nil {
		c.log.Level, c.streams.Target = message.Info, message.Console
		c.log.Sayf(message.Error, "early-sysctl: %v", err)
	}
}

func (c *command) usageError(problem string) {
	c.log.Level = max(c.log.Level, message.Error)
	c.log.Sayf(message.Error, "early-sysctl: %s (see --help)", problem)
}

func (c *command) print(text string) {
	if c.hasOutputFailed {
		return
	}
	say := func(m message.Message) {
		c.log.Add(m)
		c.hasOutputFailed = true
	}
	if c.streams.Out.Queued { // the failure is reported from another goroutine, which must not touch the log
		say = c.streams.Deliver
	}
	c.streams.Out.Send(text, func(err error) {
		if err != unix.EPIPE {
			say(message.Message{Level: message.Error, Text: fmt.Sprintf("the output could not be written: %v", err)})
		}
	})
}

// startReport begins the report. With --json it collects the messages too.
func (c *command) startReport(mode view.Mode) {
	c.report.Mode = mode
	if c.json {
		c.log.Record = c.report.AddMessage
	}
}

func (c *command) printJSON() {
	ok := c.log.First == nil && !c.report.Failed
	switch {
	case !c.json:
	case c.streams.Out.Queued: // it is sent in one piece, so that a full queue cannot drop half of it
		var line strings.Builder
		c.report.JSON(ok, func(piece string) { line.WriteString(piece) })
		c.print(line.String())
	default:
		c.report.JSON(ok, c.print)
	}
}

// configureLog sets the log level and target. From weakest to strongest, they come
// from system.conf and systemd's kernel parameters (if m is set), the environment, and
// the options.
func (c *command) configureLog(m *systemconf.Settings) {
	var levels, targets []string
	if m != nil {
		levels = append([]string{m.Value("LogLevel")}, host.ReadCmdline().Values("systemd.log_level")...)
		targets = append([]string{m.Value("LogTarget")}, host.ReadCmdline().Values("systemd.log_target")...)
	}
	c.log.Level = job.Level(levels, c.logLevel)
	c.streams.IsPrivate = func(m message.Message) bool { return job.MayQuotePrivateText(rootfs.Root(c.RootDir), m) }
	c.streams.IsPartOfBoot = func() bool {
		if c.IsInit {
			return true
		}
		isApplying := cmp.Or(c.report.Mode, view.Apply) == view.Apply
		return isApplying && job.IsStartedByABootScript()
	}
	isLevelGiven := cmp.Or(c.logLevel, os.Getenv("SYSTEMD_LOG_LEVEL"), strings.Join(levels, "")) != ""
	c.streams.IsQuiet = c.IsInit && !isLevelGiven && slices.Contains(host.ReadCmdline().Words(), "quiet")
	for _, word := range slices.Concat(targets, strings.Split(os.Getenv("SYSTEMD_LOG_TARGET"), ","), []string{c.logTarget}) {
		if target, ok := message.ParseTarget(word); ok {
			c.streams.Target = target
		}
	}
}
