// Package minimal is the sysctl.d engine. It parses lines into settings, merges them,
// expands them into writes, makes those, and rates the failures by systemd's rules.
package minimal

import (
	"cmp"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// variable is the one spelling, inside the engine, of the component that stands
// for an interface.
const variable = "$INTERFACE"

// Setting is one line of sysctl.d, or the equivalent from another source such as a
// .network file.
type Setting struct {
	Key, Value string
	Origin     message.Origin
	// Interface is set if the source is about that one interface.
	Interface string
	Optional  bool // "-key = value": a failure is no error
	Exclusion bool // "-key": no value, and globs pass the key by
	Glob      bool // Key has wildcards
	Variable  bool // Key has $INTERFACE
	// OnCmdline is set for a sysctl.KEY=VALUE, which the kernel applies by itself.
	OnCmdline bool
	// AfterSysctlD is set for a source that is read after sysctl.d, and that
	// systemd-sysctl does not read.
	AfterSysctlD bool
	// KeepInterfaceKeys is set if the values of single interfaces must be restored
	// after this write has overwritten them.
	KeepInterfaceKeys bool

	// repeats counts the earlier lines for the same key, up to maxRepeats.
	repeats uint8
	// firstNumber and lastNumber say which of a configuration's lines gave the key this value
	// first, and which last.
	firstNumber, lastNumber uint32
	// patterns is the result of Patterns, if the parser has worked it out.
	patterns *[]string
}

// IsPattern reports whether the setting stands for any number of keys.
func (s *Setting) IsPattern() bool {
	return s.Glob || s.Variable
}

// IsRepeatedAfter reports whether a line gives this setting's value again after another entry of
// the same configuration has had its turn.
func (s *Setting) IsRepeatedAfter(other *Setting) bool {
	return s.lastNumber > other.firstNumber
}

// String returns the setting as a line, in the usual spelling.
func (s *Setting) String() string {
	return s.line(keypath.Dotted(s.Key))
}

// Standalone spells the setting so that it means the same outside its file.
func (s *Setting) Standalone() string {
	if s.Interface == "" {
		return s.String()
	}
	return strings.Replace(s.String(), variable, keypath.Dotted(s.Interface), 1)
}

func (s *Setting) line(key string) string {
	switch {
	case s.Exclusion:
		return "-" + key
	case s.Optional:
		key = "-" + key
	}
	return strings.TrimSuffix(key+" = "+s.Value, " ")
}

// Parser turns text into settings, and reports bad lines to Reader.
type Parser struct {
	Reader *dropin.Reader
	// BeyondSystemd expands $INTERFACE and $SYSCTL_IF, and reads the comments that start with LineMark as lines.
	BeyondSystemd bool
	// Advise, if set, returns the rest of the message about a line that is not an
	// assignment.
	Advise func(line string) string
	// AfterSysctlD is passed on to the settings.
	AfterSysctlD bool
	// Interface is the one interface that the text is about, if any.
	Interface string

	globs *fileGlobs
}

// ForOneFile returns a parser for lines that share one file's limit on globs.
func (p Parser) ForOneFile() Parser {
	p.globs = &fileGlobs{}
	return p
}

// LineMark starts a line that other programs take for a comment. --pack puts it
// before the lines that they must not apply in an initramfs.
const LineMark = "#[early-sysctl only]"

// Parse calls add with each setting in a file's text.
func (p Parser) Parse(name, text string, add func(Setting)) {
	p = p.ForOneFile()
	p.Lines(name, text, func(at message.Origin, line string) {
		p.ParseLine(at, line, add)
	})
}

// Lines calls visit with each line that is neither empty nor a comment, trimmed.
func (p Parser) Lines(name, text string, visit func(at message.Origin, line string)) {
	syntax.RawLines(name, text, p.Reader.Problem, func(at message.Origin, line string) {
		line = syntax.Trim(line)
		if p.BeyondSystemd && strings.HasPrefix(line, LineMark) {
			line = syntax.Trim(line[len(LineMark):])
		}
		if line != "" && !syntax.IsComment(line) {
			visit(at, line)
		}
	})
}

// ParseLine is Parse for one trimmed line that is not a comment.
func (p Parser) ParseLine(at message.Origin, line string, add func(Setting)) {
	body, dash := strings.CutPrefix(line, "-")
	key, value, assigns := strings.Cut(body, "=")
	if !assigns && !dash {
		advice := " is not an assignment"
		if p.Advise != nil {
			advice = p.Advise(line)
		}
		p.Reader.Problem(message.Error, at, message.Quote(line)+advice)
		return
	}
	s := Setting{
		Key: keypath.Normalize(syntax.Trim(key)), Value: syntax.Trim(value), Origin: at, AfterSysctlD: p.AfterSysctlD, KeepInterfaceKeys: p.Interface != "",
		Interface: p.Interface, Optional: dash && assigns, Exclusion: !assigns,
	}
	s.Glob = glob.Is(s.Key)
	s.Value = replaceNoBreakSpaces(s.Key, s.Value)
	if p.BeyondSystemd && strings.Contains(s.Key, "$") {
		s.findVariables()
	}
	if s.IsPattern() && !s.Exclusion {
		var err error
		s.patterns, err = cmp.Or(p.globs, &fileGlobs{}).expand(s.pattern())
		if err != nil {
			level := message.Error
			if s.Optional {
				level = message.Warning
			}
			p.Reader.Problemf(level, at, "%s: %v", keypath.ForMessage(s.Key), err)
			return
		}
	}
	add(s)
}

// replaceNoBreakSpaces repairs a list of numbers separated by no-break spaces, if the
// key takes that many numbers. Otherwise the spaces may separate the thousands of one
// number, so the value stays as it is and the kernel refuses it.
func replaceNoBreakSpaces(key, value string) string {
	if message.Invisible(value) == "" {
		return value
	}
	numbers := syntax.Fields(value)
	joined := strings.Join(numbers, " ")
	if !IsNumbers(joined) || !catalogue.TakesNumbers(key, len(numbers)) || slices.ContainsFunc(strings.Split(value, " "), isGrouped) {
		return value
	}
	return joined
}

// isGrouped reports whether a word reads as one number in groups of three digits.
func isGrouped(word string) bool {
	groups := syntax.Fields(word)
	return len(groups) > 1 && len(groups[0]) <= 3 && groups[0] != "0" &&
		!slices.ContainsFunc(groups[1:], func(group string) bool { return len(group) != 3 })
}

// IsNumbers reports whether s has only digits, minus signs and spaces.
func IsNumbers(s string) bool {
	return s != "" && strings.Trim(s, "0123456789- \t") == ""
}

func (s *Setting) findVariables() {
	// In one interface's file, an exclusion names exactly one key.
	concrete := s.Exclusion && s.Interface != "" && !s.Glob
	parts := strings.Split(s.Key, "/")
	for i, part := range parts {
		switch part {
		case variable, "${INTERFACE}", "$SYSCTL_IF", "${SYSCTL_IF}":
			if concrete {
				parts[i] = s.Interface
			} else {
				parts[i], s.Variable = variable, true
			}
		}
	}
	s.Key = strings.Join(parts, "/")
}

// pattern returns the glob that a pattern setting stands for.
func (s *Setting) pattern() string {
	if !s.Variable {
		return s.Key
	}
	parts := strings.Split(s.Key, "/")
	for i, part := range parts {
		switch {
		case part == variable && s.Interface != "":
			parts[i] = glob.Escape(s.Interface)
		case part == variable:
			parts[i] = "{*,.*}" // a name may start with a dot
		case !s.Glob:
			parts[i] = glob.Escape(part)
		}
	}
	return strings.Join(parts, "/")
}

// Patterns returns a pattern setting's globs, with the braces expanded.
func (s *Setting) Patterns() []string {
	if s.patterns != nil {
		return *s.patterns
	}
	patterns, _ := glob.Braces(s.pattern()) // the parser has refused the ones that fail
	return patterns
}

// Covers reports whether the setting is about key, whether or not key exists.
func (s *Setting) Covers(key string) bool {
	if !s.IsPattern() || s.Exclusion {
		return s.Key == key
	}
	for _, pattern := range s.Patterns() {
		if glob.MatchPath(pattern, key) {
			return s.allowsKey(key)
		}
	}
	return false
}

// allowsKey reports whether a match of the pattern counts. $INTERFACE never stands for
// "all" or "default".
func (s *Setting) allowsKey(key string) bool {
	return !s.Variable || s.Interface != "" || keypath.InterfaceOf(key) != ""
}

// CmdlineSettings returns the sysctl.KEY=VALUE words of a kernel command line, in order.
func CmdlineSettings(cmdline host.Cmdline, at message.Origin) (settings []*Setting) {
	for _, word := range cmdline.Words() {
		if word == "--" { // the rest is init's
			break
		}
		name, value, hasValue := strings.Cut(word, "=")
		// The kernel takes every dot for a slash.
		if key, ok := strings.CutPrefix(strings.ReplaceAll(name, ".", "/"), "sysctl/"); ok && hasValue {
			settings = append(settings, &Setting{Key: key, Value: value, Origin: at, OnCmdline: true})
		}
	}
	return settings
}
