//go:build !tiny

package main

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// changeImage does the work of --add-to, --refresh and --remove-from.
func (c *command) changeImage() {
	var change pack.Change
	summary, err := c.changeTarget(&change)
	showProgress("")
	switch _, isPartlyDone := err.(pack.PartlyDone); {
	case isPartlyDone:
		c.fail(fmt.Errorf("%s: %w", message.Shorten(c.image), err))
	case err != nil:
		c.fail(explain(err, message.Shorten(c.image)+" is unchanged: "))
	case summary != "":
		c.print(summary + "\n")
		c.fail(explain(c.updateRemembered(change.Options), record.AdditionsFile+" is unchanged: "))
	}
}

// realImagePath is the image's name in record.AdditionsFile.
func (c *command) realImagePath() string {
	resolved, _ := rootfs.System.Resolve(rootfs.AbsoluteUncleaned(c.image))
	return cmp.Or(resolved, rootfs.Absolute(c.image))
}

// changeTarget returns no summary if there is nothing to do. It fills in change for an addition.
func (c *command) changeTarget(change *pack.Change) (summary string, err error) {
	change.Options = c.wordsWith(stored | repeated)
	if c.has("if-remembered") {
		remembered, err := record.ReadRemembered()
		options, found := remembered.OptionsFor(c.realImagePath())
		if !found {
			return "", err
		}
		change.Options, change.Release = options, c.KernelName
	}
	target, err := pack.OpenTarget(c.image, pack.Console{Warn: printWarning, Progress: showProgress})
	if err != nil {
		return "", err
	}
	defer target.Close()
	switch {
	case c.has("remove-from"):
		return target.Remove()
	case c.has("refresh"):
		change.Repeats, err = target.Addition()
		if change.Repeats == nil { // with nothing of ours in it, this leaves the image alone
			return target.Remove()
		}
	case c.sameAs != "":
		var other pack.Presence
		other, err = pack.Inspect(c.sameAs, false)
		change.Repeats = other.Addition
		if other.Addition == nil {
			err = explain(cmp.Or(err, errors.New("it has no addition that can be repeated")), message.Shorten(c.sameAs)+": ")
		}
	}
	switch {
	case err != nil:
		return "", err
	case change.Repeats == nil:
	case change.Repeats.IsCutShort:
		return "", errors.New("the addition is cut short: run --add-to again, with the options that it had")
	default:
		change.Options = change.Repeats.Options
	}
	var adding request
	if err := adding.parse(change.Options); err != nil || adding.HasOperands() {
		return "", fmt.Errorf("its options no longer work: %w", cmp.Or(err, errors.New("one of them does not start with --")))
	}
	return target.Add(adding.packRequest(), *change)
}

// updateRemembered follows a change of an image. An image that has an entry keeps it up to date without being asked.
func (c *command) updateRemembered(usedOptions []string) error {
	image := c.realImagePath()
	remembered, err := record.ReadRemembered()
	options, getsAddition := remembered.OptionsFor(image)
	_, isKernelsImage := host.ReleaseInName(image)
	hasEntry := getsAddition && slices.ContainsFunc(remembered, func(entry []string) bool { return entry[0] == image })
	isPassingThrough := pack.IsStaged(c.image) && !c.has("remember")
	followsModel := getsAddition && isKernelsImage && path.Dir(image) == "/boot"
	isAsRemembered := hasEntry && !c.has("remember") && slices.Equal(options, usedOptions)
	switch {
	case c.has("refresh") || isPassingThrough:
		return nil
	case err != nil:
		return err
	case c.has("remove-from") && (hasEntry || followsModel):
		remembered = remembered.Without(image)
		if model := remembered.Model(); model != nil {
			c.print(fmt.Sprintf("a new kernel's image still gets early-sysctl, as %s does: to end that, delete %s\n", message.Printable(model[0]), record.AdditionsFile))
		}
		return remembered.Save()
	case c.has("remove-from") || isAsRemembered:
		return nil
	case c.has("remember") || c.has("if-remembered") || hasEntry:
		if c.has("remember") && !slices.ContainsFunc(kernelHooks, rootfs.System.HasProgram) {
			printWarning(record.AdditionsFile + ": warning: no hook is installed that would read it: install the package, or run make install")
		}
		if hasEntry && !c.has("remember") && !c.has("if-remembered") {
			c.print(fmt.Sprintf("these options replace the remembered ones, which were: %s\n", message.Printable(cmp.Or(syntax.ShellCommand(options), "none"))))
		}
		return remembered.With(image, usedOptions).Save()
	}
	return nil
}

// kernelHooks run --if-remembered when an image has been built.
var kernelHooks = []string{
	"/etc/kernel/postinst.d/zy-early-sysctl", "/etc/initramfs/post-update.d/00-early-sysctl", "/usr/lib/kernel/install.d/56-early-sysctl.install",
}

// printWhetherAdded lets a package's scripts find the images to refresh. It prints a word on each line.
func (c *command) printWhetherAdded() {
	if host.IsOfInstalledKernel(rootfs.Absolute(c.image)) {
		defer c.print("installed\n")
	}
	presence, err := pack.Inspect(c.image, false)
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

// inspectInstalledImages reads the images in /boot, for --status.
func inspectInstalledImages() (images []view.Image, problems []message.Message) {
	names, problems := host.InstalledImages()
	for _, name := range names {
		presence, err := pack.Inspect(name, true)
		image := view.Image{Path: name, Has: presence.Hook.String(), Err: err}
		image.Release, _ = host.ReleaseInName(name)
		if presence.Addition != nil || presence.IsMixedIn {
			image.Has = "addition"
		} else if presence.HasBinary && image.Has == "" {
			image.Has = "packed"
		}
		if presence.Addition != nil && presence.Addition.IsCutShort {
			image.Err = errors.New("the addition is cut short: run --add-to again")
		}
		if presence.Manifest != "" {
			image.ModuleChange = pack.ModuleChangeSince(presence.Manifest)
			image.Manifest = new(record.ParseManifest(presence.Manifest))
			image.Manifest.Rebuild = cmp.Or(image.Manifest.Rebuild, presence.Hook.RebuildCommand(image.Release))
		}
		boot := request{isForAnotherBoot: true}
		boot.parseKernelArguments(syntax.Fields(presence.Flags))
		image.Selection = boot.EffectiveSelection()
		images = append(images, image)
	}
	return images, problems
}
