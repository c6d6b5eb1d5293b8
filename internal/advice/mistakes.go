package advice

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Mistake is an error that shows in the text of a line, without asking a kernel. Its
// ID is "" if there is none.
type Mistake struct {
	ID, Cause, Advice string
	// KernelAccepts is set if the kernel accepts the line all the same.
	KernelAccepts bool
}

// RetypeTypographic is the advice for a text of which HasTypographic is true.
const RetypeTypographic = "retype the typographic dash or quote in plain ASCII"

// HasTypographic reports whether a text has a dash or quote that a word processor has made.
func HasTypographic(text string) bool {
	return strings.ContainsAny(text, "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019\u201c\u201d\u201e")
}

func isCommand(line string) bool {
	word, rest := syntax.CutField(line)
	word = word[max(strings.LastIndexByte(word, '/'), strings.LastIndexByte(word, '.'))+1:]
	return rest != "" && (word == "sysctl" || word == "sudo" || word == "echo" || word == "$")
}

// NotAssignment returns the rest of the message about a line that has no "=".
func NotAssignment(line string) string {
	switch {
	case isCommand(line):
		return " is a shell command: write only key = value"
	case HasTypographic(line):
		return " is not an assignment: " + RetypeTypographic
	}
	return " is not an assignment: write key = value, or start a comment with #"
}

// KeyMistake finds a typing mistake in a setting's key.
func KeyMistake(s *minimal.Setting) Mistake {
	dir, name, rest := keypath.SplitInterface(s.Key)
	instead := func(key string) string { return "write " + keypath.ForMessage(key) }
	switch {
	case s.Key == "":
		return Mistake{ID: finding.BadKey, Cause: "the key is empty", Advice: "write key = value"}
	case message.Invisible(s.Key) != "" && !isCommand(s.Key):
		return invisibleIn("key", s.Key, false)
	case isCommand(s.Key):
		words := syntax.Fields(s.Key)
		key := strings.Trim(words[len(words)-1], `"'`)
		if strings.Contains(key, ".") && !strings.Contains(key, "/") { // a slash in the command's path stopped Normalize from converting the dots
			key = keypath.Normalize(key)
		}
		return Mistake{ID: finding.Command, Cause: "the line is a shell command", Advice: instead(key) + " = value, and nothing else"}
	case HasTypographic(s.Key):
		return Mistake{ID: finding.Typographic, Cause: "the key has a typographic dash or quote", Advice: RetypeTypographic}
	case strings.Trim(s.Key, `"'`) != s.Key:
		return Mistake{ID: finding.Quotes, Cause: "the key is in quotes", Advice: "remove the quotes"}
	case len(syntax.Fields(s.Key)) > 1:
		return Mistake{ID: finding.BadKey, Cause: "the key has a space", Advice: "write one key = value a line"}
	case strings.Contains("/"+s.Key+"/", "/../"):
		return Mistake{ID: finding.BadKey, Cause: `the key has a ".." component`, Advice: "name the key directly"}
	case keypath.Under(s.Key, "proc/sys"):
		return Mistake{ID: finding.BadKey, Cause: "keys start below /proc/sys", Advice: instead(keypath.NormalizeArgument("/" + s.Key))}
	case strings.Contains(rest, "/") && !strings.Contains(s.Key, "{"):
		last := strings.LastIndexByte(rest, '/')
		right := dir + "/" + name + "." + strings.ReplaceAll(rest[:last], "/", ".") + rest[last:]
		return Mistake{ID: finding.VLANDot, Cause: "a dot in an interface name is read as a separator", Advice: instead(right)}
	case lowerKey(s.Key) != s.Key:
		return Mistake{ID: finding.LetterCase, Cause: "the key is in the wrong case", Advice: instead(lowerKey(s.Key))}
	}
	return Mistake{}
}

func invisibleIn(part, text string, tolerated bool) Mistake {
	character := message.Invisible(text)
	return Mistake{finding.Invisible, fmt.Sprintf("the %s has the invisible character %s", part, character), "retype it without " + character, tolerated}
}

// lowerKey lowers the components that are the kernel's words, not the names of
// interfaces, devices or variables.
func lowerKey(key string) string {
	if keypath.Under(key, "dev") { // devices have capitals in their names
		return key
	}
	parts := strings.Split(key, "/")
	for i, part := range parts {
		isName := i >= 3 && parts[0] == "net" && i < len(parts)-1
		if !isName && !strings.ContainsAny(part, "[$") && utf8.ValidString(part) {
			parts[i] = strings.ToLower(part)
		}
	}
	return catalogue.WithCapitals(strings.Join(parts, "/"))
}

// ValueMistake finds a typing mistake in a setting's value.
func ValueMistake(s *minimal.Setting) Mistake {
	value, anyText := s.Value, catalogue.TakesAnyText(s.Key)
	before, commented := cutComment(value, anyText)
	isQuoted := len(before) > 1 && before[0] == before[len(before)-1] && (before[0] == '"' || before[0] == '\'')
	switch {
	case message.Invisible(before) != "":
		return invisibleIn("value", before, anyText)
	case HasTypographic(value):
		return Mistake{finding.Typographic, "the value has a typographic dash or quote", RetypeTypographic, anyText}
	case isQuoted:
		return Mistake{finding.Quotes, "the quotes are written to the kernel as part of the value", "remove the quotes", anyText}
	case commented && value == before+";":
		return Mistake{finding.BadValue, "the semicolon is written to the kernel as part of the value", "remove the semicolon", anyText}
	case commented:
		endsAfterNumbers := minimal.IsNumbers(before) && strings.IndexByte(" \t", value[len(before)]) >= 0
		// After the last number that it needs, and a space, the kernel stops reading.
		tolerated := anyText || endsAfterNumbers
		return Mistake{finding.Comment, "the trailing comment is written to the kernel as part of the value",
			"move the comment to a line of its own", tolerated}
	}
	return Mistake{}
}

// cutComment finds a # or ; that was meant to start a comment. In free text,
// only one after a space counts.
func cutComment(value string, anyText bool) (before string, found bool) {
	for i := range len(value) {
		followsSpace := i > 0 && strings.IndexByte(" \t", value[i-1]) >= 0
		if (value[i] == '#' || value[i] == ';') && (!anyText || followsSpace) {
			return strings.TrimRight(value[:i], " \t"), true
		}
	}
	return value, false
}
