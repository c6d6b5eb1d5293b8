package dropin

import (
	"fmt"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// ReadMain reads the first file of a name such as systemd/system.conf, and its
// drop-ins. The format is the name with .d added.
func (r *Reader) ReadMain(format Format) []syntax.Assignment {
	var all []syntax.Assignment
	for _, top := range []string{"", PrivateDir} {
		for _, base := range r.dropInBases() {
			name := top + base + "/" + strings.TrimSuffix(string(format), ".d")
			if r.Root.HasNode(name) && !r.isLeftOut(name) {
				all = append(all, syntax.ParseINI(name, r.Read(format, name), r.Problem)...)
				break
			}
		}
	}
	return append(all, r.ReadINI(format, "", "", string(format))...)
}

// ReadINI reads a file in systemd's INI syntax, followed by the *.conf drop-ins
// in dropInDir.
func (r *Reader) ReadINI(format Format, name, text, dropInDir string) []syntax.Assignment {
	all := syntax.ParseINI(name, text, r.Problem)
	for _, dropIn := range r.Winners(format, dropInDir, ".conf") {
		all = append(all, syntax.ParseINI(dropIn, r.Read(format, dropIn), r.Problem)...)
		if n := len(r.Files); n > 0 && r.Files[n-1].Path == dropIn && r.Files[n-1].State == Unreadable {
			all = append(all, syntax.Assignment{Origin: message.Origin{File: dropIn}, Unparsed: true})
		}
	}
	return all
}

// BadValue reports an assignment that is skipped, and what it should have been.
func (r *Reader) BadValue(a syntax.Assignment, remedy string) {
	if character := message.Invisible(a.Value); character != "" {
		remedy = fmt.Sprintf("remove the invisible character %s, and %s", character, remedy)
	}
	r.Problemf(message.Error, a.Origin, "%s=%s is not valid and is skipped: %s", a.Key, message.Shorten(a.Value), remedy)
}
