package pack

import (
	"bytes"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"
	"golang.org/x/sys/unix"
)

func TestOnlyTheNullDeviceHasADeviceNumber(t *testing.T) {
	var archive bytes.Buffer
	if err := WriteArchive([]Entry{{Path: "/dev/null", Mode: unix.S_IFCHR | 0o666}}, &archive); err != nil {
		t.Fatal(err)
	}
	members, err := cpio.ReadAllRecords(cpio.Newc.Reader(bytes.NewReader(archive.Bytes())))
	if err != nil || len(members) != 2 {
		t.Fatal(members, err)
	}
	if dir, null := members[0], members[1]; dir.Rmajor != 0 || null.Rmajor != 1 || null.Rminor != 3 {
		t.Errorf("%+v", members)
	}
}
