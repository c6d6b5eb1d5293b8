package watch

import (
	"os"
	"os/signal"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// signals has what the watcher has been asked to do. Any number of one request count as one.
type signals struct {
	// wake is readable after a signal, so that one poll can sleep on signals and sockets alike.
	wake            int
	toEnd, toReread atomic.Bool
}

func catchSignals() (*signals, error) {
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC|unix.O_NONBLOCK); err != nil {
		return nil, err
	}
	s := &signals{wake: pipe[0]}
	// Each request has a channel of its own, since a full one drops what comes next.
	catch := func(isAsked *atomic.Bool, numbers ...os.Signal) {
		caught := make(chan os.Signal, 1)
		signal.Notify(caught, numbers...)
		go func() {
			for range caught {
				isAsked.Store(true)
				_, _ = unix.Write(pipe[1], []byte{0}) // if the pipe is full, poll wakes up anyway
			}
		}()
	}
	catch(&s.toEnd, unix.SIGINT, unix.SIGTERM)
	catch(&s.toReread, unix.SIGHUP)
	return s, nil
}

// rearm empties the pipe. Call it before looking at the requests.
func (s *signals) rearm() {
	var buf [512]byte
	for n := len(buf); n == len(buf); {
		n, _ = unix.Read(s.wake, buf[:])
	}
}
