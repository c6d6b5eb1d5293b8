//go:build !tiny

package main

import (
	"cmp"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// changeImage does the work of --add-to, --refresh and --remove-from, for one image or for those of a directory.
func (c *command) changeImage() {
	if c.has("if-remembered") && installed.IsNested() {
		return
	}
	if st, _ := rootfs.System.Stat(c.image); st.Mode&unix.S_IFMT == unix.S_IFDIR {
		c.changeDirectory()
		return
	}
	image := installed.Find(c.image)
	c.withLoader(image, &loaderHooks{}, func() {
		switch {
		case c.has("refresh"):
			c.refreshOne(image, c.image)
		case c.has("remove-from"):
			c.removeFrom(image, c.image)
		default:
			c.addTo(image, c.image)
		}
	})
}

func (c *command) changeDirectory() {
	if c.KernelName != "" && c.has("add-to") {
		c.usageError("--kernel is for one image: each in a directory shows its own kernel")
		return
	}
	images, problems := installed.List(c.image)
	for _, m := range problems {
		c.fail(errors.New(m.String()))
	}
	if missing := rememberedOfInstalledKernel(); images == nil && missing != "" && installed.IsBoot(c.image) {
		c.fail(fmt.Errorf("%s has no image, though %s is remembered and its kernel is installed: mount %s, or build that image", installed.Boot, message.Shorten(missing), installed.Boot))
		return
	}
	if c.has("remove-from") && installed.IsBoot(c.image) {
		c.changeRemembered(record.Remembered.WithoutModels)
	}
	served, hooks := 0, &loaderHooks{}
	for _, image := range images {
		c.withLoader(image, hooks, func() {
			if c.serveInDirectory(image) {
				served++
			}
		})
	}
	switch dir := message.Printable(c.image); {
	case served > 0 || problems != nil || c.has("if-remembered"):
	case c.has("add-to"):
		c.fail(fmt.Errorf("%s has no initramfs of an installed kernel: name the image, or see \"Unified kernel images\" in the manual", dir))
	default:
		c.mention(fmt.Sprintf("no image of an installed kernel in %s has early-sysctl", dir))
	}
}

// serveInDirectory reports whether the image is any concern of the action.
func (c *command) serveInDirectory(image installed.Image) bool {
	switch {
	case c.has("refresh"):
		return c.refreshUnlessCurrent(image)
	case c.has("remove-from"):
		return c.removeIfThere(image)
	case image.IsUnified():
		return false
	case c.has("if-remembered"): // a package manager's hook does not know which images were rebuilt
		if presence, _ := pack.Inspect(image.Path); presence.Addition != nil {
			return true
		}
	}
	c.addTo(image, image.Path)
	return true
}

// loaderHooks is what one run has seen of the boot loader's hooks. One that has failed
// must not spoil the copy of a second image, as it would on a full partition.
type loaderHooks struct{ haveFailed bool }

// withLoader makes a change, and sees to it that the boot loader reads the result.
func (c *command) withLoader(image installed.Image, hooks *loaderHooks, change func()) {
	before := stampOf(image.Path)
	change()
	isFollowedByLoaderHooks := c.has("if-remembered") || installed.IsNested()
	if isFollowedByLoaderHooks || !image.IsInstalled {
		return
	}
	isUnchanged := stampOf(image.Path) == before
	if isUnchanged && !isAheadOfItsCopies(image) {
		return
	}
	if hooks.haveFailed {
		image.MarkUntold()
		c.fail(fmt.Errorf("the boot loader keeps its old copy of %s until that is mended", image.Path))
		return
	}
	if err := image.RunLoaderHooks(); err != nil {
		hooks.haveFailed = true
		c.fail(fmt.Errorf("the boot loader may not have the new %s, since %w: mend that, and %s", image.Path, err, refreshAll))
	}
	image = installed.Find(image.Path) // the hooks may have made other copies
	switch copied, err := findStaleCopy(image); {
	case err != nil:
		c.fail(fmt.Errorf("the boot loader reads %s, which cannot be compared with %s: %w", copied, image.Path, err))
	case copied != "":
		c.fail(fmt.Errorf("the boot loader reads %s, which no hook has made like %s: run %s", copied, image.Path, image.CopyCommand(copied)))
	case isUnchanged && !hooks.haveFailed:
		c.print(fmt.Sprintf("renewed the boot loader's copy of %s\n", message.Printable(image.Path)))
	}
}

// isAheadOfItsCopies is false for an image with a fault, which must not take the place of a copy that boots.
func isAheadOfItsCopies(image installed.Image) bool {
	copied, _ := findStaleCopy(image)
	isAhead := copied != "" || image.IsUntold()
	return isAhead && judgeOwnContent(image).isSound()
}

// stamp differs whenever a file has been replaced or written.
type stamp struct {
	inode   uint64
	size    int64
	changed unix.Timespec
}

func stampOf(name string) stamp {
	st, _ := rootfs.System.Stat(name)
	return stamp{st.Ino, st.Size, st.Mtim}
}

// editAddition opens an image for a change, and reports the outcome. Messages call the image by name.
func (c *command) editAddition(name string, edit func(*pack.Target) (summary string, err error)) (isDone bool) {
	var summary string
	target, err := pack.OpenTarget(name, pack.Console{Warn: printWarning, Progress: showProgress})
	if err == nil {
		summary, err = edit(target)
		target.Close()
	}
	showProgress("")
	switch _, isPartlyDone := err.(pack.PartlyDone); {
	case isPartlyDone:
		c.fail(fmt.Errorf("%s: %w", message.Shorten(name), err))
	case err != nil:
		c.fail(explain(err, message.Shorten(name)+" is unchanged: "))
	default:
		c.print(summary + "\n")
	}
	return err == nil
}

func (c *command) addTo(image installed.Image, name string) {
	change, isWanted, err := c.chooseAddition(name)
	c.fail(explain(err, message.Shorten(name)+" is unchanged: "))
	typed := change.Options
	change.Options = optionsToStore(typed, name)
	if isWanted && c.editAddition(name, adding(image, change)) {
		c.rememberAddition(name, withPaths(typed, rootfs.Absolute))
	}
}

// chooseAddition takes the options from the command line, from another image, or from what is remembered.
func (c *command) chooseAddition(name string) (change pack.Change, isWanted bool, err error) {
	switch {
	case c.has("if-remembered"):
		remembered, err := record.ReadRemembered()
		options, found := remembered.OptionsFor(installed.RealPath(name))
		return pack.Change{Options: options, Release: c.KernelName}, found, err
	case c.sameAs != "":
		other, err := pack.Inspect(c.sameAs)
		if other.Addition == nil {
			return change, false, explain(cmp.Or(err, errors.New("it has no addition that can be repeated")), message.Shorten(c.sameAs)+": ")
		}
		options, err := optionsStoredIn(c.sameAs, other.Addition.Options)
		return pack.Change{Options: options, Repeats: other.Addition}, err == nil, explain(err, message.Shorten(c.sameAs)+": ")
	}
	return pack.Change{Options: c.typedWordsWith(stored | repeated)}, true, nil
}

// adding returns the edit that makes an addition.
func adding(image installed.Image, change pack.Change) func(*pack.Target) (string, error) {
	return func(target *pack.Target) (string, error) {
		if change.Repeats != nil && change.Repeats.IsCutShort {
			return "", pack.ErrCutShort
		}
		request, err := requestFor(image.Path, change.Options)
		if err != nil {
			return "", err
		}
		if err := checkStillInRoot(image.Path, change, request.RootDir); err != nil {
			return "", err
		}
		change.Copies = image.Copies
		return target.Add(request, change)
	}
}

// requestFor reads the options that an image's addition is made with, as it stores them.
func requestFor(image string, stored []string) (pack.Request, error) {
	options, err := optionsStoredIn(image, stored)
	if err != nil {
		return pack.Request{}, err
	}
	var r request
	if err := r.parse(options); err != nil || r.HasOperands() {
		return pack.Request{}, fmt.Errorf("its options no longer work: %w: repeat --add-to", cmp.Or(err, errors.New("one of them does not start with --")))
	}
	request := r.packRequest()
	request.IsForAnotherMachine = r.RootDir != "" && !isOfThisSystem(image)
	return request, nil
}

func (c *command) removeFrom(image installed.Image, name string) {
	isDone := c.has("force") && c.rebuildWithout(image, name)
	if isDone || c.editAddition(name, (*pack.Target).Remove) {
		c.forgetAddition(name)
	}
}

// removeIfThere reports whether an image in a directory had early-sysctl.
func (c *command) removeIfThere(image installed.Image) bool {
	found, err := pack.Examine(image.Path, nil)
	hasNothing := describeWayIn(found.Presence) == ""
	switch {
	case image.IsUnified() && hasNothing:
		return false
	case image.IsUnified():
		c.fail(fmt.Errorf("%s is unchanged, since it is a unified kernel image: run %s", image.Path, installed.KernelInstallCommand(image.Release)))
	case err == nil && hasNothing, isUnreadableFormat(err) && !c.has("force"):
		return false
	default:
		c.removeFrom(image, image.Path)
	}
	return true
}

// mention prints a line about what needed no change, which --log-level=notice leaves out.
func (c *command) mention(line string) {
	if c.log.Level >= message.Info {
		c.print(line + "\n")
	}
}

// printWhetherAdded lets a package's scripts find the images to refresh. It prints a word on each line.
func (c *command) printWhetherAdded() {
	if host.IsOfInstalledKernel(rootfs.Absolute(c.image)) {
		defer c.print("installed\n")
	}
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
	if presence.LacksInit {
		words += "no-init\n"
	}
	c.print(words)
}
