package record

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// ManifestFile is where --pack describes an image, inside that image.
const ManifestFile = "/usr/lib/early-sysctl/manifest"

// Manifest describes where an image's configuration came from.
type Manifest struct {
	// PackedBy is what --version printed for the program that packed it. Before 0.5 it was not kept.
	PackedBy string
	// Rebuild is the shell command that builds it again, or "" if that is not known.
	Rebuild string
	// Image is the file that --add-to has changed, or "".
	Image string
	// NoEtc is set if the files of /etc were left out on purpose.
	NoEtc bool
	// FromBuildHost is set if the files came from the / of the machine that built it.
	FromBuildHost bool
	// Sources are the configuration files, with the hash of their lines.
	Sources []File
}

const firstLine = "# Written by early-sysctl.\n"

// IsOurs reports whether a text is one that Manifest.Text has written.
func IsOurs(text string) bool {
	return strings.HasPrefix(text, firstLine)
}

// Text returns the record as a file has it.
func (m Manifest) Text() string {
	text := firstLine
	if m.PackedBy != "" {
		text += formatLine("packed-by", m.PackedBy)
	}
	if m.Rebuild != "" {
		text += formatLine("rebuild", m.Rebuild)
	}
	if m.Image != "" {
		text += formatLine("image", m.Image)
	}
	return text + formatFlag("no-etc", m.NoEtc) + formatFlag("own-root", m.FromBuildHost) + formatFiles("source", m.Sources)
}

// ReadManifest reads the manifest of the image that is a root.
func ReadManifest(root rootfs.Root) (m Manifest, found bool) {
	text, found, err := root.Read(dropin.PreferPrivate(root, ManifestFile))
	return ParseManifest(text), found && err == nil
}

// ParseManifest reads what Manifest.Text has written.
func ParseManifest(text string) Manifest {
	values := parseLines(text)
	return Manifest{
		Rebuild: strings.Join(values["rebuild"], ""), NoEtc: values["no-etc"] != nil, FromBuildHost: values["own-root"] != nil,
		Image: strings.Join(values["image"], ""), Sources: parseFiles(values["source"]), PackedBy: strings.Join(values["packed-by"], ""),
	}
}

// hashLines hashes the lines of a configuration file that count, so that a new comment is no change.
func hashLines(files *dropin.Reader, name string) (hash uint64, state dropin.State, exists bool) {
	reader := files.NewWithSameOptions()
	lines := NewHash()
	minimal.Parser{Reader: reader, BeyondSystemd: true}.Lines(name, reader.Read(dropin.Sysctl, name), func(_ message.Origin, line string) {
		fmt.Fprintln(lines, line)
	})
	if reader.Files == nil {
		return lines.Sum64(), dropin.Unreadable, false
	}
	return lines.Sum64(), reader.Files[0].State, true
}

// SourcesOf hashes the files that won their names. Those in /run do not last through a boot.
func SourcesOf(reader *dropin.Reader, files []dropin.File) []File {
	var sources []File
	for _, f := range files {
		if f.IsWinner() && !f.Outside && !strings.HasPrefix(f.Path, "/run/") {
			hash, _, _ := hashLines(reader, f.Path)
			sources = append(sources, File{f.Path, hash})
		}
	}
	return sources
}

// Change is a file that differs from what an image was built from.
type Change struct {
	// How is "changed", "was added" or "was removed".
	File, How string
}

// Changes compares an image with a root. current lists the files that a run on that root would read.
func (m Manifest) Changes(root rootfs.Root, current []dropin.File) (changes []Change, unreadable []string) {
	sharesAFile := false
	for _, source := range m.Sources {
		hash, state, exists := hashLines(&dropin.Reader{Root: root}, source.Path)
		sharesAFile = sharesAFile || exists
		switch {
		case !exists:
			changes = append(changes, Change{source.Path, "was removed"})
		case state == dropin.Unreadable:
			unreadable = append(unreadable, source.Path)
		case hash != source.Hash:
			changes = append(changes, Change{source.Path, "changed"})
		}
	}
	removedOrChanged := len(changes)
	for _, f := range current {
		if m.lacks(root, f) {
			changes = append(changes, Change{f.Path, "was added"})
		}
	}
	if !m.FromBuildHost && !sharesAFile && len(changes) > removedOrChanged {
		return nil, nil // the image has a configuration of its own, which is no copy of this root's
	}
	return changes, unreadable
}

// Advice says how to get an image that is up to date.
func (m Manifest) Advice() string {
	if m.Rebuild == "" {
		return "pack early-sysctl and its files into it again"
	}
	return "rebuild it with " + m.Rebuild
}

// lacks reports whether a rebuilt image would gain a file. Of an image that was packed from
// elsewhere, that is only likely for an administrator's settings and module lists.
func (m Manifest) lacks(root rootfs.Root, f dropin.File) bool {
	isPacked := slices.ContainsFunc(m.Sources, func(source File) bool { return source.Path == f.Path })
	isInEtc, isSettingsOrList := strings.HasPrefix(f.Path, "/etc/"), f.Format == dropin.Sysctl || f.Format == dropin.ModulesLoad
	isOnBuildHostsDisk := m.FromBuildHost && !strings.HasPrefix(f.Path, "/run/")
	isLikely := isInEtc && isSettingsOrList || isOnBuildHostsDisk
	if isPacked || !f.IsWinner() || f.Outside || !isLikely {
		return false
	}
	hash, _, _ := hashLines(&dropin.Reader{Root: root}, f.Path)
	if hash != Hash("") {
		return !m.NoEtc || !isInEtc
	}
	// A file with no lines matters only as a mask.
	return slices.ContainsFunc(m.Sources, func(source File) bool { return path.Base(source.Path) == path.Base(f.Path) })
}
