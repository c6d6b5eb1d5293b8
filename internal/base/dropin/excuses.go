package dropin

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// NoLine stands among the IDs of a comment that has an empty line or another comment below it.
const NoLine = "\n"

// NoteExcuses makes this reader, and those that are made from it, note such comments.
func (r *Reader) NoteExcuses() {
	r.Excuses = map[message.Origin][]string{}
}

// IsExcused reports whether a comment above a line has an ID.
func (r *Reader) IsExcused(at message.Origin, id string) bool {
	return slices.Contains(r.Excuses[at], id)
}

func (r *Reader) noteExcuses(name, text string) {
	if r.Excuses == nil || !strings.Contains(strings.ToLower(text), "early-sysctl") {
		return
	}
	var ids []string
	syntax.RawLines(name, text, func(message.Level, message.Origin, string) {}, func(at message.Origin, line string) {
		line = syntax.Trim(line)
		switch more := excusedIDs(line); {
		case more != nil:
			ids = append(ids, more...)
		case ids == nil:
		case line == "" || syntax.IsComment(line):
			r.Excuses[at], ids = []string{NoLine}, nil
		default:
			r.Excuses[at], ids = ids, nil
		}
	})
}

// excusedIDs reads the comment "# early-sysctl: ignore=ID,ID", with any spacing. A reason may follow the IDs.
func excusedIDs(line string) (ids []string) {
	head, list, _ := strings.Cut(strings.ToLower(line), "=")
	if !syntax.IsComment(line) || strings.Join(syntax.Fields(strings.TrimLeft(head, "#;")), "") != "early-sysctl:ignore" {
		return nil
	}
	for item := range strings.SplitSeq(list, ",") {
		id, reason := syntax.CutField(syntax.Trim(item))
		ids = append(ids, id)
		if reason != "" {
			break
		}
	}
	return ids
}
