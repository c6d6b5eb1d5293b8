package earlysysctl

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/load"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// Failure is one line, file or module that has failed. Use [errors.As] to get the first from an
// error of this package, and [errors.Is] to look for a cause among all of them.
type Failure struct {
	// File is "" if it is about no file, and Line 0 if about no line.
	File string
	Line int
	// Text says what happened and, if that can be told, what to do.
	Text string
	// Err is the cause, such as a [syscall.Errno]. It is [fs.ErrInvalid] for a mistake in the text of a line.
	Err error
}

func (f *Failure) Error() string {
	return "early-sysctl: " + message.Message{Origin: message.Origin{File: f.File, Line: f.Line}, Text: f.Text}.String()
}

// Unwrap returns the cause.
func (f *Failure) Unwrap() error {
	return f.Err
}

// failuresOf returns nil if there are no messages.
func failuresOf(ctx context.Context, messages []message.Message) error {
	var failures []error
	for _, m := range messages {
		f := &Failure{m.Origin.File, m.Origin.Line, withoutFlags(m.Text), m.Err}
		switch m.Err {
		case nil:
			f.Err = fs.ErrInvalid
		case kmod.ErrNoFile:
			f.Err = fs.ErrNotExist
		case kmod.ErrNoModules:
			f.Err = errors.ErrUnsupported
		case load.ErrCanceled:
			f.Err = ctx.Err()
		}
		failures = append(failures, f)
	}
	return errors.Join(failures...)
}

// withoutFlags names the fields of Options where a message names the command's options. Advice
// that needs any other option is left out. Text in quotes is the user's, and stays.
func withoutFlags(text string) string {
	fields := strings.NewReplacer(
		"--interface or --watch", "Options.Interfaces", "--kernel-config=FILE", "Options.KernelConfig", "--kernel-config", "Options.KernelConfig",
		"--kernel", "Options.Kernel", "--load-missing", "Options.LoadMissing", "--legacy-modules", "Options.LegacyModules",
		"--coldplug", "Options.Coldplug", "--prefix", "Options.Prefixes", "--interface", "Options.Interfaces",
	)
	pieces := strings.Split(text, `"`)
	for i := 0; i < len(pieces); i += 2 {
		pieces[i] = fields.Replace(pieces[i])
	}
	last := pieces[len(pieces)-1]
	if flag := strings.Index(" "+last, " --"); flag >= 0 && len(pieces)%2 == 1 {
		if advice := strings.LastIndex(last[:flag], ": "); advice >= 0 {
			pieces[len(pieces)-1] = last[:advice]
		}
	}
	return strings.Join(pieces, `"`)
}
