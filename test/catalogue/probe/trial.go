package probe

// Trial is a value for a key.
type Trial struct {
	Key, Value string
}

// The outcomes of a trial, one byte each.
const (
	Skipped = '-' // the key is not safe to write, or an earlier trial has locked it
	Absent  = 'n' // the kernel has no such key
	Refused = 'r'
	Taken   = 't' // and reads back as written
	Altered = 'a'
)

// Attempt gives the outcome of each trial.
func (m *Machine) Attempt(trials []Trial) string {
	outcomes, lockedKeys := make([]byte, len(trials)), map[string]bool{}
	for i, t := range trials {
		outcomes[i] = Skipped
		if _, exists := m.Modules[t.Key]; !exists {
			outcomes[i] = Absent
			continue
		}
		if lockedKeys[t.Key] || Unsafe.MatchString(t.Key) {
			continue
		}
		kept, locked, err := m.Try(t.Key, t.Value)
		switch lockedKeys[t.Key] = locked; {
		case err != nil:
			outcomes[i] = Refused
		case kept == t.Value:
			outcomes[i] = Taken
		default:
			outcomes[i] = Altered
		}
	}
	return string(outcomes)
}
