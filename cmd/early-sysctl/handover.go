package main

import (
	"slices"
	"time"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/manager"
)

// patience is how long output that nobody reads may hold up a boot.
const patience = 2 * time.Second

// runAsInit returns only if there is no init to become. The kernel then panics,
// as it would have without us.
func (c *command) runAsInit(args []string) {
	c.IsInit = true
	c.streams.Err.Queued = true
	inits := []string{"/sbin/init", "/bin/sh"}
	var mounts boot.Mounts
	boot.Shield(&c.log, func() {
		inits, mounts = boot.Prepare(&c.log)
		flags := &conf.Reader{}
		c.takeFlags(flags)
		var problems []error
		if c.addition != nil && c.Program == "/init" {
			c.stray = args // the kernel meant every word for the image's own init
		} else {
			problems = c.takeFromKernel(args)
			c.stray = append(boot.DroppedArguments(conf.ReadCmdline(), c.Program), c.stray...)
		}
		c.configureLog(nil)
		c.log.Add(flags.Problems...)
		for _, problem := range problems {
			c.usageError(problem.Error())
		}
	})
	if c.addition != nil && !slices.Contains(inits, "/init") {
		inits = slices.Insert(inits, 0, "/init")
	}
	var commands [][]string
	if c.exec != nil {
		commands = append(commands, append(c.exec, c.stray...))
	}
	for _, program := range inits {
		commands = append(commands, append([]string{program}, c.stray...))
	}
	if !c.unmount {
		mounts = boot.Mounts{}
	}
	c.handOver(commands, mounts)
	c.log.Say(diag.Error, "there is no init to start: name one with --exec")
}

// handOver applies everything, undoes the mounts, and becomes the first command
// that starts, whatever failed.
func (c *command) handOver(commands [][]string, mounts boot.Mounts) {
	c.streams.Out.Queued, c.streams.Err.Queued = true, true
	var settings *manager.Manager
	boot.Shield(&c.log, func() {
		if job.TurnedOff(&c.log) {
			if c.addition != nil {
				boot.RemoveNewFiles(c.addition)
			}
			return
		}
		c.applyInWorker(c.own)
		if c.SystemConf {
			// Read now, so that %H has a host name that was just set. The
			// problems in the files have been reported with the rest.
			settings = manager.Read(&conf.Reader{Root: c.Sources().Root, NoEtc: c.NoEtc}, conf.OwnIdentity())
			c.configureLog(settings)
		}
	})
	boot.Exec(commands, settings, &c.log, func() {
		c.streams.Flush(patience, false) // while there is a /dev/kmsg for what is left
		mounts.Undo(&c.log)
		c.streams.Flush(patience, false)
	})
}

// applyInWorker has a child with those arguments do the main job, and reports
// whether that succeeded. If no child can start, this process does the job itself.
func (c *command) applyInWorker(args []string) (succeeded bool) {
	succeeded, err := boot.Supervise(append([]string{c.Program}, args...), boot.WorkTimeout, &c.log)
	if err == nil {
		return succeeded
	}
	if c.watch {
		c.log.Say(diag.Error, "--watch is left out, as no child can be started: "+err.Error())
		c.watch = false
	}
	c.apply()
	return c.log.First == nil
}
