package advice

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

func TestThePublicTextOfAResultHasNoValue(t *testing.T) {
	sys, err := minimal.OpenProcSys() // it is only read
	if err != nil {
		t.Fatal(err)
	}
	defer sys.Close()
	outcomes := []outcome.Outcome{
		{Status: outcome.Written}, {Status: outcome.Deferred}, {Status: outcome.Held, Err: errors.New("4711")}, {Status: outcome.Overwritten, Err: unix.EINVAL},
		outcome.Failure(outcome.NoSuchKey, unix.ENOENT), outcome.Failure(outcome.NotOpened, unix.EROFS),
		outcome.Failure(outcome.Refused, unix.EINVAL), outcome.Failure(outcome.NotKept, errors.New("4711")),
	}
	for _, key := range []string{"fs/file-max", "echo 4711 > fs/file-max"} {
		for _, o := range outcomes {
			count := 0
			log := &message.Log{Level: message.Debug, Record: func(m message.Message) {
				count++
				if m.Public == "" || strings.Contains(m.Public, "711") {
					t.Errorf("%s, %+v: %q", key, o, m.Public)
				}
			}}
			w := minimal.Write{Key: key, Setting: &minimal.Setting{Key: key, Value: "4,711"}}
			Report(sys, minimal.Result{Write: w, Outcome: o}, false, log)
			if count != 1 {
				t.Errorf("%s, %+v: %d messages", key, o, count)
			}
		}
	}
}
