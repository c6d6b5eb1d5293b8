package dropin

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// PrivateDir holds the packed files that could not have their own path in an image,
// because the image uses it. Each has that path below this directory, where no other
// program looks. It is at the top, since any other directory may be a link that
// leads nowhere yet.
const PrivateDir = "/.early-sysctl-files"

// PreferPrivate returns the private file that stands for one of early-sysctl's own, such
// as the manifest. If there is none, it returns name.
func PreferPrivate(root rootfs.Root, name string) string {
	if root.Exists(PrivateDir + name) {
		return PrivateDir + name
	}
	return name
}

func (r *Reader) hasPrivateDir() bool {
	if r.privateDirExists == nil {
		r.privateDirExists = new(r.Root.Exists(PrivateDir))
	}
	return *r.privateDirExists
}

// WithPrivate returns the files to read for one path: the path itself, and then its
// private namesake, if there is one.
func (r *Reader) WithPrivate(name string) []string {
	if r.hasPrivateDir() && r.Root.HasNode(PrivateDir+name) {
		return []string{name, PrivateDir + name}
	}
	return []string{name}
}

// UnlessLinked is WithPrivate for a file such as /etc/sysctl.conf, which has had its turn
// if one of the drop-ins is a link to it. The private file still comes last.
func (r *Reader) UnlessLinked(name string, dropIns []string) []string {
	names := r.WithPrivate(name)
	for len(names) > 0 && r.Root.IsSameFileAsAny(names[0], dropIns) {
		names = names[1:]
	}
	return names
}

// ListWithPrivate is List for a directory together with its private namesake.
func (r *Reader) ListWithPrivate(dir string) []string {
	names := r.List(dir)
	if r.hasPrivateDir() {
		names = append(names, r.List(PrivateDir+dir)...)
		slices.Sort(names)
	}
	return slices.Compact(names)
}

// Namesakes returns the paths that compete with a file for its name, strongest first.
// The file's own is among them.
func Namesakes(format Format, name string) []string {
	main := "/" + strings.TrimSuffix(string(format), ".d")
	for _, base := range Bases {
		rest, isBelow := strings.CutPrefix(name, base)
		isMain := rest == main && strings.HasSuffix(main, ".conf")
		if !isBelow || !isMain && !strings.HasPrefix(rest, "/"+string(format)+"/") {
			continue
		}
		var names []string
		for _, other := range Bases {
			names = append(names, other+rest)
		}
		return names
	}
	return []string{name}
}
