//go:build !tiny

package main

import (
	"errors"
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// refreshOne serves an image that the user has named, whether or not it is current.
func (c *command) refreshOne(image installed.Image, name string) {
	presence, err := pack.Inspect(name)
	if isUnreadableFormat(err) && image.IsInstalled {
		if !c.rebuildWith(image, presence) {
			c.fail(explain(err, message.Shorten(name)+" is unchanged: "))
		}
		return
	}
	// In a copy that is kept for a rescue, an addition is all that the user has put in by name.
	mayRebuild := image.IsInstalled || presence.Addition == nil
	isRebuilt := presence.Hook != host.UnknownBuilder && mayRebuild
	if isRebuilt {
		c.rebuildWith(image, presence)
	} else if image.IsInstalled && !c.renewCopiedRules(image, judgeOwnContent(image)) {
		return
	}
	if !isRebuilt || presence.Addition != nil || isRemembered(image) {
		c.refreshAddition(image, name)
	}
}

// refreshUnlessCurrent serves an image in a directory, and reports whether it has early-sysctl.
func (c *command) refreshUnlessCurrent(image installed.Image) bool {
	j := judgeOwnContent(image)
	switch {
	case image.IsUnified() && j.Has == "":
		return false
	case isUnreadableFormat(j.Err): // only the builder's own lister can tell
		return c.rebuildWith(image, j.found.Presence)
	case j.Status == view.ImageWithout && !j.hasLostAddition:
		return false
	}

	canChange := j.Err == nil && !image.IsUnified()
	rebuilds := canChange && j.found.Hook != host.UnknownBuilder && (j.built.needsRefresh() || c.has("force"))
	isAdditionDue := j.added.needsRefresh() || rebuilds || c.has("force")
	repeats := j.found.Addition != nil && isAdditionDue
	adds := canChange && (repeats || j.hasLostAddition)
	if rebuilds {
		c.rebuildWith(image, j.found.Presence)
	} else if adds && !c.renewCopiedRules(image, j) {
		return true
	}
	if adds {
		c.refreshAddition(image, image.Path)
	}
	switch {
	case rebuilds || adds: // each has checked and reported its result
	case j.Status == view.ImageCurrent:
		if copied, _ := findStaleCopy(image); copied == "" && !image.IsUntold() { // otherwise withLoader has the last word
			c.mention(message.Printable(image.Path) + " is current")
		}
	default:
		c.fail(fmt.Errorf("%s is unchanged: %s", message.Shorten(image.Path), j.Note))
	}
	return true
}

// renewCopiedRules has the builder make an image again, if that has an old copy of a file of modprobe.d.
// If it fails, the addition must stay out of date too, since nothing else shows the fault.
func (c *command) renewCopiedRules(image installed.Image, j judgement) (ok bool) {
	if j.added.copiedRules == "" {
		return true
	}
	before := stampOf(image.Path)
	err := image.RebuildUnderAddition(j.found.Builder)
	if err == nil && stampOf(image.Path) != before {
		c.print(fmt.Sprintf("rebuilt %s with %s, which had copied %s\n", message.Printable(image.Path), j.found.Builder, message.Printable(j.added.copiedRules)))
		return true
	}
	c.fail(fmt.Errorf("%s has an old copy of %s from %s: build it again, and repeat --add-to unless that is remembered",
		message.Shorten(image.Path), message.Shorten(j.added.copiedRules), j.found.Builder))
	return false
}

// refreshAddition repeats an addition, or brings back a remembered one that a builder has dropped.
func (c *command) refreshAddition(image installed.Image, name string) {
	c.editAddition(name, func(target *pack.Target) (string, error) {
		addition, err := target.Addition()
		switch {
		case err != nil:
			return "", err
		case addition != nil:
			return adding(image, pack.Change{Options: addition.Options, Repeats: addition})(target)
		}
		remembered, _ := record.ReadRemembered() // a mistake in it is no fault of this image
		if realPath := installed.RealPath(name); remembered.Names(realPath) {
			options, _ := remembered.OptionsFor(realPath)
			return adding(image, pack.Change{Options: optionsToStore(options, name)})(target)
		}
		return target.Remove() // which says that it has nothing, and leaves it alone
	})
}

// rebuildWith has an image's builder make it again, and checks the result. It reports whether the image
// is one from a hook, which for a format that we cannot read shows only now.
func (c *command) rebuildWith(image installed.Image, presence pack.Presence) (hasHook bool) {
	hasHook, isRebuilt := c.rebuild(image, presence, true)
	if !isRebuilt {
		return hasHook
	}
	name := message.Printable(image.Path)
	switch j := judgeOwnContent(image); {
	case j.Err != nil:
		c.print(fmt.Sprintf("rebuilt %s, which could not be checked: %v\n", name, j.Err))
	case j.found.Hook == host.UnknownBuilder:
		c.print(fmt.Sprintf("rebuilt %s without early-sysctl, since the builder's hook is turned off\n", name))
	case j.built.change != "":
		c.fail(fmt.Errorf("%s was rebuilt, and still %s: see the builder's messages", name, j.built.change))
	default:
		c.print(fmt.Sprintf("rebuilt %s with %s\n", name, j.found.Hook))
	}
	return true
}

// rebuildWithout takes a builder's hook out of an image, and reports whether no addition can be left.
func (c *command) rebuildWithout(image installed.Image, name string) (isDone bool) {
	presence, err := pack.Inspect(name)
	if presence.Hook == host.UnknownBuilder && !isUnreadableFormat(err) {
		return false
	}
	_, isRebuilt := c.rebuild(image, presence, false)
	if after, _ := pack.Inspect(name); isRebuilt && after.Hook != host.UnknownBuilder {
		c.fail(fmt.Errorf("%s was rebuilt, and still has early-sysctl: turn off the hook for %s", message.Shorten(name), after.Hook))
	} else if isRebuilt {
		c.print(fmt.Sprintf("rebuilt %s without early-sysctl\n", message.Printable(name)))
	}
	return isRebuilt || isUnreadableFormat(err)
}

func (c *command) rebuild(image installed.Image, presence pack.Presence, keepsEarlySysctl bool) (hasHook, isRebuilt bool) {
	if len(presence.Releases) == 1 && !host.HasModules(image.Release) { // its name has a flavour, or nothing
		image.Release = presence.Releases[0]
	}
	before := stampOf(image.Path)
	err := image.Rebuild(keepsEarlySysctl)
	isChanged := stampOf(image.Path) != before
	isKnownToHaveHook := presence.Hook != host.UnknownBuilder
	switch {
	case err == installed.ErrReported:
		c.report.Failed = true
	case !isKnownToHaveHook && !isChanged:
		return false, false
	case err != nil:
		c.fail(explain(err, message.Shorten(image.Path)+" is unchanged: "))
	case !isChanged:
		c.fail(fmt.Errorf("%s is unchanged, though %s has reported no failure: see its messages", message.Shorten(image.Path), presence.Hook))
	}
	return true, err == nil && isChanged
}

func isUnreadableFormat(err error) bool {
	_, is := errors.AsType[initramfs.UnreadableFormat](err)
	return is
}
