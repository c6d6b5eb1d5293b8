package message

import (
	"errors"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/timer"
)

// ErrNoReader is why text is lost when nobody reads it.
var ErrNoReader = errors.New("nothing reads it")

// maxBacklog is how many bytes may wait for a reader.
const maxBacklog = 4 << 20

// Output writes to a descriptor. O_NONBLOCK cannot keep that from blocking,
// since the flag would be shared with whoever else has the pipe or terminal.
type Output struct {
	// Queued leaves the writing to a goroutine, so that Send never waits.
	Queued bool

	fd    int
	mutex sync.Mutex
	// changed wakes Wait.
	changed sync.Cond
	queue   []queuedText
	// backlog is the number of bytes in the queue. sentCount counts the texts that
	// have left it.
	backlog, sentCount int
	draining           bool
}

type queuedText struct {
	text   string
	onLoss func(error)
}

// Send writes text. If that fails it calls onLoss, perhaps later and from another
// goroutine.
func (o *Output) Send(text string, onLoss func(error)) {
	if !o.Queued {
		if err := WriteAll(o.fd, text); err != nil {
			onLoss(err)
		}
		return
	}
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.backlog > maxBacklog {
		onLoss(ErrNoReader)
		return
	}
	o.queue = append(o.queue, queuedText{text, onLoss})
	o.backlog = o.backlog + len(text)
	if !o.draining {
		o.draining = true
		go o.drain()
	}
}

func (o *Output) drain() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for len(o.queue) > 0 {
		head, sentCount := o.queue[0], o.sentCount
		o.mutex.Unlock()
		err := WriteAll(o.fd, head.text)
		o.mutex.Lock()
		if o.sentCount != sentCount { // Abandon emptied the queue during the write
			continue
		}
		if err != nil {
			head.onLoss(err)
		}
		o.queue = o.queue[1:]
		o.backlog = o.backlog - len(head.text)
		o.sentCount = sentCount + 1
		o.changed.Broadcast()
	}
	o.queue, o.draining = nil, false
}

// Wait returns when all is written, or the time is up. It reports whether it is
// worth waiting again: more is left, and the reader has taken some.
func (o *Output) Wait(limit time.Duration) (moving bool) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if len(o.queue) == 0 {
		return false
	}
	o.changed.L = &o.mutex
	sentCount, late := o.sentCount, false
	expiry := timer.AfterFunc(limit, func() {
		o.mutex.Lock()
		defer o.mutex.Unlock()
		late = true
		o.changed.Broadcast()
	})
	defer expiry.Stop()
	for len(o.queue) > 0 && !late {
		o.changed.Wait()
	}
	return len(o.queue) > 0 && o.sentCount != sentCount
}

// Abandon drops the text that is still unwritten.
func (o *Output) Abandon() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for _, p := range o.queue {
		p.onLoss(ErrNoReader)
	}
	o.sentCount += len(o.queue)
	o.queue = nil
	o.backlog = 0
}

// WriteAll writes s to a descriptor. Unlike os.File, it does not end the
// process when standard output or error is a broken pipe.
func WriteAll(fd int, s string) error {
	for b := unsafe.Slice(unsafe.StringData(s), len(s)); len(b) > 0; { // only read, so it needs no copy
		n, err := unix.Write(fd, b)
		switch {
		case err == unix.EINTR:
		case err == unix.EAGAIN:
			if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 5000); ready == 0 {
				return err
			}
		case err != nil:
			return err
		default:
			b = b[n:]
		}
	}
	return nil
}
