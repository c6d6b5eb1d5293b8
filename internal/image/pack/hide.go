package pack

import (
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// hideHeldLines turns each line that a boot may hold back into a comment that only
// early-sysctl reads. Otherwise the image's own systemd-sysctl or sysctl would
// apply it from our copy. Every line keeps its number, and a file with no such
// line keeps its bytes.
func hideHeldLines(p *plan.Plan, content string) (string, error) {
	text, err := syntax.Decode(content)
	if err != nil {
		return content, nil //nolint:nilerr // a finding has reported it, and no program can read such a file
	}
	parser := p.Parser(&dropin.Reader{}).ForOneFile() // the problems in the file have been reported
	rowsOfGlob := map[string][]catalogue.HoldBack{}
	var out strings.Builder
	var previous string
	var isHeld, isAnyHeld bool
	for text != "" {
		end := strings.IndexAny(text, "\n\r\x00") + 1
		if end == 0 {
			end = len(text)
		}
		if line := text[:end]; line != previous {
			previous, isHeld = line, mayHoldBack(parser, line, rowsOfGlob)
		}
		if isHeld {
			out.WriteString(minimal.LineMark + " ")
			isAnyHeld = true
		}
		out.WriteString(text[:end])
		text = text[end:]
		if isAnyHeld && out.Len() > rootfs.MaxFile {
			return "", errors.New("it would be larger than 16 MiB with the marks for held-back lines: split it")
		}
	}
	if !isAnyHeld {
		return content, nil
	}
	return out.String(), nil
}

// mayHoldBack reports whether some boot could hold back one of a line's keys.
// rowsOfGlob spares matching a glob again that the file repeats.
func mayHoldBack(parser minimal.Parser, line string, rowsOfGlob map[string][]catalogue.HoldBack) (may bool) {
	line = syntax.Trim(strings.TrimSuffix(line, "\x00"))
	if line == "" || syntax.IsComment(line) || len(line) > syntax.MaxLine {
		return false
	}
	parser.ParseLine(message.Origin{}, line, func(s minimal.Setting) {
		rows, isKnown := rowsOfGlob[s.Key]
		if !isKnown {
			rows = plan.HoldBacksFor(&s)
		}
		if s.IsPattern() && !s.Exclusion {
			rowsOfGlob[s.Key] = rows
		}
		may = !s.Exclusion && slices.ContainsFunc(rows, func(row catalogue.HoldBack) bool { return row.Values.Match(s.Value) })
	})
	return may
}
