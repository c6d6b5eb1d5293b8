package pack

import (
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// findProgram implements check.FindProgram for the image. Packing itself adds no program.
func (k *packer) findProgram(name string) (content string, mayBeThere bool) {
	isUsual := slices.Contains([]string{"sh", "modprobe", "insmod", "true", "false", "echo"}, path.Base(name))
	if path.Base(name) == "modprobe" && k.LinkModprobe {
		return "", true
	}
	files := k.facts.destination
	if files == nil {
		return "", isUsual && k.plan.Root.HasProgram(name)
	}
	places := []string{name}
	if !path.IsAbs(name) {
		places = []string{"/bin/" + name, "/sbin/" + name, "/usr/bin/" + name, "/usr/sbin/" + name}
	}
	i := slices.IndexFunc(places, files.has)
	switch {
	case i < 0:
		isUnfinished := !files.has(kmod.Shell)
		return "", isUnfinished && isUsual && k.plan.Root.HasProgram(name)
	case isUsual: // it is no script, and reading it would mean unpacking the image again
		return "", true
	}
	texts, err := files.texts(places[i : i+1])
	k.fail("the image", err)
	return texts[places[i]], true
}
