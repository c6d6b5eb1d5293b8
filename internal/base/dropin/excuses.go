package dropin

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// ExcusePrefix starts a comment that excuses the one line below it. IDs follow, separated by commas.
const ExcusePrefix = "early-sysctl: ignore="

// NoteExcuses makes this reader, and those that are made from it, note such comments.
func (r *Reader) NoteExcuses() {
	r.Excuses = map[message.Origin][]string{}
}

// IsExcused reports whether a comment above a line has an ID.
func (r *Reader) IsExcused(at message.Origin, id string) bool {
	return slices.Contains(r.Excuses[at], id)
}

func (r *Reader) noteExcuses(name, text string) {
	if r.Excuses == nil || !strings.Contains(text, "early-sysctl:") {
		return
	}
	var ids []string
	syntax.RawLines(name, text, func(message.Level, message.Origin, string) {}, func(at message.Origin, line string) {
		line = syntax.Trim(line)
		words := strings.Join(syntax.Fields(strings.TrimLeft(line, "#;")), " ")
		if list, isExcuse := strings.CutPrefix(words, ExcusePrefix); isExcuse && syntax.IsComment(line) {
			list, _ = syntax.CutField(strings.ReplaceAll(list, ", ", ",")) // a reason may follow
			ids = append(ids, strings.Split(list, ",")...)
		} else if ids != nil {
			r.Excuses[at], ids = ids, nil
		}
	})
}
