//go:build !tiny

package main

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// This file has the one answer to "is this image current?". --status prints it, and --refresh acts on it.

const refreshAll = "run early-sysctl --refresh=" + installed.Boot

// judgement is what --status says of an image, with the reasons that --refresh needs.
type judgement struct {
	view.Image
	found pack.Examination
	// built is about what a hook or --pack has put into it, and added about its addition.
	built, added comparison
	// hasLostAddition is set if it is remembered, and has been rebuilt without our hooks.
	hasLostAddition bool
}

func (j judgement) isSound() bool {
	hasNoFaultOfOurs := j.Status == view.ImageCurrent || j.Status == view.ImageWithout
	return hasNoFaultOfOurs && !j.found.CannotBoot
}

// comparison says how one part of an image compares with the files now. All is zero if it is as they say.
type comparison struct {
	// change is words such as "/etc/sysctl.d/a.conf changed", and doubt says why nothing can be told.
	change, doubt string
	// unreadable is a file that it could not be compared with.
	unreadable string
	// copiedRules is a changed file of modprobe.d that the builder has copied too. At boot we read that copy as well.
	copiedRules string
	// isOfOtherVersion does not make it out of date, since it boots as the files say. A refresh still renews it.
	isOfOtherVersion bool
}

func (c comparison) needsRefresh() bool {
	return c != comparison{}
}

// inspectInstalledImages judges the images in /boot, for --status.
func inspectInstalledImages() (judged []view.Image, problems []message.Message) {
	images, problems := installed.List(installed.Boot)
	for _, image := range images {
		j := judge(image)
		mayGetAnAddOn := image.IsUnified() && j.Has == ""
		if !mayGetAnAddOn {
			judged = append(judged, j.Image)
		}
	}
	return judged, problems
}

// judge compares an image with the files, and the boot loader's copies with the image.
func judge(image installed.Image) judgement {
	j := judgeOwnContent(image)
	if !j.isSound() {
		return j
	}
	if image.IsUntold() {
		j.Status, j.Note = view.ImageOutOfDate, "the boot loader's hooks have not taken its last change: "+refreshAll
	} else if copied, err := findStaleCopy(image); err != nil {
		j.Status, j.Note = view.ImageUnknown, fmt.Sprintf("the boot loader reads %s, which cannot be read: %v", copied, err)
	} else if copied != "" {
		advice := refreshAll
		if !installed.HasLoaderHooks() {
			advice = "run " + image.CopyCommand(copied)
		}
		j.Status, j.Note = view.ImageOutOfDate, fmt.Sprintf("the boot loader reads %s, which differs from it: %s", copied, advice)
	}
	return j
}

func judgeOwnContent(image installed.Image) (j judgement) {
	j.Path, j.Release = image.Path, image.Release
	j.found, j.Err = pack.Examine(image.Path, func(stored []string) (pack.Request, error) { return requestFor(image.Path, stored) })
	j.Has = describeWayIn(j.found.Presence)
	if addition := j.found.Addition; addition != nil && addition.IsCutShort {
		j.Err = pack.ErrCutShort
	}
	if j.Err != nil {
		j.Status, j.Note = view.ImageUnknown, fmt.Sprintf("it cannot be read: %v", j.Err)
		return j
	}

	if j.found.Hook != host.UnknownBuilder || j.Has == "packed" {
		j.built = compareWithThisSystem(j.found.Manifest, j.found.Flags)
	}
	switch {
	case j.found.IsMixedIn:
		j.added.doubt = "it was unpacked or compressed again after --add-to"
	case j.found.Addition != nil:
		j.added = compareAddition(image, &j.found)
	case j.found.Replaced != "":
		j.built.doubt = "a later archive replaces its /init, so early-sysctl may not run"
	default:
		j.hasLostAddition = isRemembered(image) && !image.IsUnified()
	}
	j.Status, j.Note = j.conclude(image)
	return j
}

func describeWayIn(presence pack.Presence) string {
	switch {
	case presence.Addition != nil || presence.IsMixedIn:
		return "addition"
	case presence.Hook == host.UnknownBuilder && presence.HasBinary:
		return "packed"
	}
	return presence.Hook.String()
}

func (j judgement) conclude(image installed.Image) (status view.ImageStatus, note string) {
	change, doubt := cmp.Or(j.added.change, j.built.change), cmp.Or(j.added.doubt, j.built.doubt)
	unreadable := cmp.Or(j.added.unreadable, j.built.unreadable)
	switch {
	case j.hasLostAddition && j.Has == "":
		return view.ImageWithout, "it does not have early-sysctl, since it was rebuilt without the remembered addition: " + refreshAll
	case j.Has == "":
		return view.ImageWithout, "it does not have early-sysctl"
	case change != "":
		return view.ImageOutOfDate, fmt.Sprintf("it is out of date, since %s: %s", change, j.advice(image))
	case unreadable != "":
		return view.ImageUnknown, fmt.Sprintf("it cannot be compared with %s, which cannot be read", unreadable)
	case doubt != "":
		return view.ImageUnknown, fmt.Sprintf("%s: %s", doubt, j.advice(image))
	case j.found.Refusal != nil:
		return view.ImageUnknown, j.advice(image)
	}
	return view.ImageCurrent, "it is current"
}

// advice says how to get an image that is current.
func (j judgement) advice(image installed.Image) string {
	switch {
	case image.IsUnified(): // which may be signed by hand
		return "run " + installed.KernelInstallCommand(image.Release)
	case j.found.IsMixedIn:
		return "build it again, and use --add-to last"
	case j.found.Refusal != nil:
		return fmt.Sprintf("it cannot be refreshed, since %v", j.found.Refusal)
	case j.Has == "packed":
		return record.ParseManifest(j.found.Manifest).Advice()
	case j.built.needsRefresh() && j.found.HasOtherArchives:
		return "build it again, and join to it what you had joined"
	}
	return refreshAll
}

// compareAddition compares an addition with the root that it was taken from.
func compareAddition(image installed.Image, found *pack.Examination) comparison {
	addition := found.Addition
	manifest := record.ParseManifest(addition.Manifest)
	request, err := requestFor(image.Path, addition.Options)
	var c comparison
	if err == nil {
		manifest.FromBuildHost = true // the options name the very root
		var copiedRules []string
		if isBuiltHere := image.IsInstalled && found.Builder != host.UnknownBuilder && request.RootDir == ""; isBuiltHere {
			copiedRules = found.OwnRules
		}
		c = compare(manifest, addition.Manifest != "", request.Options, copiedRules)
	} else {
		c = compareWithThisSystem(addition.Manifest, addition.Flags)
	}
	// An image that another machine has built for this one is not this one's to refresh.
	if wasBuiltElsewhere := err != nil && installed.RealPath(manifest.Image) != installed.RealPath(image.Path); wasBuiltElsewhere && c.change == "" {
		found.Refusal, c.isOfOtherVersion = nil, false
	}
	c.change = cmp.Or(c.change, found.ModuleChange)
	if found.Replaced != "" {
		c.change = fmt.Sprintf("a later archive replaces its %s", found.Replaced)
	}
	return c
}

// compareWithThisSystem is for a part of an image that does not name the root that it was taken from.
func compareWithThisSystem(manifest, flags string) comparison {
	boot := request{isForAnotherBoot: true}
	boot.parseKernelArguments(syntax.Fields(flags))
	return compare(record.ParseManifest(manifest), manifest != "", options.Options{Selection: boot.EffectiveSelection()}, nil)
}

func compare(manifest record.Manifest, hasManifest bool, packedWith options.Options, copiedRules []string) (c comparison) {
	if !hasManifest {
		return comparison{doubt: "it does not say which files it was built from"}
	}
	c.isOfOtherVersion = manifest.PackedBy != strings.TrimSpace(versionText())
	packable, _ := plan.Read(job.ImageSources(packedWith)) // a file that cannot be read shows below
	changes, unreadable := manifest.Changes(packable.Root, packable.AllFiles())
	if changes != nil {
		c.change = fmt.Sprintf("%s%s %s", packable.Root, changes[0].File, changes[0].How)
	}
	for _, change := range changes {
		if path.Base(path.Dir(change.File)) == string(dropin.Modprobe) && slices.Contains(copiedRules, path.Base(change.File)) {
			c.copiedRules = change.File
		}
	}
	if unreadable != nil {
		c.unreadable = string(packable.Root) + unreadable[0]
	}
	return c
}

// findStaleCopy returns the first of the boot loader's copies that would not boot as the image does, or "".
// A copy may have other bytes, since kernel-install may have a builder make one of its own.
func findStaleCopy(image installed.Image) (copied string, err error) {
	for _, copied := range image.Copies {
		isSame, err := pack.BootAlike(image.Path, copied)
		if !isSame {
			return copied, err
		}
	}
	return "", nil
}
