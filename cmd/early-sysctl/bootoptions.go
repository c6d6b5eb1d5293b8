package main

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// bootRun is one way in which a system runs us at boot.
type bootRun struct {
	*request
	origin message.Origin
	isInit bool
}

const inittab = "/etc/inittab"

// followBootOptions lets --check judge a system as it will run us: as PID 1, or from a service.
// It takes over the options that bear on a check, and returns the mistakes in them.
func (r *request) followBootOptions(sources plan.Sources) []message.Message {
	if !sources.BeyondSystemd.HasFlagsFile || r.hasOperands() {
		return nil
	}
	reader := &dropin.Reader{Root: sources.Root}
	asInit := bootRun{&request{isForAnotherBoot: true}, message.Origin{File: record.FlagsFile}, true}
	asInit.parseFlagsFiles(reader)
	if !catalogue.Included { // the tiny build leaves out the rest
		r.follow(asInit, forCheck, reader)
		return reader.Problems
	}
	r.followCmdline(&asInit, reader)
	runs := servicesOf(reader)
	if len(asInit.given) > 0 || asInit.hasOperands() {
		runs = append(runs, asInit)
	}
	for _, run := range runs {
		r.follow(run, forCheck, reader)
	}
	if len(runs) == 1 {
		r.follow(runs[0], narrows, &dropin.Reader{Root: reader.Root}) // its problems have been reported
		r.followOperands(runs[0], reader)
	}
	return reader.Problems
}

// followCmdline takes the kernel command line of an image, and the options that it has for us as init.
func (r *request) followCmdline(asInit *bootRun, reader *dropin.Reader) {
	if r.Root == "" {
		return
	}
	for _, line := range check.CmdlinesIn(reader.Root) {
		words := line.Words()
		end := slices.Index(append(words, "--"), "--")
		r.ImageCmdline += host.Cmdline(strings.Join(line.RawWords()[:end], " ") + " ")
		if path.Base(cmp.Or(line.Last("rdinit"), line.Last("init"))) != "early-sysctl" {
			continue
		}
		asInit.origin = line.Origin
		for _, problem := range asInit.parseKernelArguments(words[min(end+1, len(words)):]) {
			reader.Problem(message.Error, line.Origin, problem.Error())
		}
	}
}

// servicesOf returns the runs by an init script, an OpenRC service or busybox's inittab.
func servicesOf(reader *dropin.Reader) (runs []bootRun) {
	add := func(words []string, at message.Origin) {
		run := bootRun{request: &request{isForAnotherBoot: true}, origin: at}
		if err := run.parse(words); err != nil {
			reader.Problem(message.Error, at, "nothing will be applied at boot: "+err.Error())
		}
		runs = append(runs, run)
	}
	for _, service := range [...]struct {
		// It is on if one of the directories has a link to it.
		dirs           []string
		file, variable string
	}{
		{[]string{"/etc/init.d", "/etc/rcS.d", "/etc/rc2.d", "/etc/rc3.d", "/etc/rc5.d"}, "/etc/default/early-sysctl", "EARLY_SYSCTL_OPTIONS"},
		{[]string{"/etc/runlevels/sysinit", "/etc/runlevels/boot", "/etc/runlevels/default"}, "/etc/conf.d/early-sysctl", "early_sysctl_options"},
	} {
		if slices.ContainsFunc(service.dirs, func(dir string) bool { return startsUs(reader, dir) }) {
			options := syntax.ParseShell(service.file, reader.Read(dropin.Flags, service.file), reader.Problem)[service.variable]
			add(append([]string{"--legacy-modules"}, syntax.Fields(options.Value)...), options.Origin)
		}
	}
	syntax.Lines(inittab, reader.Root.Value(inittab), reader.Problem, func(at message.Origin, line string) {
		fields := strings.SplitN(line, ":", 4)
		words := syntax.Fields(fields[len(fields)-1])
		if len(words) > 0 && path.Base(words[0]) == "early-sysctl" && !strings.ContainsAny(line, ";&|<>$`\"'") {
			add(words[1:], at)
		}
	})
	return runs
}

// startsUs reports whether a directory has a name such as S01early-sysctl, or is an OpenRC runlevel with our service.
func startsUs(reader *dropin.Reader, dir string) bool {
	return slices.ContainsFunc(reader.List(dir), func(name string) bool {
		rest, isNumbered := strings.CutPrefix(name, "S")
		return strings.TrimLeft(rest, "0123456789") == "early-sysctl" && (isNumbered || strings.Contains(dir, "runlevels"))
	})
}

// follow takes over those of a run's options that have a trait, and that the user has not given.
func (r *request) follow(run bootRun, wanted trait, reader *dropin.Reader) {
	switch chosen, _, err := run.chooseAction(run.isInit || run.exec != nil); {
	case err != nil:
		reader.Problem(message.Error, run.origin, err.Error())
	case chosen.name != "" && run.origin.File != inittab:
		reader.Problem(message.Error, run.origin, "nothing will be applied at boot, because of --"+chosen.name+": delete that")
	}
	// With no shell, this may be only a part of an image.
	if run.exec != nil && reader.Root.HasProgram("/bin/sh") && !reader.Root.HasProgram(run.exec[0]) {
		reader.Problem(message.Warning, run.origin, "--exec names "+message.Shorten(run.exec[0])+", which is not in the image: add it, or correct the path")
	}
	for _, o := range r.options() {
		for _, g := range run.given {
			if g.name == o.name && o.traits&wanted != 0 && !r.has(o.name) {
				r.set(&o, g.value)
			}
		}
	}
}

// followOperands checks the files or lines that a run names, since it applies nothing else.
func (r *request) followOperands(run bootRun, reader *dropin.Reader) {
	r.Lines = run.Lines
	for _, file := range run.Files {
		if path.IsAbs(file) && !reader.Root.Exists(file) {
			reader.Problem(message.Error, run.origin, message.Shorten(file)+" is not in the image: add it, or correct the path")
			continue
		}
		if path.IsAbs(file) {
			file, _ = reader.Root.HostPath(file)
		}
		if file != "-" {
			r.Files = append(r.Files, file)
		}
	}
}
