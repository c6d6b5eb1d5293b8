package message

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
		for _, see := range [...]func(Message){l.Record, l.Deliver} {
			if see != nil && m.Level <= l.Level {
				see(m)
			}
		}
	}
}

// AddCapped adds a message of a kind that one file may cause thousands of, up to a
// limit for each file. text is called only if the message is shown. Debug messages
// have no limit, since the user asked for them.
func (l *Log) AddCapped(level Level, at Origin, cause error, text func() string) {
	switch {
	case level > max(l.Level, Error):
	case level == Debug:
		l.Add(Message{Level: level, Origin: at, Text: text()})
	default:
		if m, ok := l.limiter.Count(level, at, text); ok {
			m.Err = cause
			l.Add(m)
		}
	}
}

// AddAllCapped is AddCapped for messages that have their text.
func (l *Log) AddAllCapped(messages []Message) {
	for _, m := range messages {
		l.AddCapped(m.Level, m.Origin, m.Err, func() string { return m.Text })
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
func (t *Limiter) Count(level Level, at Origin, text func() string) (m Message, ok bool) {
	if *t == nil {
		*t = Limiter{}
	}
	kind := Origin{at.File, int(level)}
	(*t)[kind]++
	switch {
	case (*t)[kind] <= maxPerFile:
		return Message{Level: level, Origin: at, Text: text()}, true
	case (*t)[kind] == maxPerFile+1 && level < Notice:
		return Message{Level: level, Origin: at, Text: "more problems follow and are not shown: check that this is the right file"}, true
	}
	return Message{Level: level, Origin: at, Text: "more such messages follow and are not shown"}, (*t)[kind] == maxPerFile+1
}

// Say adds a message that is not about any file.
func (l *Log) Say(level Level, text string) {
	l.Add(Message{Level: level, Text: text})
}
