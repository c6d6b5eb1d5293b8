// Package modprobe is early-sysctl under the name modprobe. It serves the kernel's
// own call, "modprobe -q -- ALIAS", and the forms that boot scripts use.
//
// It takes no lock, so it works while another early-sysctl waits for the module
// that has asked. It needs neither /proc nor /sys.
package modprobe

import (
	"errors"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/load"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// Name is the program name that selects this package.
const Name = "modprobe"

// call is a parsed command line.
type call struct {
	quiet, all, useBlacklist bool
	operands                 []string
}

func parse(args []string) (call, error) {
	var c call
	letters := map[string]string{"--quiet": "q", "--all": "a", "--use-blacklist": "b"}
	for i, arg := range args {
		if arg == "--" {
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
		if strings.Trim(flags, "qab") != "" {
			return c, errors.New(message.Quote(arg) + " is not supported: this modprobe is early-sysctl, which takes only -q, -a and -b: install kmod for the rest")
		}
		c.quiet = c.quiet || strings.Contains(flags, "q")
		c.all = c.all || strings.Contains(flags, "a")
		c.useBlacklist = c.useBlacklist || strings.Contains(flags, "b")
	}
	if c.operands == nil {
		return c, errors.New("name a module, as in: modprobe [-q] [-b] NAME [OPTION=VALUE...]")
	}
	return c, nil
}

// requests returns what the call asks for, in order.
func (c call) requests() []kmod.Request {
	names := c.operands
	var options []string
	if !c.all {
		names = c.operands[:1]
		for _, option := range c.operands[1:] {
			options = append(options, quoteOption(option))
		}
	}
	var requests []kmod.Request
	for _, name := range names {
		requests = append(requests, kmod.Request{Name: name, Options: strings.Join(options, " "), OverridesBlacklist: !c.useBlacklist})
	}
	return requests
}

// quoteOption keeps a value that has spaces in one piece for the kernel.
func quoteOption(option string) string {
	name, value, _ := strings.Cut(option, "=")
	if !strings.Contains(value, " ") || value[0] == '"' || value[0] == '\'' {
		return option
	}
	return name + `="` + value + `"`
}

// Main loads the modules that args name, and returns kmod's exit status.
func Main(args []string) int {
	streams := message.NewStreams()
	say := func(level message.Level, text string) {
		streams.Deliver(message.Message{Level: level, Text: Name + ": " + text})
	}
	c, err := parse(args)
	if err != nil {
		say(message.Error, err.Error())
		return 1
	}
	status := 0
	for _, request := range c.requests() {
		messages, succeeded := loadRequest(request)
		if succeeded {
			continue
		}
		status = 1
		for _, m := range messages {
			if !c.quiet && m.Level <= message.Notice {
				say(m.Level, m.Text)
			}
		}
	}
	return status
}

// loadRequest loads the modules that one name stands for.
func loadRequest(request kmod.Request) (messages []message.Message, succeeded bool) {
	modules := kmod.NewPlan(&dropin.Reader{}, "", host.ReadCmdline())
	defer modules.Close()
	if host.RootIsInitramfs() {
		modules.AddInitramfsBlacklists(host.ReadCmdline())
	}
	modules.Add(request)
	results := modules.Run(&load.Loader{}, 1, kmod.LoadTimeout)
	// Of an alias's several modules, kmod reports only how the last one fared.
	last := modules.Targets[len(modules.Targets)-1]
	return modules.Messages(results), last.Succeeded(results)
}
