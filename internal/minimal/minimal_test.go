package minimal

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

func parse(text string) *Config {
	c := &Config{}
	Parser{Reader: &dropin.Reader{}, BeyondSystemd: true}.Parse("f", text, c.Add)
	return c
}

func linesOf(c *Config) (lines []string) {
	for _, s := range c.Settings() {
		lines = append(lines, s.String())
	}
	return lines
}

// The model is the rule itself, on a plain list.
func TestMergeFollowsAModel(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for range 100 {
		var model []Setting
		base := &Config{}
		var later []Setting
		for i := range 400 {
			s := Setting{Key: "k" + strconv.Itoa(rng.IntN(6)), Value: strconv.Itoa(rng.IntN(2)), Optional: rng.IntN(9) == 0}
			if i < 300 {
				base.Add(s)
			} else {
				later = append(later, s)
			}
			if at := slices.IndexFunc(model, func(m Setting) bool { return m.Key == s.Key }); at >= 0 && model[at].Value == s.Value {
				model[at].Optional = model[at].Optional || s.Optional
			} else {
				model = append(slices.DeleteFunc(model, func(m Setting) bool { return m.Key == s.Key }), s)
			}
		}
		before := linesOf(base)
		got := base.With(later).Settings()
		if !slices.EqualFunc(got, model, func(a *Setting, b Setting) bool {
			b.repeats, b.firstNumber, b.lastNumber = a.repeats, a.firstNumber, a.lastNumber // which the model does not count
			return *a == b
		}) || !slices.Equal(before, linesOf(base)) {
			t.Fatalf("got %v, want %v", got, model)
		}
	}
}

// FuzzParse also holds --save to its promise: the file reads back as it was.
func FuzzParse(f *testing.F) {
	f.Add("a.b/c = 1\n-a.b\n-x.*.{y,z} = \"2\" # c\n/#a.b/=\nnet.ipv4.conf.$SYSCTL_IF.tag=1\u00a02\nsysctl -w a=1\n/-a /\xa0= 1")
	f.Fuzz(func(t *testing.T, text string) {
		c := parse(text)
		for _, s := range c.Settings() {
			if s.Key != "" && (keypath.HasComponent(s.Key, "") || keypath.HasComponent(s.Key, ".")) {
				t.Errorf("%q is not normal", s.Key)
			}
			if !s.IsPattern() && c.Winner(s.Key) != s {
				t.Errorf("%q does not decide its own key", s)
			}
		}
		saved, err := c.Format()
		if got, want := linesOf(parse(saved)), linesOf(c); err == nil && !slices.Equal(got, want) {
			t.Errorf("saved as %q, which reads back as %q, not %q", saved, got, want)
		}
		if err != nil && !strings.Contains(err.Error(), "control character") {
			t.Error(err)
		}
	})
}

func TestMergingLeavesTheLinesAsTheyWereRead(t *testing.T) {
	c := &Config{KeepLines: true}
	Parser{Reader: &dropin.Reader{}}.Parse("f", "-vm.swappiness=10\nvm.swappiness=10", c.Add)
	if second, merged := c.Lines[1].String(), c.Settings()[0].String(); second != "vm.swappiness = 10" || merged != "-vm.swappiness = 10" {
		t.Errorf("the second line is %q, and the merged entry %q", second, merged)
	}
}

func TestTheFailureRules(t *testing.T) {
	for _, c := range []struct {
		err           error
		plain, strict message.Level
	}{
		{unix.ENOENT, message.Warning, message.Error}, {unix.EROFS, message.Debug, message.Error},
		{unix.EPERM, message.Debug, message.Error}, {unix.EINVAL, message.Error, message.Error},
	} {
		r := Result{Write: Write{Setting: &Setting{}}, Outcome: outcome.Failure(outcome.Refused, c.err)}
		if r.Level(false) != c.plain || r.Level(true) != c.strict {
			t.Errorf("%v: %v, and %v if strict", c.err, r.Level(false), r.Level(true))
		}
		r.Setting.Optional = true
		if r.Level(true) != message.Debug {
			t.Errorf("%v fails a line with a dash", c.err)
		}
	}
}

// This only lists /proc/sys, and writes nothing.
func TestAGlobSkipsKeysWithALineOfTheirOwn(t *testing.T) {
	sys, err := OpenProcSys()
	if err != nil {
		t.Fatal(err)
	}
	defer sys.Close()
	var got []string
	for _, w := range parse("kernel.ostype=1\nkernel.{ostyp,osreleas,versio}?=2\n-kernel.version").Writes(sys, Scope{}) {
		got = append(got, w.Key+"="+w.Setting.Value)
	}
	if !slices.Equal(got, []string{"kernel/ostype=1", "kernel/osrelease=2"}) {
		t.Errorf("%q", got)
	}
}
