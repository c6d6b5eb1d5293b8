package pack

import (
	"errors"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

var errInterrupted = errors.New("it was interrupted")

// PartlyDone is the error of a run that has left its destination changed.
type PartlyDone struct{ error }

// interrupts holds back the signals that would end the process, so that half-done work can be undone.
type interrupts chan os.Signal

func catchInterrupts() interrupts {
	caught := make(interrupts, 1)
	for _, s := range [...]os.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGTERM} {
		if !signal.Ignored(s) {
			signal.Notify(caught, s)
		}
	}
	return caught
}

func (caught interrupts) release() {
	signal.Stop(caught)
}

// err returns errInterrupted once a signal has come. Nil interrupts never have one.
func (caught interrupts) err() error {
	if len(caught) > 0 {
		return errInterrupted
	}
	return nil
}
