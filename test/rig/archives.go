package rig

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"
	"github.com/u-root/uio/uio"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// Member is one member of a cpio archive. It is written here, and not by the product.
type Member struct {
	Name               string
	Mode, Owner        uint32
	Inode, Links, Rdev uint32
	Data               string
}

// The types of file, for a member's mode.
const (
	Regular   = syscall.S_IFREG
	Directory = syscall.S_IFDIR
	Symbolic  = syscall.S_IFLNK
)

// Trailer ends an archive.
var Trailer = Member{Name: "TRAILER!!!"}

// CpioOf gives the members as they are, in the format newc. It adds no trailer.
// u-root's writer will not do here: it tidies names and drops repeated ones, which tests need.
func CpioOf(members ...Member) string {
	var out strings.Builder
	pad := func() { out.WriteString("\x00\x00\x00"[:-out.Len()&3]) }
	for _, m := range members {
		fmt.Fprintf(&out, "070701%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%08x%s\x00",
			m.Inode, m.Mode, m.Owner, m.Owner, max(m.Links, 1), 1_000_000, len(m.Data), 0, 0, m.Rdev>>8, m.Rdev&255, len(m.Name)+1, 0, m.Name)
		pad()
		out.WriteString(m.Data)
		pad()
	}
	return out.String()
}

// MembersOf gives a tree's files, each after its directories. It has an /init unless the tree names one.
func MembersOf(tree Files) (members []Member) {
	all := Files{"/init": "#!/bin/sh\n"}
	maps.Copy(all, tree)
	for name := range tree {
		for dir := path.Dir(name); dir != "/" && all[dir] == ""; dir = path.Dir(dir) {
			all[dir] = "/"
		}
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		m := Member{Name: name[1:], Mode: Regular | 0o755, Data: all[name]}
		if target, isLink := strings.CutPrefix(m.Data, "-> "); isLink {
			m.Mode, m.Data = Symbolic|0o777, target
		} else if m.Data == "/" {
			m.Mode, m.Owner, m.Data = Directory|0o750, 7, ""
		}
		members = append(members, m)
	}
	return members
}

// ArchiveOf gives a whole archive of MembersOf.
func ArchiveOf(tree Files) string {
	return CpioOf(append(MembersOf(tree), Trailer)...)
}

// Compressors are commands for each form of archive that early-sysctl can add to.
var Compressors = []string{"cat", "gzip -1", "xz -0 --check=crc32", "zstd -1", "lz4 -l"}

// WithEachCompressor runs a subtest for each of Compressors, so that a missing program skips only its own.
func WithEachCompressor(t *testing.T, test func(t *testing.T, compress string)) {
	t.Helper()
	for _, compress := range Compressors {
		t.Run(strings.Fields(compress)[0], func(t *testing.T) { test(t, compress) })
	}
}

// Through gives what a shell command makes of data. It skips the test if the first program is missing.
func Through(t *testing.T, command, data string) string {
	t.Helper()
	Need(t, strings.Fields(command)[0])
	cmd := exec.Command("sh", "-c", command)
	cmd.Stdin = strings.NewReader(data)
	return Succeed(t, cmd).Stdout
}

// BootConfig gives what the bootconfig program appends.
func BootConfig() string {
	const text = "kernel.a=1\n\x00"
	sum := 0
	for _, b := range []byte(text) {
		sum += int(b)
	}
	return text + string([]byte{byte(len(text)), 0, 0, 0, byte(sum), byte(sum >> 8), 0, 0}) + "#BOOTCONFIG\n"
}

// Pack writes an image's archive, and gives its path.
func Pack(t *testing.T, im *vm.Image) string {
	t.Helper()
	initrd, err := im.Pack()
	Must(t, err)
	return initrd
}

// LargeImage writes an image with that many megabytes of zeros in a file, and as many in the /init that follows it.
func LargeImage(t *testing.T, name string, megabytes int) {
	t.Helper()
	dir := t.TempDir()
	Must(t, Files{"big": "", "init": ""}.Create(dir))
	Must(t, os.Truncate(dir+"/big", int64(megabytes)<<20))
	Must(t, os.Truncate(dir+"/init", int64(megabytes)<<20))
	Must(t, vm.CreateArchive(name, dir))
}

// FilesIn reads an archive that is not compressed. Its paths have no leading slash.
func FilesIn(t *testing.T, archive string) Files {
	t.Helper()
	records, err := cpio.ReadAllRecords(cpio.Newc.Reader(strings.NewReader(archive)))
	Must(t, err)
	tree := Files{}
	for _, record := range records {
		content, err := uio.ReadAll(record)
		Must(t, err)
		switch record.Mode & cpio.S_IFMT {
		case Directory:
			tree[record.Name] = "/"
		case Symbolic:
			tree[record.Name] = "-> " + string(content)
		default:
			tree[record.Name] = string(content)
		}
	}
	return tree
}

// Listing gives a line for each member of an archive's file: its path, and a link's target.
func Listing(t *testing.T, name string) string {
	t.Helper()
	var lines []string
	for member, content := range FilesIn(t, Read(t, name)) {
		if strings.HasPrefix(content, "-> ") {
			member += " " + content
		}
		lines = append(lines, member)
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}
