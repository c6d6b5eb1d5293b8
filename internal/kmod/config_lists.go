package kmod

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Request is a module name or alias that something asks for.
type Request struct {
	Name string
	// Options come after those of modprobe.d. Only the legacy lists have any.
	Options string
	Origin  message.Origin
	// Inferred is set if a sysctl setting implies the module. If it is missing, only
	// the setting gets a message.
	Inferred bool
	// ForDevice is set if Name is a device's MODALIAS.
	ForDevice bool
	// OverridesBlacklist loads a blacklisted module if Name is its own name, as modprobe does.
	OverridesBlacklist bool
	// MayBeFile is set if the modprobe link may take Name for a file's.
	MayBeFile bool
}

// ParseList returns the requests in the text of a modules-load.d file.
func ParseList(r *dropin.Reader, name, text string) []Request {
	requests := make([]Request, 0, strings.Count(text, "\n"))
	syntax.Lines(name, text, r.Problem, func(at message.Origin, line string) {
		requests = append(requests, Request{Name: line, Origin: at})
	})
	return requests
}

// CmdlineRequests returns the modules named by modules_load= and, in an initrd,
// rd.modules_load=, in the order given.
func CmdlineRequests(cmdline host.Cmdline, inInitrd bool) []Request {
	var requests []Request
	for _, word := range cmdline.Words() {
		key, list, _ := strings.Cut(word, "=")
		key = syntax.Underscored(key)
		isForThisInitrd := key == "rd.modules_load" && inInitrd
		if key != "modules_load" && !isForThisInitrd {
			continue
		}
		for _, name := range commaList(list) {
			requests = append(requests, Request{Name: name, Origin: host.CmdlineOrigin})
		}
	}
	return requests
}

func commaList(list string) []string {
	return syntax.Fields(strings.ReplaceAll(list, ",", " "))
}

var (
	commands  = []string{"modprobe", "insmod", "sudo"}
	ruleWords = []string{"options", "blacklist", "alias", "softdep", "install"}
)

// isDirective reports whether a line's first word is a shell command or a modprobe.d
// rule, and so not a module.
func isDirective(word string) bool {
	return slices.Contains(commands, word) || slices.Contains(ruleWords, word)
}

// Mistake says what is wrong with the form of a listed name, or "".
func Mistake(name string) string {
	first, rest := syntax.CutField(name)
	switch {
	case syntax.IsComment(rest):
		return "the trailing comment is read as part of the name: move it to a line of its own"
	case slices.Contains(commands, first):
		return "the line is a shell command: write only the module's name"
	case slices.Contains(ruleWords, first):
		return "the line is a modprobe rule: move it to modprobe.d"
	case strings.Contains(rest, "="):
		return fmt.Sprintf("modules-load.d takes no options: put %s in modprobe.d, or use --legacy-modules", message.Quote("options "+name))
	case message.Invisible(name) != "":
		return "retype the name without " + message.Invisible(name)
	case rest != "":
		return "the line has several words: write one module a line"
	case strings.Trim(name, `"'`) != name:
		return "the quotes are read as part of the name: remove them"
	case strings.HasSuffix(name, ".ko") || strings.Contains(name, ".ko."):
		return "it is a file name: write " + message.Shorten(NameOfFile(name))
	}
	return ""
}

// NameOfFile returns the name of the module in a file.
func NameOfFile(file string) string {
	name, _, _ := strings.Cut(path.Base(file), ".")
	return syntax.Underscored(name)
}

// normalize turns - into _ outside brackets. It fails on unbalanced brackets.
func normalize(name string) (string, bool) {
	out := []byte(name)
	inBrackets := false
	for i, c := range out {
		switch {
		case inBrackets:
			inBrackets = c != ']'
		case c == '[':
			inBrackets = true
		case c == ']':
			return name, false
		case c == '-':
			out[i] = '_'
		}
	}
	return string(out), !inBrackets
}
