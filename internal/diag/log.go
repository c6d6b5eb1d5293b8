package diag

// Log passes on the messages at Level or more severe, and remembers the first
// error, shown or not.
type Log struct {
	Level Level
	// Deliver and Tap, if set, see each message that passes Level.
	Deliver, Tap func(Message)
	First        *Message
}

// Add takes messages.
func (l *Log) Add(messages ...Message) {
	for _, m := range messages {
		if l.First == nil && m.Level <= Error {
			l.First = new(m)
		}
		for _, see := range [...]func(Message){l.Tap, l.Deliver} {
			if see != nil && m.Level <= l.Level {
				see(m)
			}
		}
	}
}

// Say takes a message that is about no file.
func (l *Log) Say(level Level, text string) {
	l.Add(Message{Level: level, Text: text})
}
