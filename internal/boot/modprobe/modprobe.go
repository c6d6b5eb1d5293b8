// Package modprobe is early-sysctl under the name modprobe. It serves the kernel's
// own call, "modprobe -q -- ALIAS", and the forms that boot scripts use.
//
// It takes no lock, so it works while another early-sysctl waits for the module
// that has asked. It needs neither /proc nor /sys.
package modprobe

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/boot/load"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Name is the program name that selects this package.
const Name = "modprobe"

const usage = `Usage: modprobe [-bqsv] NAME|FILE [OPTION=VALUE...]
       modprobe [-bqsv] -a NAME|FILE...

This modprobe is early-sysctl. It only loads modules.

  -a, --all            Take every argument as a module
  -b, --use-blacklist  Obey the blacklist even for a module's own name
  -q, --quiet          Say nothing about a module that fails
  -s, --syslog         Send messages to the kernel log
  -v, --verbose        Print each module that is loaded
`

// call is a parsed command line.
type call struct {
	quiet, verbose, syslog, help, all, useBlacklist bool
	// hasSeparator is set by --, as in the kernel's call. Any user can have the kernel ask for a name, so that is never a file.
	hasSeparator bool
	operands     []string
}

func parse(args []string) (call, error) {
	var c call
	letters := map[string]string{"--quiet": "q", "--all": "a", "--use-blacklist": "b", "--verbose": "v", "--syslog": "s", "--help": "h"}
	for i, arg := range args {
		if arg == "--" {
			c.hasSeparator = true
			c.operands = append(c.operands, args[i+1:]...)
			break
		}
		if len(arg) < 2 || arg[0] != '-' {
			c.operands = append(c.operands, arg)
			continue
		}
		flags, isLong := letters[arg]
		if !isLong {
			flags = arg[1:]
		}
		if strings.Trim(flags, "qabvsh") != "" {
			return c, fmt.Errorf("%s is not supported: this modprobe is early-sysctl, which takes only -a, -b, -q, -s and -v: install kmod for the rest",
				message.Quote(arg))
		}
		c.quiet = c.quiet || strings.Contains(flags, "q")
		c.verbose = c.verbose || strings.Contains(flags, "v")
		c.syslog = c.syslog || strings.Contains(flags, "s")
		c.help = c.help || strings.Contains(flags, "h")
		c.all = c.all || strings.Contains(flags, "a")
		c.useBlacklist = c.useBlacklist || strings.Contains(flags, "b")
	}
	if c.operands == nil && !c.all && !c.help { // scripts for busybox give -a a list that may be empty
		return c, errors.New("name a module: see --help")
	}
	return c, nil
}

// requests returns what the call asks for, in order.
func (c call) requests() []kmod.Request {
	names := c.operands
	var options string
	if !c.all {
		names, options = c.operands[:1], JoinOptions(c.operands[1:])
	}
	var requests []kmod.Request
	for _, name := range names {
		requests = append(requests, kmod.Request{Name: name, Options: options, OverridesBlacklist: !c.useBlacklist, MayBeFile: !c.hasSeparator})
	}
	return requests
}

// JoinOptions returns options as the kernel takes them. A value that has spaces stays in one piece.
func JoinOptions(options []string) string {
	var words []string
	for _, option := range options {
		if name, value, _ := strings.Cut(option, "="); strings.Contains(value, " ") && value[0] != '"' && value[0] != '\'' {
			option = name + `="` + value + `"`
		}
		words = append(words, option)
	}
	return strings.Join(words, " ")
}

// Main loads the modules that args name, and returns kmod's exit status.
func Main(args []string) int {
	streams := message.NewStreams()
	say := func(level message.Level, text string) {
		streams.Deliver(message.Message{Level: level, Text: fmt.Sprintf("%s: %s", Name, text)})
	}
	options := os.Getenv("MODPROBE_OPTIONS")
	words, _ := syntax.Words(options, false)
	c, err := parse(append(words, args...))
	if err != nil {
		say(message.Error, err.Error())
		return 1
	}
	if c.syslog {
		streams.Target = message.Kmsg
	}
	ignoreLoss := func(error) {}
	if c.help {
		streams.Out.Send(usage, ignoreLoss)
		return 0
	}
	status := 0
	for _, request := range c.requests() {
		result := Load(request, &load.Loader{})
		for i := 0; c.verbose && i < len(result.Loaded); i++ {
			streams.Out.Send(message.Printable(result.Loaded[i].String())+"\n", ignoreLoss)
		}
		if result.Succeeded {
			continue
		}
		status = 1
		for _, m := range result.Messages {
			if !c.quiet && m.Level <= message.Notice {
				say(m.Level, m.Text)
			}
		}
	}
	return status
}

// Result is what became of one request.
type Result struct {
	Succeeded bool
	Loaded    []*kmod.Step
	Messages  []message.Message
}

// Load loads the modules that one name stands for. The name may also be that of a module's file.
func Load(request kmod.Request, loader *load.Loader) Result {
	modules := kmod.NewPlan(&dropin.Reader{}, "", host.ReadCmdline(), "/etc/modprobe.conf") // busybox reads that file
	defer modules.Close()
	if host.RootIsInitramfs() {
		modules.AddInitramfsBlacklists(host.ReadCmdline())
	}
	if file := request.Name; kmod.IsModuleFile(path.Base(file)) && request.MayBeFile {
		request.Name = kmod.NameOfFile(file)
		if strings.Contains(file, "/") && rootfs.System.Exists(file) {
			modules.UseFile(rootfs.Absolute(file))
		}
	}
	modules.Add(request)
	results := modules.Run(loader, 1, kmod.LoadTimeout)
	if lines := apply.RespelledOptions(modules, results); lines != nil {
		isPrivate := slices.ContainsFunc(lines, func(line record.Line) bool { return rootfs.System.IsPrivate(line.Origin.File) })
		run := record.Run{Way: record.Other, HasOtherFiles: true, Lines: lines}
		_ = record.ReadBoot().Save(run, record.Care{IsPrivate: isPrivate}) // a record that cannot be written fails nothing
	}
	// Of an alias's several modules, kmod reports only how the last one fared.
	result := Result{Succeeded: modules.Targets[len(modules.Targets)-1].Succeeded(results), Messages: modules.Messages(results)}
	for i, step := range modules.Steps {
		if results[i].Status == outcome.Loaded || results[i].Status == outcome.Replaced {
			result.Loaded = append(result.Loaded, step)
		}
	}
	return result
}
