//go:build !tiny

package main

import (
	"cmp"
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/pack"
	"github.com/early-sysctl/early-sysctl/internal/view"
)

// pack writes what an image needs, or nothing.
func (c *command) pack() error {
	if c.packTo == "-" && view.LookOf(unix.Stdout).Terminal {
		return errors.New("the archive would go to a terminal: redirect it to a file")
	}
	request := pack.Request{
		Job: c.Job, Binary: cmp.Or(c.binary, "/proc/self/exe"), Flags: append([]string{"--unmount"}, c.recorded...),
		NoBinary: slices.Contains(c.omit, "binary"), NoModules: slices.Contains(c.omit, "modules"),
	}
	if request.Initrd == nil {
		yes := true
		request.Initrd, request.Flags = &yes, slices.Insert(request.Flags, 1, "--initrd=yes")
	}
	entries, err := pack.Gather(request, func(line string) { _ = diag.WriteAll(unix.Stderr, line+"\n") })
	if err != nil {
		return err
	}
	if c.packTo == "-" {
		var st unix.Stat_t // of a file that is appended to
		_ = unix.Fstat(unix.Stdout, &st)
		return diag.WriteAll(unix.Stdout, pack.Padding(st.Size)+pack.Archive(entries))
	}

	dir, err := conf.Root("").MakeDir(conf.Absolute(c.packTo))
	if err != nil {
		return errors.New(diag.Shorten(c.packTo) + ": " + err.Error())
	}
	if conf.Root("").IsAmong(dir, []string{"/", c.Root}) {
		return errors.New("it would write over the files that it reads, or the system's own: name another directory")
	}
	return pack.Lay(entries, conf.Root(dir))
}
