package installed

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// loaderPartitions are where kernel-install looks for the boot loader's partition.
var loaderPartitions = []string{"/efi", Boot, "/boot/efi"}

// firmwareDir is the boot partition of a Raspberry Pi.
const firmwareDir = "/boot/firmware"

// loadersFiles returns the images that the boot loader is set to read, and the directories that could not be listed.
func loadersFiles(inBoot []Image) (files []Image, closed []message.Message) {
	reader := &dropin.Reader{}
	tokens := entryTokens()
	for _, partition := range loaderPartitions {
		files = append(files, filesOfEntries(reader, partition, tokens)...)
		files = append(files, unifiedImages(reader, partition, tokens)...)
	}
	files = append(files, filesOfRaspberryPi(reader, inBoot)...)
	for _, file := range filesInEntryDirectories(reader, tokens) {
		hasItsRelease := func(other Image) bool { return other.Release == file.Release }
		if !slices.ContainsFunc(slices.Concat(inBoot, files), hasItsRelease) {
			files = append(files, file)
		}
	}
	return slices.DeleteFunc(files, func(file Image) bool { return !isOwnFile(file.Path) }), reader.Problems
}

// entryTokens are the words by which kernel-install tells this system's files from those of
// another system on the same partition.
func entryTokens() []string {
	tokens := []string{rootfs.ReadValue("/etc/kernel/entry-token"), rootfs.ReadValue("/etc/machine-id")}
	return slices.DeleteFunc(tokens, func(token string) bool { return token == "" })
}

// filesOfEntries reads the entries of the Boot Loader Specification, and takes
// the files in this system's own directory, TOKEN/RELEASE.
func filesOfEntries(reader *dropin.Reader, partition string, tokens []string) (files []Image) {
	entries := partition + "/loader/entries"
	for _, entry := range reader.List(entries) {
		if path.Ext(entry) != ".conf" {
			continue
		}
		for _, name := range valuesIn(entries+"/"+entry, "initrd") {
			releaseDir := path.Dir(name)
			tokenDir := path.Dir(releaseDir)
			// The path counts from the top of the file system, which need not be the partition's directory.
			file := path.Join(partition, path.Base(tokenDir), path.Base(releaseDir), path.Base(name))
			if _, isImage := host.ReleaseInName(file); isImage && slices.Contains(tokens, path.Base(tokenDir)) {
				files = append(files, Image{Path: file, Release: path.Base(releaseDir), IsInstalled: true})
			}
		}
	}
	return files
}

// unifiedImages finds those that kernel-install has named TOKEN-RELEASE.efi, or TOKEN-RELEASE+TRIES.efi.
func unifiedImages(reader *dropin.Reader, partition string, tokens []string) (files []Image) {
	dir := partition + "/EFI/Linux"
	for _, name := range reader.List(dir) {
		for _, token := range tokens {
			release, isOurs := strings.CutPrefix(strings.TrimSuffix(name, ".efi"), token+"-")
			if tries := strings.LastIndex(release, "+"); tries >= 0 && !host.HasModules(release) {
				release = release[:tries]
			}
			if isOurs && path.Ext(name) == ".efi" {
				files = append(files, Image{Path: dir + "/" + name, Release: release, IsInstalled: true})
			}
		}
	}
	return files
}

// filesInEntryDirectories finds kernel-install's images in Boot, for a boot loader that needs no entries.
func filesInEntryDirectories(reader *dropin.Reader, tokens []string) (files []Image) {
	for _, token := range tokens {
		for _, release := range reader.List(Boot + "/" + token) {
			for _, name := range []string{"initrd", "initrd.img-" + release} {
				if file := path.Join(Boot, token, release, name); isOwnFile(file) {
					files = append(files, Image{Path: file, Release: release, IsInstalled: true})
				}
			}
		}
	}
	return files
}

// automaticNames are the files that a Raspberry Pi takes with auto_initramfs=1. Each is a copy
// of the image of the newest kernel whose release has that ending.
var automaticNames = []struct{ name, releaseEnding string }{
	{"initramfs", "-rpi-v6"}, {"initramfs7", "-rpi-v7"}, {"initramfs7l", "-rpi-v7l"}, {"initramfs8", "-rpi-v8"}, {"initramfs_2712", "-rpi-2712"},
}

func filesOfRaspberryPi(reader *dropin.Reader, inBoot []Image) (files []Image) {
	if !slices.Contains(reader.List(firmwareDir), "config.txt") {
		return nil
	}
	for _, name := range valuesIn(firmwareDir+"/config.txt", "initramfs") {
		if release, _ := host.ReleaseInName(name); release != "" {
			files = append(files, Image{Path: path.Join(firmwareDir, name), Release: release, IsInstalled: true})
		}
	}
	for _, automatic := range automaticNames {
		var releases []string
		for _, image := range inBoot {
			if strings.HasSuffix(image.Release, automatic.releaseEnding) {
				releases = append(releases, image.Release)
			}
		}
		if releases != nil {
			newest := slices.MaxFunc(releases, syntax.CompareVersions)
			files = append(files, Image{Path: firmwareDir + "/" + automatic.name, Release: newest, IsInstalled: true})
		}
	}
	return files
}

// valuesIn returns the other words of each line of a file that starts with a keyword.
func valuesIn(file, keyword string) (values []string) {
	for line := range strings.Lines(rootfs.ReadValue(file)) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == keyword {
			values = append(values, words[1:]...)
		}
	}
	return values
}
