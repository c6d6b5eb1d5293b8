package record

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

func FuzzAddition(f *testing.F) {
	f.Add("a b", "line\nnew \\n \\\\n\\")
	f.Fuzz(func(t *testing.T, option, name string) {
		want := Addition{Padding: 3, Options: []string{option, name}, NewFiles: []string{name}}
		if got := ParseAddition(want.Text()); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
	})
}

// rootWith returns a root with those sysctl.d files, and their list.
func rootWith(t *testing.T, contents map[string]string) (rootfs.Root, []dropin.File) {
	t.Helper()
	root := t.TempDir()
	for name, content := range contents {
		if os.MkdirAll(filepath.Dir(root+name), 0o755) != nil || os.WriteFile(root+name, []byte(content), 0o644) != nil {
			t.Fatal(name)
		}
	}
	reader := &dropin.Reader{Root: rootfs.Root(root)}
	for _, name := range reader.DropIns(dropin.Sysctl) {
		reader.Read(dropin.Sysctl, name)
	}
	return reader.Root, reader.Files
}

func TestOutOfDate(t *testing.T) {
	type files = map[string]string
	const a, b, vendor = "/etc/sysctl.d/a.conf", "/etc/sysctl.d/b.conf", "/usr/lib/sysctl.d/b.conf"
	for name, c := range map[string]struct {
		image      Manifest
		then, now  files
		file, says string
	}{
		"unchanged":             {then: files{a: "x=1"}, now: files{a: "# why\n x=1\n"}},
		"changed":               {then: files{a: "x=1"}, now: files{a: "x=2"}, file: a, says: "changed"},
		"removed":               {then: files{a: "x=1"}, file: a, says: "was removed"},
		"added":                 {then: files{a: "x=1"}, now: files{a: "x=1", b: "y=1"}, file: b, says: "was added"},
		"only comments added":   {then: files{a: "x=1"}, now: files{a: "x=1", b: "# y=1"}},
		"left out on purpose":   {image: Manifest{NoEtc: true}, then: files{vendor: "x=1"}, now: files{vendor: "x=1", a: "y=1"}},
		"masked":                {image: Manifest{NoEtc: true}, then: files{vendor: "x=1"}, now: files{vendor: "x=1", b: ""}, file: b, says: "was added"},
		"another configuration": {then: files{a: "x=1"}, now: files{b: "y=1"}},
		"the first file":        {image: Manifest{FromBuildHost: true}, now: files{b: "y=1"}, file: b, says: "was added"},
	} {
		root, then := rootWith(t, c.then)
		c.image.Sources = SourcesOf(&dropin.Reader{Root: root}, then)
		got, _ := c.image.Changes(rootWith(t, c.now))
		if (len(got) == 0) != (c.file == "") || len(got) > 1 || len(got) == 1 && (got[0].File != c.file || !strings.Contains(got[0].How, c.says)) {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func FuzzRuns(f *testing.F) {
	f.Add("/etc/a: b", "x = \\n\t1\nrun")
	f.Fuzz(func(t *testing.T, file, text string) {
		line := Line{Status: outcome.Failed, Kind: Setting, Origin: message.Origin{File: file, Line: 3}, Text: text, Key: text, Kept: text, HasKept: true, Before: text, Cause: outcome.Refused, Note: text}
		want := []Run{{Way: Service, Version: "1", Lines: []Line{line, line}, Selection: options.Selection{Modules: new(true)}}, {Way: Dracut, IsEarly: true, Selection: options.Selection{Modules: new(false), Scope: minimal.Scope{Prefixes: []string{text}}}}}
		if got := parseRuns(want[0].text() + want[1].text()); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
	})
}
