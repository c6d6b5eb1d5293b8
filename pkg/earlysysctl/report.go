package earlysysctl

import (
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
)

// Report is what was done or found, in order. Its words are those of the
// command's --json, to which later releases may add.
type Report struct {
	// Modules and Settings are filled by Apply.
	Modules, Settings []Result
	// Findings are filled by Check.
	Messages, Findings []Message
}

// Result is what became of one module or key.
type Result struct {
	// Name is the module's, or the key in its dotted spelling.
	Name string
	// Value is the key's, or the module's options.
	Value string
	// Status is one of the Status constants. Not every failure fails the run.
	Status string
	// Err is the cause, if the status is StatusFailed, StatusHeld or StatusOverwritten.
	Err error
	// File and Line are where it was asked for.
	File string
	Line int
}

// The values of Result.Status.
const (
	StatusFailed = "failed"
	StatusHeld   = "held" // it is left for the real root

	// Of a key:
	StatusWritten     = "written"
	StatusUnchanged   = "unchanged"   // it had the value already
	StatusPending     = "pending"     // udev will have it set when its interface comes
	StatusOverwritten = "overwritten" // a later write has changed it

	// Of a module:
	StatusLoaded      = "loaded"
	StatusPresent     = "present" // it was loaded already, or is built in
	StatusSkipped     = "skipped" // nothing needed it any more
	StatusNotFound    = "not-found"
	StatusBlacklisted = "blacklisted"
	StatusReplaced    = "replaced" // an install command ran, and did not load it
)

// The values of Message.Severity.
const (
	SeverityError   = "error"
	SeverityWarning = "warning"
	SeverityNotice  = "notice"
	SeverityInfo    = "info"
	SeverityDebug   = "debug"
)

// Message says what happened and, if that can be told, what to do.
type Message struct {
	// ID is the kind of a finding, such as "unknown-key", or "".
	ID string
	// Severity is one of the Severity constants.
	Severity string
	Text     string
	// File is "" if it is about no file, and Line 0 if about no line.
	File string
	Line int
}

func plainReport(from *view.Report) (r Report) {
	plainMessage := func(id string, m message.Message) Message {
		return Message{id, m.Level.String(), m.Text, m.Origin.File, m.Origin.Line}
	}
	for _, m := range from.Modules {
		at := m.Request.Origin
		r.Modules = append(r.Modules, Result{m.Step.Module, m.Step.Options, string(m.Status), m.Err, at.File, at.Line})
	}
	for _, s := range from.Settings {
		r.Settings = append(r.Settings, Result{keypath.Dotted(s.Key), s.Line.Value, string(s.Status), s.Err, s.Line.Origin.File, s.Line.Origin.Line})
	}
	for _, m := range from.Messages {
		r.Messages = append(r.Messages, plainMessage("", m))
	}
	for _, f := range from.Findings {
		r.Findings = append(r.Findings, plainMessage(f.ID, f.Message))
	}
	return r
}
