package main

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// followBootOptions lets --check judge a system as it will run us: as PID 1, or from a service.
// It takes over the options that bear on a check, and returns the mistakes in them.
func (r *request) followBootOptions(sources plan.Sources) []message.Message {
	if !sources.BeyondSystemd.HasFlagsFile || r.hasOperands() {
		return nil
	}
	reader := &dropin.Reader{Root: sources.Root}
	boot := &request{isForAnotherBoot: true}
	boot.parseFlagsFiles(reader)
	r.follow(boot, reader, message.Origin{File: record.FlagsFile})
	if catalogue.Included { // the tiny build leaves this out
		r.followServices(reader)
	}
	return reader.Problems
}

func (r *request) followServices(reader *dropin.Reader) {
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
			r.followWords(append([]string{"--legacy-modules"}, syntax.Fields(options.Value)...), reader, options.Origin)
		}
	}
	const inittab = "/etc/inittab"
	syntax.Lines(inittab, reader.Root.Value(inittab), reader.Problem, func(at message.Origin, line string) {
		fields := strings.SplitN(line, ":", 4)
		words := syntax.Fields(fields[len(fields)-1])
		if len(words) > 0 && path.Base(words[0]) == "early-sysctl" && !strings.ContainsAny(line, ";&|<>$`\"'") {
			r.followWords(words[1:], reader, at)
		}
	})
}

// startsUs reports whether a directory has a name such as S01early-sysctl, or is an OpenRC runlevel with our service.
func startsUs(reader *dropin.Reader, dir string) bool {
	return slices.ContainsFunc(reader.List(dir), func(name string) bool {
		rest, isNumbered := strings.CutPrefix(name, "S")
		return strings.TrimLeft(rest, "0123456789") == "early-sysctl" && (isNumbered || strings.Contains(dir, "runlevels"))
	})
}

func (r *request) followWords(words []string, reader *dropin.Reader, at message.Origin) {
	boot := &request{isForAnotherBoot: true}
	if err := boot.parse(words); err != nil {
		reader.Problem(message.Error, at, "nothing will be applied at boot: "+err.Error())
	}
	r.follow(boot, reader, at)
}

func (r *request) follow(boot *request, reader *dropin.Reader, at message.Origin) {
	switch chosen, _, err := boot.chooseAction(at.File == record.FlagsFile || boot.exec != nil); {
	case err != nil:
		reader.Problem(message.Error, at, err.Error())
	case chosen.name != "" && at.File != "/etc/inittab":
		reader.Problem(message.Error, at, "nothing will be applied at boot, because of --"+chosen.name+": delete that")
	}
	// With no shell, this may be only a part of an image.
	if boot.exec != nil && reader.Root.HasProgram("/bin/sh") && !reader.Root.HasProgram(boot.exec[0]) {
		reader.Problem(message.Warning, at, "--exec names "+message.Shorten(boot.exec[0])+", which is not in the image: add it, or correct the path")
	}
	for _, o := range r.options() {
		for _, g := range boot.given {
			if g.name == o.name && o.traits&forCheck != 0 && !r.has(o.name) {
				r.set(&o, g.value)
			}
		}
	}
}
