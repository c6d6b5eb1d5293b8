// Package filter runs a program of the host as a stage of a pipeline.
package filter

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"strings"
	"syscall"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Find returns the path of a program in $PATH, or "". Unlike exec.LookPath, it passes over
// a relative directory, and has a default for $PATH, which a package's script may lack.
func Find(name string) string {
	for dir := range strings.SplitSeq(cmp.Or(os.Getenv("PATH"), rootfs.SearchPath), ":") {
		if path.IsAbs(dir) && rootfs.System.HasProgram(dir+"/"+name) {
			return dir + "/" + name
		}
	}
	return ""
}

// Run gives a program what feed writes, and meanwhile copies its output to out.
func Run(cmd *exec.Cmd, feed func(in io.Writer) error, out io.Writer) error {
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	var stderr strings.Builder
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("%s cannot be run: %w", cmd.Path, cmp.Or(errors.Unwrap(err), err))
	}

	copied := make(chan error)
	go func() {
		_, err := io.Copy(out, stdout)
		_ = stdout.Close() // if out has failed, this ends the program
		copied <- err
	}()
	feedErr := feed(stdin)
	_ = stdin.Close() // a pipe holds nothing back
	copyErr := <-copied
	waitErr := cmd.Wait()

	exit, hasFailed := errors.AsType[*exec.ExitError](waitErr)
	switch {
	case copyErr != nil:
		return copyErr
	case hasFailed && !exit.Exited():
		return fmt.Errorf("%s was ended by signal %d", cmd.Path, exit.Sys().(syscall.WaitStatus).Signal())
	case hasFailed:
		complaint, _, _ := strings.Cut(stderr.String(), "\n")
		return fmt.Errorf("%s has failed: %s", cmd.Path, cmp.Or(complaint, exit.Error()))
	case errors.Is(feedErr, syscall.EPIPE):
		return fmt.Errorf("%s has not read all its input", cmd.Path)
	}
	return cmp.Or(waitErr, feedErr)
}
