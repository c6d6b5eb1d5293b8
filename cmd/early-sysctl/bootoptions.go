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
	if !r.IsMainJob() {
		return nil
	}
	reader := &dropin.Reader{Root: sources.Root}
	asInit := bootRun{&request{isForAnotherBoot: true}, message.Origin{File: record.FlagsFile}, true}
	asInit.parseFlagsFiles(reader)
	r.followCmdline(&asInit, reader)
	runs := servicesOf(reader)
	if len(asInit.given) > 0 || asInit.HasOperands() {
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
	if r.RootDir == "" {
		return
	}
	for _, line := range check.CmdlinesIn(reader) {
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
			reader.Problemf(message.Error, at, "nothing will be applied at boot: %v", err)
		}
		runs = append(runs, run)
	}
	for _, service := range []struct {
		// It is on if one of the directories has a link to it.
		dirs           []string
		file, variable string
	}{
		{[]string{"/etc/init.d", "/etc/rcS.d", "/etc/rc2.d", "/etc/rc3.d", "/etc/rc5.d"}, "/etc/default/early-sysctl", "EARLY_SYSCTL_OPTIONS"},
		{[]string{"/etc/runlevels/sysinit", "/etc/runlevels/boot", "/etc/runlevels/default"}, "/etc/conf.d/early-sysctl", "early_sysctl_options"},
	} {
		if link := serviceLinkIn(reader, service.dirs); link != "" {
			checkServiceLink(reader, link)
			options := sourcedVariable(reader, service.file, service.variable)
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

// serviceLinkIn returns a file with a name such as S01early-sysctl, or our service in an OpenRC runlevel, or "".
func serviceLinkIn(reader *dropin.Reader, dirs []string) string {
	for _, dir := range dirs {
		for _, name := range reader.List(dir) {
			rest, isNumbered := strings.CutPrefix(name, "S")
			isStarted := isNumbered || strings.Contains(dir, "runlevels")
			if isStarted && strings.TrimLeft(rest, "0123456789") == "early-sysctl" {
				return dir + "/" + name
			}
		}
	}
	return ""
}

// checkServiceLink finds a service that cannot start.
func checkServiceLink(reader *dropin.Reader, link string) {
	at := message.Origin{File: link}
	switch {
	case !isWholeSystem(reader):
	case !reader.Root.Exists(link):
		reader.Problem(message.Warning, at, "nothing will be applied at boot, because this link leads nowhere: install the service's script")
	case !reader.Root.HasProgram("early-sysctl"):
		reader.Problem(message.Warning, at, "nothing will be applied at boot, because "+record.Program+" is not in the image: install it")
	}
}

// isWholeSystem is false for a root with no shell, which may be only a part of an image.
func isWholeSystem(reader *dropin.Reader) bool {
	return reader.Root.HasProgram("/bin/sh")
}

// sourcedVariable returns a variable of a file that a service's shell will run.
func sourcedVariable(reader *dropin.Reader, file, name string) syntax.Variable {
	text := reader.Read(dropin.Flags, file)
	variable := syntax.ParseShell(file, text, func(_ message.Level, at message.Origin, _ string) {
		reader.Problem(message.Notice, at, "this shell code is not checked, and neither are any options that it sets")
	})[name]
	raw, _, _ := reader.Content(file)
	isPlainText := raw == text && !strings.Contains(raw, "\r")
	if variable.Origin.File != "" && !isPlainText {
		reader.Problem(message.Error, variable.Origin, "the shell takes a CR or a byte-order mark for text: save the file with LF line ends, as plain UTF-8")
	}
	return variable
}

// follow takes over those of a run's options that have a trait, and that the user has not given.
func (r *request) follow(run bootRun, wanted trait, reader *dropin.Reader) {
	switch chosen, _, err := run.chooseAction(run.isInit || run.exec != nil); {
	case err != nil:
		reader.Problem(message.Error, run.origin, err.Error())
	case chosen.name != "" && run.origin.File != inittab:
		reader.Problemf(message.Error, run.origin, "nothing will be applied at boot, because of --%s: delete that", chosen.name)
	}
	if run.exec != nil && isWholeSystem(reader) && !reader.Root.HasProgram(run.exec[0]) {
		reader.Problemf(message.Warning, run.origin, "--exec names %s, which is not in the image: add it, or correct the path", message.Shorten(run.exec[0]))
	}
	for _, o := range r.optionTable() {
		for _, g := range run.given {
			if g.name == o.name && o.traits&wanted != 0 && !r.has(o.name) {
				_ = o.set(g.value) // the run's own parsing has accepted it
			}
		}
	}
}

// followOperands checks the files or lines that a run names, since it applies nothing else.
func (r *request) followOperands(run bootRun, reader *dropin.Reader) {
	r.Lines = run.Lines
	for _, file := range run.Files {
		if slices.Contains(r.namesWith(anyTrait), file) {
			reader.Problemf(message.Error, run.origin, "nothing will be applied at boot, because %s is taken for a file: write --%s", file, file)
			continue
		}
		if path.IsAbs(file) && !reader.Root.Exists(file) {
			reader.Problemf(message.Error, run.origin, "%s is not in the image: add it, or correct the path", message.Shorten(file))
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
