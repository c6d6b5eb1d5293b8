package pack

import (
	"bytes"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

func imageOf(t *testing.T, entries ...Entry) (initramfs.Image, *initramfs.Contents) {
	t.Helper()
	var archive bytes.Buffer
	if err := WriteArchive(entries, &archive); err != nil {
		t.Fatal(err)
	}
	image := initramfs.Image{File: bytes.NewReader(archive.Bytes()), Size: int64(archive.Len())}
	contents, err := image.Scan()
	if err != nil {
		t.Fatal(err)
	}
	return image, contents
}

// Our own writer makes none of these results, so only here can the proof be seen to refuse them.
func TestTheProofRefusesAWrongResult(t *testing.T) {
	file := func(name, text string) Entry { return Entry{Path: name, Mode: plainFile, Data: text} }
	theirs, ours := file("/theirs", "a"), file("/ours", "b")
	_, old := imageOf(t, theirs)
	_, right := imageOf(t, theirs, ours)
	for _, c := range []struct {
		result        []Entry
		standIn, want string
	}{
		{[]Entry{theirs, ours}, "", ""},
		{[]Entry{ours}, "", "own /theirs would be changed"},
		{[]Entry{file("/theirs", "x"), ours}, "", "own /theirs would be changed"},
		{[]Entry{{Path: "/theirs", Mode: executable, Data: "a"}, ours}, "", "own /theirs would be changed"},
		{[]Entry{theirs}, "", "/ours would not arrive"},
		{[]Entry{theirs, file("/ours", "x")}, "", "/ours would not arrive"},
		{[]Entry{theirs, {Path: "/ours", Mode: executable, Data: "b"}}, "", "/ours would not arrive"},
		{[]Entry{theirs, ours}, "/ours", "/init would not lead to early-sysctl"},
	} {
		p := proof{old: old, members: []Entry{ours}, written: map[string]initramfs.Content{"/ours": right.Entry("/ours").Content}, standIn: c.standIn}
		result, _ := imageOf(t, c.result...)
		if err := p.check(result); !says(err, c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestTheProofWantsTheOldInitSaved(t *testing.T) {
	init, binary := Entry{Path: "/init", Mode: executable, Data: initScript}, Entry{Path: record.Program, Mode: executable, Data: "ours"}
	link, mark := Entry{Path: "/init", Mode: symlink, Data: record.Program}, Entry{Path: record.AdditionFile, Mode: plainFile}
	saved := func(text string) Entry { return Entry{Path: record.SavedInit, Mode: executable, Data: text} }
	_, old := imageOf(t, init)
	for _, c := range []struct {
		result []Entry
		want   string
	}{
		{[]Entry{saved(initScript), mark}, ""},
		{[]Entry{saved("other"), mark}, "could not be put back"},
		{[]Entry{saved(initScript)}, "could not be put back"},
		{[]Entry{mark}, "could not be put back"},
	} {
		p := proof{old: old, members: []Entry{link}, written: map[string]initramfs.Content{"/init": {Target: record.Program}}, standIn: record.Program}
		result, _ := imageOf(t, append(c.result, binary, link)...)
		if err := p.check(result); !says(err, c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
