package pack

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// TestMain lets this binary stand in for gzip, and for a program that gzip starts.
func TestMain(m *testing.M) {
	switch path.Base(os.Args[0]) {
	case "gzip":
		if err := fakeGzip(os.Getenv("FAKE_GZIP")); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	case "hang":
		_, _ = io.Copy(io.Discard, os.NewFile(3, "a pipe that nothing is written to"))
	default:
		m.Run()
	}
}

// fakeGzip has a fault such as "fails always", or "fails later" to pass its trial first.
func fakeGzip(fault string) error {
	input, err := io.ReadAll(os.Stdin)
	if err != nil {
		return err
	}
	what, when, _ := strings.Cut(fault, " ")
	if isTrial := len(input) < 100; isTrial && when == "later" {
		what = ""
	}
	switch what {
	case "fails":
		return io.ErrNoProgress
	case "truncates":
		input = input[:len(input)/2]
	case "hangs":
		return hangAndSignalParent()
	}
	if os.Getenv("GZIP") != "" {
		input = nil
	}
	w := gzip.NewWriter(os.Stdout)
	_, _ = w.Write(input) // Close has the error
	return w.Close()
}

// hangAndSignalParent waits for a child that holds the output open, as a wrapper script would.
func hangAndSignalParent() error {
	number, _ := strconv.Atoi(os.Getenv("FAKE_GZIP_SIGNAL"))
	never, keptOpen, err := os.Pipe()
	if err != nil {
		return err
	}
	child := exec.Cmd{Path: "/proc/self/exe", Args: []string{"hang"}, Stdout: os.Stdout, ExtraFiles: []*os.File{never, keptOpen}}
	if err := child.Start(); err != nil {
		return err
	}
	if err := unix.Kill(os.Getppid(), unix.Signal(number)); err != nil {
		return err
	}
	return child.Wait()
}

func withFakeGzip(t *testing.T, fault string) *fixture {
	t.Helper()
	f := newFixture(t, compressed(t, "gzip", bootable(t, nil)), oneSetting)
	self, err := os.Executable()
	must(t, err)
	must(t, files{"gzip": "-> " + self}.Create(os.Getenv("PATH")))
	t.Setenv("FAKE_GZIP", fault)
	return f
}

func TestAHungCompressorEndsWithUs(t *testing.T) {
	for _, fault := range []string{"hangs later", "hangs always"} {
		for _, s := range []unix.Signal{unix.SIGTERM, unix.SIGINT, unix.SIGHUP} {
			t.Run(fault+" "+unix.SignalName(s), func(t *testing.T) {
				if signal.Ignored(s) {
					t.Skip("needs a shell that does not ignore this signal")
				}
				f := withFakeGzip(t, fault)
				t.Setenv("FAKE_GZIP_SIGNAL", strconv.Itoa(int(s)))
				f.refuses(f.add, errInterrupted.Error())
			})
		}
	}
}

func TestAnAdditionIsCompressedIfTheProgramPassesItsTrial(t *testing.T) {
	t.Setenv("GZIP", "--rsyncable") // which must not reach it
	for fault, warning := range map[string]string{"": "", "fails always": "has failed: " + io.ErrNoProgress.Error(), "truncates always": "cannot be read back"} {
		f := withFakeGzip(t, fault)
		f.do(f.add)
		isStored := strings.Contains(f.bytes(), oneSetting[confA])
		if isStored != (fault != "") || !strings.Contains(f.warnings, warning) {
			t.Errorf("%q: stored is %v, and it warns %q", fault, isStored, f.warnings)
		}
		f.has(oneSetting)
		f.comesOff()
	}
}

func TestACompressorThatGoesWrongLaterChangesNothing(t *testing.T) {
	for fault, want := range map[string]string{"fails later": "has failed", "truncates later": "the result"} {
		f := withFakeGzip(t, fault)
		f.refuses(f.add, want)
	}
}
