package main

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/boot/pid1"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/systemconf"
)

// outputTimeout is how long we wait for a reader of our output before the boot goes on
// without it.
const outputTimeout = 2 * time.Second

// survivorMark starts the name of a process that systemd is to spare when it leaves the initramfs.
const survivorMark = "@"

// runAsInit does the work of PID 1, and then execs the real init. It returns only if
// none can be started. The kernel then panics, as it would have without us.
func (c *command) runAsInit(args []string) {
	c.IsInit, c.IsAddition = true, c.addition != nil
	c.streams.Err.Queued = true
	c.log.OnError = func(m message.Message) { c.unrecorded = append(c.unrecorded, m) }
	inits := []string{"/sbin/init", "/bin/sh"}
	var mounts pid1.Mounts
	pid1.LogPanics(&c.log, func() {
		inits, mounts = pid1.Prepare(&c.log)
		flags := &dropin.Reader{}
		if c.addition != nil {
			c.takeAddedFlags(flags)
		} else {
			c.parseFlagsFiles(flags)
		}
		var problems []error
		if c.addition != nil && c.program == "/init" {
			c.initArgs = args // the kernel meant every word for the image's own init
		} else {
			problems = c.parseKernelArguments(args)
			c.initArgs = append(pid1.DroppedArguments(host.ReadCmdline(), c.program), c.initArgs...)
		}
		c.configureLog(nil)
		c.log.Add(flags.Problems...)
		for _, problem := range problems {
			c.usageError(problem.Error())
		}
	})
	if c.addition != nil && !slices.Contains(inits, "/init") {
		inits = append([]string{"/init"}, inits...)
	}
	var commands [][]string
	if c.exec != nil {
		commands = append(commands, append(c.exec, c.initArgs...))
	}
	for _, program := range inits {
		commands = append(commands, append([]string{program}, c.initArgs...))
	}
	if !c.Unmount && c.addition == nil { // the image's own /init expects the mounts that the kernel left
		mounts.Keep()
	}
	c.handOver(commands, mounts)
	c.log.Say(message.Error, "there is no init to start: name one with --exec")
}

// takeAddedFlags reads the flags that --add-to has stored. If those are private, the image
// has an early-sysctl with flags of its own. Neither is to run with the other's.
func (c *command) takeAddedFlags(reader *dropin.Reader) {
	name := dropin.PreferPrivate(rootfs.System, record.FlagsFile)
	c.parseFlagsFile(reader, name)
	if name != record.FlagsFile {
		_ = unix.Unlink(name)
	}
}

// handOver applies everything, undoes our mounts, and execs the first of the commands
// that can be started. No failure of the work prevents that.
func (c *command) handOver(commands [][]string, mounts pid1.Mounts) {
	c.streams.Out.Queued, c.streams.Err.Queued = true, true
	var settings *systemconf.Settings
	isTurnedOff := false
	pid1.LogPanics(&c.log, func() {
		isTurnedOff = job.TurnedOff(&c.log)
		if isTurnedOff {
			return
		}
		c.applyInWorker(c.workerArgs)
		if c.IsInit {
			c.recordErrors()
		}
		if c.SystemConf {
			// system.conf is read again here, so that %H has a host name that was just
			// set. The worker has already reported its problems.
			settings = systemconf.Read(&dropin.Reader{Root: job.Sources(c.Options).Root, NoEtc: c.NoEtc}, host.ProcessIdentity())
			c.configureLog(settings)
		}
	})
	pid1.LeaveTerminalOfURoot()
	pid1.Exec(commands, settings, &c.log, func() {
		c.streams.Flush(outputTimeout, false) // unread messages go to /dev/kmsg, which the unmount takes away
		mounts.Undo(&c.log)
		if c.addition != nil {
			pid1.RemoveNewFiles(c.addition, isTurnedOff)
		}
		c.streams.Flush(outputTimeout, false)
	})
}

// recordErrors lets --status see the errors of PID 1, so far and from now on. The worker's record knows nothing of them.
func (c *command) recordErrors() {
	appender := record.OpenAppender()
	for _, m := range c.unrecorded {
		appender.Add(m)
	}
	c.log.OnError = appender.Add
}

// applyInWorker has a child with those arguments do the main job, and reports
// whether that succeeded. If no child can start, this process does the job itself.
func (c *command) applyInWorker(args []string) (succeeded bool) {
	name := c.program
	if c.Watch && host.RootIsInitramfs() {
		name = survivorMark + name
	}
	succeeded, err := pid1.Supervise(append([]string{name}, args...), c.IsAddition, pid1.WorkTimeout, &c.log)
	if err == nil {
		return succeeded
	}
	if c.Watch {
		c.log.Sayf(message.Error, "--watch is skipped, because no child process can be started: %v", err)
		c.Watch = false
	}
	c.apply()
	return c.log.First == nil
}
