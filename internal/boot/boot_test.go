package boot

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

func TestShieldTurnsAPanicIntoAMessage(t *testing.T) {
	var said []diag.Message
	log := &diag.Log{Level: diag.Info, Tap: func(m diag.Message) { said = append(said, m) }}
	Shield(log, func() { _ = said[3] })
	if len(said) != 1 || !strings.Contains(said[0].Text, "index out of range") {
		t.Errorf("got %v", said)
	}
}
