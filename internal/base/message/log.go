package message

import "fmt"

// Log passes on the messages at Level or more severe, and remembers the first
// error, shown or not.
type Log struct {
	Level Level
	// Deliver and Record, if set, see each message that passes Level.
	Deliver, Record func(Message)
	// OnError, if set, sees each error, shown or not.
	OnError func(Message)
	First   *Message

	limiter Limiter
}

// Add takes messages.
func (l *Log) Add(messages ...Message) {
	for _, m := range messages {
		if l.First == nil && m.Level <= Error {
			l.First = new(m)
		}
		if l.OnError != nil && m.Level <= Error {
			l.OnError(m)
		}
		for _, see := range []func(Message){l.Record, l.Deliver} {
			if see != nil && m.Level <= l.Level {
				see(m)
			}
		}
	}
}

// AddCapped adds a message of a kind that one file may cause thousands of, up to a
// limit for each file. compose is called only if the message is shown, and need not
// set its level and origin. Debug messages have no limit, since the user asked for them.
func (l *Log) AddCapped(level Level, at Origin, compose func() Message) {
	if level > max(l.Level, Error) {
		return
	}
	m, isShown := l.limiter.Count(level, at, compose)
	if isShown {
		l.Add(m)
	}
}

// AddAllCapped is AddCapped for messages that have their text.
func (l *Log) AddAllCapped(messages []Message) {
	for _, m := range messages {
		l.AddCapped(m.Level, m.Origin, func() Message { return m })
	}
}

// NewPass resets the limits and forgets the first error, for the next pass of a
// watcher.
func (l *Log) NewPass() {
	l.First, l.limiter = nil, nil
}

// maxPerFile keeps a file that is not configuration at all from holding up the boot on
// a slow console.
const maxPerFile = 100

// Limiter counts each file's messages by level, so that a hundred warnings cannot
// hide an error.
type Limiter map[Origin]int

// Count counts a message. It returns the message while the file is under its limit,
// then one notice that the rest are not shown, and then nothing.
func (t *Limiter) Count(level Level, at Origin, compose func() Message) (m Message, isShown bool) {
	if *t == nil {
		*t = Limiter{}
	}
	kind := Origin{at.File, int(level)}
	(*t)[kind]++
	switch count := (*t)[kind]; {
	case count <= maxPerFile || level == Debug:
		m = compose()
	case count > maxPerFile+1:
		return m, false
	default:
		m = compose()
		m.Text = "more such messages follow and are not shown"
		if level < Notice {
			m.Text = "more problems follow and are not shown: check that this is the right file"
		}
		m.Public = m.Text
	}
	m.Level, m.Origin = level, at
	return m, true
}

// Sayf is Say with a format.
func (l *Log) Sayf(level Level, format string, args ...any) {
	l.Say(level, fmt.Sprintf(format, args...))
}

// Say adds a message that is not about any file.
func (l *Log) Say(level Level, text string) {
	l.Add(Message{Level: level, Text: text})
}
