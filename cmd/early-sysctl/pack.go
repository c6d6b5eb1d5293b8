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
func (c *command) pack() {
	var err error
	switch {
	case c.packTo != "-":
		err = pack.ToDirectory(c.packRequest(), c.packTo, printWarning)
	case view.StyleOf(unix.Stdout).Terminal:
		err = errors.New("the archive would go to a terminal: redirect it to a file")
	default:
		err = pack.ToStandardOutput(c.packRequest(), printWarning)
	}
	c.fail(explain(err, "nothing is packed: "))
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
		Job: r.Job, Binary: cmp.Or(r.binary, "/proc/self/exe"), Flags: []string{"--unmount"},
		NoBinary: slices.Contains(r.omit, "binary"), NoModules: slices.Contains(r.omit, "modules"),
		Drivers: r.drivers, LinkModprobe: r.linkModprobe,
	}
	var defaults []string
	if request.Initrd == nil {
		request.Initrd, defaults = new(true), []string{"--initrd=yes"}
	}
	request.Flags = slices.Concat(request.Flags, defaults, r.wordsWith(stored))
	request.UdevFlags = append(defaults, r.wordsWith(forUdev)...)
	return request
}

// changeImage does the work of --add-to, --refresh and --remove-from.
func (c *command) changeImage() {
	summary, err := c.changeTarget()
	showProgress("")
	switch _, isPartlyDone := err.(pack.PartlyDone); {
	case isPartlyDone:
		c.fail(errors.New(message.Shorten(c.image) + ": " + err.Error()))
	case err != nil:
		c.fail(explain(err, message.Shorten(c.image)+" is unchanged: "))
	default:
		c.print(message.Printable(summary) + "\n")
	}
}

func (c *command) changeTarget() (summary string, err error) {
	target, err := pack.OpenTarget(c.image, pack.Console{Warn: printWarning, Progress: showProgress})
	if err != nil {
		return "", err
	}
	defer target.Close()

	var earlier *initramfs.Addition
	switch {
	case c.has("remove-from"):
	case c.has("refresh"):
		earlier, err = target.Addition()
	case c.sameAs == "":
		return target.Add(c.packRequest(), pack.Change{Options: c.wordsWith(stored | repeated)})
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
	var again request
	if err := again.parse(earlier.Options); err != nil {
		return "", errors.New("its options no longer work: " + err.Error())
	}
	return target.Add(again.packRequest(), pack.Change{Options: earlier.Options, Repeats: earlier})
}

// printWhetherAdded lets a package's scripts find the images to refresh. It prints a word on each line.
func (c *command) printWhetherAdded() {
	presence, err := pack.Inspect(c.image)
	if err != nil {
		c.fail(explain(err, message.Shorten(c.image)+": "))
		c.cannotTell = true
		return
	}
	words := "added\n"
	if presence.Addition == nil && !presence.IsMixedIn {
		words, c.report.Failed = "not-added\n", true
	}
	if presence.Hook != host.UnknownBuilder {
		words += presence.Hook.String() + "\n"
	}
	if presence.HasOtherArchives {
		words += "other-archives\n"
	}
	c.print(words)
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
