package timer

import (
	"testing"
	"time"
)

func TestATimerFiresNoEarlierThanItIsDue(t *testing.T) {
	const delay = 20 * time.Millisecond
	start := time.Now()
	firedAfter := make(chan time.Duration)
	timer := AfterFunc(delay, func() { firedAfter <- time.Since(start) })
	if got := <-firedAfter; got < delay {
		t.Errorf("it fired after %v", got)
	}
	if timer.Stop() {
		t.Error("Stop claims to have cancelled it")
	}
}

func TestAStoppedTimerNeverFires(t *testing.T) {
	timer := AfterFunc(time.Hour, func() { t.Error("it fired") })
	if !timer.Stop() || timer.Stop() {
		t.Error("only the first Stop cancels it")
	}
	Sleep(10 * time.Millisecond)
}
