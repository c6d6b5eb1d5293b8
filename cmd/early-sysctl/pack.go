//go:build !tiny

package main

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/tool/pack"
	"github.com/early-sysctl/early-sysctl/internal/tool/view"
)

// pack writes what an image needs, for --pack.
func (c *command) pack() error {
	if c.packTo == "-" && view.StyleOf(unix.Stdout).Terminal {
		return errors.New("the archive would go to a terminal: redirect it to a file")
	}
	entries, err := pack.Gather(c.packRequest(), printWarning)
	if err != nil {
		return err
	}
	if c.packTo == "-" {
		return pack.ToStandardOutput(entries, printWarning)
	}
	return pack.ToDirectory(entries, c.packTo, c.Root, printWarning)
}

func (r *request) packRequest() pack.Request {
	request := pack.Request{
		Job: r.Job, Binary: cmp.Or(r.binary, "/proc/self/exe"), Flags: append([]string{"--unmount"}, r.stored...),
		NoBinary: slices.Contains(r.omit, "binary"), NoModules: slices.Contains(r.omit, "modules"),
		Drivers: r.drivers, LinkModprobe: r.linkModprobe,
	}
	if request.Initrd == nil {
		request.Initrd = new(true)
		request.Flags = slices.Insert(request.Flags, 1, "--initrd=yes")
	}
	return request
}

// changeImage does the work of --add-to, --refresh and --remove-from.
func (c *command) changeImage() error {
	defer showProgress("")
	target, err := pack.OpenTarget(c.image, showProgress)
	if err != nil {
		return err
	}
	defer target.Close()

	var summary string
	options, wasAdded := target.Options()
	switch {
	case c.imageAction == addTo:
		summary, err = target.Add(c.packRequest(), c.packOptions(), printWarning)
	case c.imageAction == refresh && wasAdded:
		var earlier request
		if err := earlier.parse(options); err != nil {
			return errors.New("its options no longer work: " + err.Error())
		}
		summary, err = target.Add(earlier.packRequest(), options, printWarning)
	default: // with nothing of ours in it, this leaves the image alone
		summary, err = target.Remove()
	}
	if err == nil {
		showProgress("")
		c.print(message.Printable(summary) + "\n")
	}
	return err
}

// packOptions returns the options that would pack the same again, from any directory.
func (r *request) packOptions() []string {
	binary := r.binary
	if binary != "" {
		binary = rootfs.Absolute(binary)
	}
	var options []string
	for _, option := range [...]string{
		"--root=" + r.Root, "--kernel=" + r.Kernel, "--binary=" + binary,
		"--pack-omit=" + strings.Join(r.omit, ","), "--pack-drivers=" + strings.Join(r.drivers, ","),
		"--kernel-config=" + r.KernelConfig, "--ignore=" + strings.Join(r.Ignore, ","),
	} {
		if _, value, _ := strings.Cut(option, "="); value != "" {
			options = append(options, option)
		}
	}
	if r.NoEtc {
		options = append(options, "--no-etc")
	}
	if r.linkModprobe {
		options = append(options, "--pack-modprobe")
	}
	if r.Strict {
		options = append(options, "--strict")
	}
	return append(options, r.stored...)
}

func printWarning(line string) {
	showProgress("")
	_ = message.WriteAll(unix.Stderr, line+"\n")
}

var isProgressShown bool

// showProgress keeps one line of status on a terminal. An empty status erases it.
func showProgress(status string) {
	const eraseLine = "\r\x1b[K"
	if (status != "" || isProgressShown) && view.StyleOf(unix.Stderr).Terminal {
		_ = message.WriteAll(unix.Stderr, eraseLine+status)
		isProgressShown = status != ""
	}
}
