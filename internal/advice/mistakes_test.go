package advice

import (
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/dropin"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func FuzzMistakes(f *testing.F) {
	f.Add("-x.*.{y,z} = \"2\" # c\nsysctl -w a=1\nnet.ipv4.conf.a.1.b=1\u00a02\nA.b=1;\necho 1")
	f.Fuzz(func(t *testing.T, text string) {
		minimal.Parser{Reader: &dropin.Reader{}, Advise: NotAssignment}.Parse("f", text, func(s minimal.Setting) {
			for _, m := range []Mistake{KeyMistake(&s), ValueMistake(&s)} {
				if (m.ID == "") != (m.Advice == "") {
					t.Errorf("%+v", m)
				}
			}
		})
	})
}
