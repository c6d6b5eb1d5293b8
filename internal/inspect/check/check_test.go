package check

import (
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

func TestWhichFindingsFail(t *testing.T) {
	for level, want := range map[message.Level][2]bool{message.Error: {true, true}, message.Warning: {false, true}, message.Notice: {false, false}} {
		f := Finding{Message: message.Message{Level: level}}
		if got := [2]bool{f.Fails(false), f.Fails(true)}; got != want {
			t.Errorf("%v: %v", level, got)
		}
	}
}
