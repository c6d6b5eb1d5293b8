// Package outcome says what became of a line of the configuration. A run, its record and
// the views all use these values, so that no code has to read a message.
package outcome

// Outcome is what became of a key or a module.
type Outcome struct {
	Status Status
	// Cause is set if a write has failed.
	Cause Cause
	// Err is the system's error, or else the reason for the status in words. It may be nil.
	Err error
}

// Status is a word of --json and of the boot's record, so none may change.
type Status string

// What a run does with a key.
const (
	Written     Status = "written"
	Unchanged   Status = "unchanged"   // it had the value already
	NoMatch     Status = "no-match"    // a pattern's candidate does not exist
	Deferred    Status = "deferred"    // left until the next program has started
	Pending     Status = "pending"     // its interface or module has not come yet, and it will be set then
	Overwritten Status = "overwritten" // a later write has changed it
	PutBack     Status = "put-back"    // it has its value from before the initramfs again
)

// What a run does with a module.
const (
	Loaded      Status = "loaded"
	Present     Status = "present"  // already loaded, or built in
	Replaced    Status = "replaced" // an install command succeeded, and did not load the module
	NotFound    Status = "not-found"
	Blacklisted Status = "blacklisted"
)

// What a run does with either.
const (
	Applied Status = "applied" // the record's word for any success
	Failed  Status = "failed"
	Held    Status = "held"    // left for the real root, because it could stop the boot
	Skipped Status = "skipped" // nothing needed it, or its failure is no fault
	Planned Status = "planned" // it is not known to have been tried
)

// What a comparison with the kernel finds.
const (
	Differs   Status = "differs"
	Missing   Status = "missing"
	NotLoaded Status = "not-loaded"
	LeftOver  Status = "left-over" // it is from a line of the initramfs that no file has any more
	RightNow  Status = "right-now" // it was not applied at first, and is in force now
)

// How a line bears on a key, for --explain.
const (
	Wins       Status = "wins"
	Agrees     Status = "agrees"
	Overridden Status = "overridden"
	Excludes   Status = "excludes"
	Excluded   Status = "excluded"
	Masked     Status = "masked"
	Ignored    Status = "ignored"
	Unset      Status = "unset"
)

// IsApplied reports whether the kernel had the key's value, or the module, afterwards.
func (s Status) IsApplied() bool {
	return s == Written || s == Unchanged || s == Loaded || s == Present || s == Applied
}

// Cause says how far a failed write got. It is a word of the boot's record, so none may change.
type Cause string

// The causes.
const (
	NoSuchKey Cause = "no-such-key"
	NotOpened Cause = "not-opened" // for any other reason
	Refused   Cause = "refused"
	NotKept   Cause = "not-kept" // the kernel took the value, and it reads back as another
)

// Failure returns the outcome of a write that has failed.
func Failure(cause Cause, err error) Outcome {
	return Outcome{Status: Failed, Cause: cause, Err: err}
}

// Note returns the reason in words, or "".
func (o Outcome) Note() string {
	if o.Err == nil {
		return ""
	}
	return o.Err.Error()
}
