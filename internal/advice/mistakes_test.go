package advice

import (
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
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

func TestMistakesInKeys(t *testing.T) {
	for key, want := range map[string]string{
		"vm.swappiness": "", "vm swappiness": "bad-key", "sysctl -w vm.swappiness": "command", `"vm.swappiness"`: "quotes", "VM.swappiness": "letter-case",
		"net.ipv4.conf.eth0.1.tag": "vlan-dot", "net.ipv4.conf.Eth0.tag": "", "/proc/sys/vm/swappiness": "bad-key",
	} {
		if got := KeyMistake(&minimal.Setting{Key: keypath.Normalize(key)}); got.ID != want {
			t.Errorf("%s: %+v", key, got)
		}
	}
}
