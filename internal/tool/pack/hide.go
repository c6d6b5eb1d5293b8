package pack

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/dropin"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
)

// hideHeldLines turns each line that a boot may hold back into a comment that only
// early-sysctl reads. Otherwise the image's own systemd-sysctl or sysctl would
// apply it from our copy. Every line keeps its number, and a file with no such
// line keeps its bytes.
func hideHeldLines(p *plan.Plan, content string) string {
	text, err := syntax.Decode(content)
	if err != nil {
		return content
	}
	parser := p.Parser(&dropin.Reader{}) // the problems in the file have been reported
	var out strings.Builder
	changed := false
	for text != "" {
		end := strings.IndexAny(text, "\n\r\x00") + 1
		if end == 0 {
			end = len(text)
		}
		line := syntax.Trim(strings.TrimSuffix(text[:end], "\x00"))
		if line != "" && !syntax.IsComment(line) && len(line) <= syntax.MaxLine {
			parser.ParseLine(message.Origin{}, line, func(s minimal.Setting) {
				if plan.MayHoldBack(&s) {
					out.WriteString(minimal.OwnLineMark + " ")
					changed = true
				}
			})
		}
		out.WriteString(text[:end])
		text = text[end:]
	}
	if !changed {
		return content
	}
	return out.String()
}
