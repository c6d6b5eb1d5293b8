package pack

import (
	"context"
	"errors"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

var errInterrupted = errors.New("it was interrupted")

// PartlyDone is the error of a run that has left its destination changed.
type PartlyDone struct{ error }

// catchInterrupts holds back the signals that would end the process, so that half-done work can be undone.
func catchInterrupts() (ctx context.Context, release func()) {
	signals := []os.Signal{unix.SIGTERM}
	for _, s := range []os.Signal{unix.SIGHUP, unix.SIGINT} {
		if !signal.Ignored(s) { // as under nohup
			signals = append(signals, s)
		}
	}
	return signal.NotifyContext(context.Background(), signals...)
}

// checkInterrupted returns errInterrupted once a signal has come.
func checkInterrupted(ctx context.Context) error {
	if ctx.Err() != nil {
		return errInterrupted
	}
	return nil
}
