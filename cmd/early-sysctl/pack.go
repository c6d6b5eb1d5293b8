//go:build !tiny

package main

import (
	"cmp"
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
)

// pack writes what an image needs, for --pack.
func (c *command) pack() error {
	if c.packTo == "-" && view.StyleOf(unix.Stdout).Terminal {
		return errors.New("nothing is packed: the archive would go to a terminal: redirect it to a file")
	}
	if c.packTo == "-" {
		return explain(pack.ToStandardOutput(c.packRequest(), printWarning), "nothing is packed: ")
	}
	return explain(pack.ToDirectory(c.packRequest(), c.packTo, printWarning), "nothing is packed: ")
}

// explain puts what is still true in front of an error, unless the run has left a change behind.
func explain(err error, stillTrue string) error {
	if _, isPartlyDone := err.(pack.PartlyDone); err == nil || isPartlyDone {
		return err
	}
	return errors.New(stillTrue + err.Error())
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
	summary, err := c.changeTarget()
	showProgress("")
	if _, isPartlyDone := err.(pack.PartlyDone); isPartlyDone {
		return errors.New(message.Shorten(c.image) + ": " + err.Error())
	}
	if err == nil {
		c.print(message.Printable(summary) + "\n")
	}
	return explain(err, message.Shorten(c.image)+" is unchanged: ")
}

func (c *command) changeTarget() (summary string, err error) {
	target, err := pack.OpenTarget(c.image, pack.Console{Warn: printWarning, Progress: showProgress})
	if err != nil {
		return "", err
	}
	defer target.Close()

	var earlier *initramfs.Addition
	switch {
	case c.imageAction == removeFrom:
	case c.imageAction == refresh:
		earlier, err = target.Addition()
	case c.sameAs == "":
		return target.Add(c.packRequest(), pack.Change{Options: c.packOptions()})
	default:
		var other pack.Presence
		other, err = pack.Inspect(c.sameAs)
		earlier = other.Addition
		if earlier == nil {
			err = explain(cmp.Or(err, errors.New("it has no addition that can be repeated")), message.Shorten(c.sameAs)+": ")
		}
	}
	switch {
	case err != nil:
		return "", err
	case earlier == nil: // with nothing of ours in it, this leaves the image alone
		return target.Remove()
	case earlier.IsCutShort:
		return "", errors.New("the addition is cut short: run --add-to again, with the options that it had")
	}
	var repeated request
	if err := repeated.parse(earlier.Options); err != nil {
		return "", errors.New("its options no longer work: " + err.Error())
	}
	return target.Add(repeated.packRequest(), pack.Change{Options: earlier.Options, Repeats: earlier})
}

// describeImage answers --is-added, with a word on each line.
func describeImage(image string) (words string, isAdded bool, err error) {
	presence, err := pack.Inspect(image)
	isAdded = presence.Addition != nil || presence.IsMixedIn
	words = "not-added\n"
	if isAdded {
		words = "added\n"
	}
	if presence.Hook != host.UnknownBuilder {
		words += presence.Hook.String() + "\n"
	}
	if presence.HasOtherArchives {
		words += "other-archives\n"
	}
	return words, isAdded, err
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
