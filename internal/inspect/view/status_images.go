package view

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

func isImageOf(run record.Run, image Image) bool {
	if run.Image != "" {
		return image.Path == run.Image
	}
	return image.Release == kmod.Release("")
}

// HasCurrentImageFor reports whether the image of an early run has been replaced by one that is current.
func HasCurrentImageFor(run record.Run, images []Image) bool {
	return slices.ContainsFunc(images, func(image Image) bool { return isImageOf(run, image) && image.Status == ImageCurrent })
}

// addImages judges the next boot. The image of an older kernel than the running one fails nothing.
func (r *Report) addImages(p *plan.Plan, boot *record.Boot, images []Image) {
	early := slices.DeleteFunc(boot.FirstRuns(), func(run record.Run) bool { return !run.IsEarly })
	for _, image := range images {
		hasBooted := slices.ContainsFunc(early, func(run record.Run) bool { return isImageOf(run, image) })
		isOlder := catalogue.VersionOf(image.Release) != 0 && syntax.CompareVersions(image.Release, p.Kernel.Release()) < 0
		needsNothing := image.Status == ImageWithout && len(early) == 0
		mayBootNext := hasBooted || !isOlder
		if image.Status == ImageCurrent || needsNothing || !mayBootNext {
			continue
		}
		r.faultyImages = append(r.faultyImages, image)
		if image.Status == ImageUnknown {
			r.addTrouble(troubleUnreadable)
		} else {
			r.addTrouble(troubleStaleImage)
		}
	}
	r.Images = images
	for _, run := range early {
		i := slices.IndexFunc(images, func(image Image) bool { return isImageOf(run, image) })
		switch {
		case i < 0:
			r.addUnseenImage(p, run)
		case images[i].Status == ImageOutOfDate: // which has the trouble and the advice
			r.addNewerFiles(p, run, message.Warning, "")
		}
	}
}

// addUnseenImage is for the image of this boot, if that is not among the installed ones. It may be
// in a UKI or in flash, and may have been rebuilt. So a file that is newer only gets a notice.
func (r *Report) addUnseenImage(p *plan.Plan, run record.Run) {
	if strings.HasPrefix(run.Image, "/boot/") && !rootfs.System.Exists(run.Image) {
		r.addFinding(finding.StaleImage, troubleStaleImage, message.Message{Level: message.Warning, Origin: message.Origin{File: run.Image},
			Text: "the image of this boot is gone: mount /boot, or build the image again unless its kernel was removed"})
		return
	}
	r.addNewerFiles(p, run, message.Notice, ", and that image cannot be checked: unless you have done so, "+run.Advice())
}

func (r *Report) addNewerFiles(p *plan.Plan, run record.Run, level message.Level, advice string) {
	changes, _ := p.ChangesSince(run.Manifest, run.Selection) // a file that cannot be read is among the plan's problems
	for _, change := range changes {
		r.addFinding(finding.StaleImage, "", message.Message{Level: level, Origin: message.Origin{File: change.File},
			Text: fmt.Sprintf("this file %s after the image of this boot was built%s", change.How, advice)})
	}
}
