package plan

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// isWholeSystem reports whether the plan is our main job, and not a few files or keys.
func (p *Plan) isWholeSystem() bool {
	return p.BeyondSystemd.KeepsRecord && p.SysctlD && p.Scope.IsAll()
}

// RecordBoot leaves a note of what an initramfs applies, so that the real root can
// tell when the image is out of date.
func (p *Plan) RecordBoot(isInFrontOfInit bool) error {
	if !p.Initrd || !p.isWholeSystem() {
		return nil
	}
	files := p.FilesSeen()
	manifest, hasManifest := record.ReadManifest(p.Root)
	image := record.Boot{Manifest: manifest}
	if !hasManifest {
		image.Sources = record.SourcesOf(p.reader, files)
	}
	if image.Rebuild == "" {
		image.Rebuild = rebuildCommand(p.Root)
	}
	for _, request := range p.Listed {
		image.Applied = append(image.Applied, request.Origin.String()+": "+request.Name)
	}
	for _, s := range p.base.Settings() {
		if _, held := p.HoldBackResult(minimal.Write{Key: s.Key, Setting: s}); !held {
			image.Applied = append(image.Applied, s.Origin.String()+": "+s.String())
		}
	}
	hasSecrets := slices.ContainsFunc(files, func(f dropin.File) bool { return f.State == dropin.Used && p.Root.IsPrivate(f.Path) })
	return record.SaveBoot(image, isInFrontOfInit, hasSecrets)
}

func rebuildCommand(root rootfs.Root) string {
	switch host.BuilderOf(root.Exists) {
	case host.Dracut:
		return "dracut --force --add early-sysctl"
	case host.InitramfsTools:
		return "update-initramfs -u"
	}
	return ""
}

// OutOfDate returns a warning for each file that has changed since the running
// boot's initramfs was built.
func (p *Plan) OutOfDate() []message.Message {
	if !p.BeyondSystemd.KeepsRecord || !p.SysctlD || !p.Kernel.IsRunning() {
		return nil
	}
	image, found := record.ReadBoot()
	if !found {
		return nil
	}
	return image.OutOfDate(p.Root, p.FilesSeen())
}
