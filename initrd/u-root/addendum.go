package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"

	"github.com/u-root/mkuimage/cpio"
)

// writeAddendum writes an archive to append to another initramfs. The same
// input gives the same bytes.
func writeAddendum(o options, records []cpio.Record, temp, output string) error {
	if o.binary == "" {
		o.binary = temp + "/early-sysctl"
		cmd := exec.Command("make", "-s", "build", "BIN="+temp)
		cmd.Env, cmd.Stderr = append(os.Environ(), "GOOS=linux", "GOARCH="+o.arch), os.Stderr
		if err := cmd.Run(); err != nil {
			return err
		}
	}
	binary, err := fileRecord("usr/bin/early-sysctl", "", o.binary, 0o755)
	if err != nil {
		return err
	}
	// On a machine with no console, Go's runtime cannot start without /dev/null.
	records = withDirectories(append(records, binary, cpio.CharDev("dev/null", 0o666, 1, 3)))

	content, err := newc(records)
	if err != nil {
		return err
	}
	if strings.HasSuffix(o.output, ".gz") {
		var packed bytes.Buffer
		z := gzip.NewWriter(&packed)
		_, _ = z.Write(content) // a buffer takes everything
		_ = z.Close()
		content = packed.Bytes()
	}
	return os.WriteFile(output, content, 0o644)
}

// withDirectories adds each record's parents, and sorts.
//
// The kernel deletes a link to make way for a directory of the same name, which
// would break an image whose /lib is a link. A name that ends in a slash makes it
// follow the link, and still creates a directory that is missing.
func withDirectories(records []cpio.Record) []cpio.Record {
	for _, record := range records {
		for dir := path.Dir(record.Name); dir != "."; dir = path.Dir(dir) {
			records = append(records, cpio.Directory(dir+"/", 0o755))
		}
	}
	slices.SortStableFunc(records, func(a, b cpio.Record) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(records, func(a, b cpio.Record) bool { return a.Name == b.Name })
}

// newc encodes records, with no owner and no time. u-root's own writer would
// take the slash off the directories' names.
func newc(records []cpio.Record) ([]byte, error) {
	var out []byte
	pad := func() { out = append(out, make([]byte, -len(out)&3)...) }
	for i, r := range append(records, cpio.TrailerRecord) {
		content, err := io.ReadAll(io.NewSectionReader(r, 0, int64(r.FileSize)))
		if err != nil {
			return nil, err
		}
		out = append(out, "070701"...)
		// Inode, mode, user, group, links, time, size, device, special device, name size, checksum.
		for _, field := range []uint64{uint64(i + 1), r.Mode, 0, 0, 1, 0, r.FileSize, 0, 0, r.Rmajor, r.Rminor, uint64(len(r.Name) + 1), 0} {
			out = fmt.Appendf(out, "%08X", field)
		}
		out = append(append(out, r.Name...), 0)
		pad()
		out = append(out, content...)
		pad()
	}
	return out, nil
}
