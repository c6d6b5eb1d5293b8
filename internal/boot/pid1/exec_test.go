package pid1

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

func TestShieldTurnsAPanicIntoAMessage(t *testing.T) {
	var said []message.Message
	log := &message.Log{Level: message.Info, Record: func(m message.Message) { said = append(said, m) }}
	LogPanics(log, func() { _ = said[3] })
	if len(said) != 1 || !strings.Contains(said[0].Text, "index out of range") {
		t.Errorf("got %v", said)
	}
}
