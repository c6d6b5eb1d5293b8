package conf

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Variable is the last assignment to a name in a shell file.
type Variable struct {
	Value  string
	Origin diag.Origin
}

// shell is the state of reading a file of assignments.
type shell struct {
	rest      string
	at        diag.Origin
	variables map[string]Variable
	// budget bounds what expansions may add up to.
	budget int
}

// ParseShell gives the variables that a file for sh assigns, and runs nothing.
// It knows quotes, backslashes, $NAME and ${NAME}. Anything more is reported,
// and passed over with all that depends on it.
func (r *Reader) ParseShell(name, text string) map[string]Variable {
	s := shell{strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n"), diag.Origin{File: name, Line: 1}, map[string]Variable{}, MaxFile}
	for depth := 0; s.rest != ""; {
		if s.skipSpace(); s.rest == "" {
			break
		}
		at := s.at
		variable := s.rest[:nameLength(s.rest)]
		assigns := variable != "" && strings.HasPrefix(s.rest[len(variable):], "=")
		word, plain := s.word()
		switch {
		case assigns && plain && depth == 0:
			s.variables[variable] = Variable{word[len(variable)+1:], at}
			continue
		case word == "export":
			continue
		case strings.Contains(" fi esac done } ", " "+word+" ") && depth > 0:
			depth--
			continue
		case depth == 0:
			r.Problem(diag.Warning, at, diag.Quote(word)+` is shell code, which is never run: write only NAME="words"`)
		}
		if strings.Contains(" if case for while until { ", " "+word+" ") {
			depth++
		}
		for depth == 0 && !assigns && s.rest != "" && s.rest[0] != '\n' && s.rest[0] != ';' { // the command's arguments
			if s.rest = strings.TrimLeft(s.rest, " \t"); strings.HasPrefix(s.rest, "#") {
				break
			}
			if word, _ = s.word(); word == "{" {
				depth++
			}
		}
	}
	return s.variables
}

func nameLength(s string) int {
	return len(s) - len(strings.TrimLeft(s, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"))
}

func (s *shell) next() (c byte) {
	if c, s.rest = s.rest[0], s.rest[1:]; c == '\n' {
		s.at.Line++
	}
	return c
}

func (s *shell) skipSpace() {
	for inComment := false; s.rest != "" && (inComment || strings.IndexByte(" \t\n;#", s.rest[0]) >= 0); {
		c := s.next()
		inComment = c == '#' || inComment && c != '\n'
	}
}

// word reads one word. It is not plain if its value would take running something.
func (s *shell) word() (word string, plain bool) {
	var out []byte
	var quote byte
	plain, open := true, 0
	for s.rest != "" && (quote != 0 || open > 0 || strings.IndexByte(" \t\n;", s.rest[0]) < 0) {
		switch c := s.next(); {
		case c == quote:
			quote = 0
		case quote == '\'':
			out = append(out, c)
		case quote == 0 && (c == '"' || c == '\'' || c == '`'):
			quote, plain = c, plain && c != '`'
		case c == '\\' && s.rest != "" && (quote == 0 || strings.IndexByte("$`\"\\\n", s.rest[0]) >= 0):
			if c = s.next(); c != '\n' {
				out = append(out, c)
			}
		case c == '$':
			value, ok := s.expand()
			out, plain = append(out, value...), plain && ok
		default:
			if out = append(out, c); quote == 0 && c == '(' {
				open++
			} else if quote == 0 && c == ')' {
				open--
			}
			plain = plain && c != '`' && (quote != 0 || strings.IndexByte("()|&<>", c) < 0)
		}
	}
	return string(out), plain && quote == 0
}

// expand reads what follows a dollar sign.
func (s *shell) expand() (value string, ok bool) {
	inner, braced := strings.CutPrefix(s.rest, "{")
	name := inner[:nameLength(inner)]
	rest, closed := inner[len(name):], true
	if braced {
		rest, closed = strings.CutPrefix(rest, "}")
	}
	value = s.variables[name].Value
	if s.budget -= len(value); name == "" || !closed || s.budget < 0 {
		return "$", false
	}
	s.rest = rest
	return value, true
}

// ShellCommand joins words into a command line that a shell reads back as those words.
func ShellCommand(words []string) string {
	const harmless = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@"
	var quoted []string
	for _, word := range words {
		if word == "" || strings.Trim(word, harmless) != "" {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		quoted = append(quoted, word)
	}
	return strings.Join(quoted, " ")
}
