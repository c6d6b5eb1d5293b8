package syntax

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// This file reads as much of the shell's language as it takes to find assignments
// and program names. It never runs anything.

// shellWord is one word of a simple command, with its quotes removed.
type shellWord struct {
	text string
	line int
	// variable is NAME if the word has the form NAME=value.
	variable string
	// isLiteral is false if the word's real text would take running something.
	isLiteral bool
}

// shellScanner splits a script into simple commands.
type shellScanner struct {
	rest string
	line int
	// variables are those that $NAME may expand to. If nil, none is known.
	variables map[string]Variable
	// expansionBudget bounds the bytes that expansions may add up to.
	expansionBudget int
}

const shellOperators = ";|&()\n"

// nextCommand calls visit with each word up to the next operator. A word is read
// only after visit has seen the one before, so it can use that one's assignment.
func (s *shellScanner) nextCommand(visit func(shellWord)) {
	for s.rest != "" {
		c := s.rest[0]
		switch {
		case c == ' ' || c == '\t':
			s.next()
		case c == '#':
			comment, _, _ := strings.Cut(s.rest, "\n")
			s.rest = s.rest[len(comment):]
		case strings.IndexByte(shellOperators, c) >= 0:
			s.next()
			return
		default:
			visit(s.nextWord())
		}
	}
}

func (s *shellScanner) next() byte {
	c := s.rest[0]
	s.rest = s.rest[1:]
	if c == '\n' {
		s.line++
	}
	return c
}

func leadingName(s string) string {
	return s[:len(s)-len(strings.TrimLeft(s, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"))]
}

func (s *shellScanner) nextWord() shellWord {
	word := shellWord{line: s.line, isLiteral: true}
	name := leadingName(s.rest)
	if strings.HasPrefix(s.rest[len(name):], "=") {
		word.variable = name
	}
	var text []byte
	var quote, previous byte
	openParentheses := 0
	for s.rest != "" {
		// These are part of the word, as in $(command), NAME=(array) and 2>&1.
		isAttached := s.rest[0] == '(' && (previous == '$' || previous == '=') || s.rest[0] == '&' && (previous == '>' || previous == '<')
		if quote == 0 && openParentheses == 0 && !isAttached && strings.IndexByte(" \t"+shellOperators, s.rest[0]) >= 0 {
			break
		}
		c := s.next()
		previous = c
		switch {
		case quote != 0 && c == quote:
			quote = 0
		case quote == '\'':
			text = append(text, c)
		case quote == 0 && (c == '"' || c == '\'' || c == '`'):
			quote = c
		case c == '\\' && s.rest != "" && (quote == 0 || strings.IndexByte("$`\"\\\n", s.rest[0]) >= 0):
			escaped := s.next()
			if escaped != '\n' {
				text = append(text, escaped)
			}
		case c == '$':
			value, isKnown := s.expandVariable()
			text = append(text, value...)
			word.isLiteral = word.isLiteral && isKnown
		default:
			text = append(text, c)
		}
		if quote == 0 && c == '(' {
			openParentheses++
		}
		if quote == 0 && c == ')' {
			openParentheses--
		}
		if c == '`' && quote != '\'' || quote == 0 && strings.IndexByte("()<>", c) >= 0 {
			word.isLiteral = false
		}
	}
	word.text = string(text)
	word.isLiteral = word.isLiteral && quote == 0
	return word
}

// expandVariable reads the NAME or {NAME} after a dollar sign.
func (s *shellScanner) expandVariable() (value string, isKnown bool) {
	inner, hasBrace := strings.CutPrefix(s.rest, "{")
	name := leadingName(inner)
	rest, isClosed := inner[len(name):], true
	if hasBrace {
		rest, isClosed = strings.CutPrefix(rest, "}")
	}
	value = s.variables[name].Value
	s.expansionBudget -= len(value)
	if name == "" || !isClosed || s.variables == nil || s.expansionBudget < 0 {
		return "$", false
	}
	s.rest = rest
	return value, true
}

// Variable is the last assignment to a name in a shell file.
type Variable struct {
	Value  string
	Origin message.Origin
}

// ParseShell returns the variables that a file for sh assigns. It knows quotes,
// backslashes, $NAME and ${NAME}. Any other code is reported and skipped, together
// with the assignments inside it.
func ParseShell(name, text string, report Report) map[string]Variable {
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	s := shellScanner{rest: text, line: 1, variables: map[string]Variable{}, expansionBudget: 16 << 20}
	blockDepth := 0
	for s.rest != "" {
		isArgument := false
		s.nextCommand(func(word shellWord) {
			at := message.Origin{File: name, Line: word.line}
			switch {
			case word.text == "{" || !isArgument && slices.Contains([]string{"if", "case", "for", "while", "until"}, word.text):
				if blockDepth == 0 && !isArgument {
					reportShellCode(report, at, word.text)
				}
				blockDepth++
			case isArgument || word.text == "export":
			case blockDepth > 0 && slices.Contains([]string{"fi", "esac", "done", "}"}, word.text):
				blockDepth--
			case blockDepth > 0:
			case word.variable != "" && word.isLiteral:
				s.variables[word.variable] = Variable{word.text[len(word.variable)+1:], at}
			default:
				reportShellCode(report, at, word.text)
				isArgument = word.variable == ""
			}
		})
	}
	return s.variables
}

func reportShellCode(report Report, at message.Origin, word string) {
	report(message.Warning, at, message.Quote(word)+` is shell code, which is never run: write only NAME="words"`)
}

// ShellPrograms returns the programs that a command line would run, as far as that
// can be told without running it.
func ShellPrograms(commandLine string) []string {
	var (
		beforeCommand = []string{"if", "then", "else", "elif", "while", "until", "do", "!", "{", "exec", "command"}
		builtins      = []string{
			"fi", "done", "esac", "}", "for", "case", ":", ".", "true", "false", "echo", "printf", "test", "[", "cd", "exit", "export", "read",
			"set", "unset", "eval", "trap", "wait", "kill", "umask", "ulimit", "shift", "return", "break", "continue", "type", "pwd",
		}
	)
	var programs []string
	for s := (shellScanner{rest: commandLine}); s.rest != ""; {
		var first *shellWord
		s.nextCommand(func(word shellWord) {
			if first == nil && word.variable == "" && !slices.Contains(beforeCommand, word.text) {
				first = &word
			}
		})
		switch {
		case first == nil || !first.isLiteral || first.text == "":
		case first.text == "case": // its patterns look like commands
			return programs
		case !slices.Contains(builtins, first.text) && !strings.ContainsAny(first.text, "$*?=") && first.text[0] != '-':
			programs = append(programs, first.text)
		}
	}
	return programs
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
