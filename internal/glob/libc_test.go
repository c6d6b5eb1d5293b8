package glob

import (
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestMatchAgreesWithTheCLibrary(t *testing.T) {
	if _, err := exec.LookPath("cc"); err != nil {
		t.Skip("needs a C compiler (Debian: gcc) to call fnmatch")
	}
	oracle := filepath.Join(t.TempDir(), "fnmatch")
	if out, err := exec.Command("cc", "-o", oracle, "testdata/fnmatch.c").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	rng := rand.New(rand.NewPCG(2, 7))
	join := func(most int, from ...string) (s string) {
		for range rng.IntN(most + 1) {
			s += from[rng.IntN(len(from))]
		}
		return s
	}
	var cases [][2]string
	var input strings.Builder
	for range 300_000 {
		bracket := "[" + join(1, "!", "^", "]") + join(3, "a", "0-9", "a-c", "c-a", `\]`, "!", "[:alpha:]", "[:digit:]",
			"[:punct:]", "[:space:]", "[:upper:]", "[:xdigit:]", "[:nope:]", "[=a=]", "[.b.]", "[.a.]-c", "\xe9") + "b]"
		pattern := join(5, "a", "b", "0", "*", "*", "?", `\`, "/", "!", "^", "]", bracket, bracket)
		if rng.IntN(2) == 0 {
			pattern = join(7, "a", "c", "*", "?", "[", "[", "]", "]", "!", "^", "-", `\`)
		}
		name := join(3, "a", "a", "b", "c", "0", "F", "[", "]", "-", "!", "^", `\`, ".", "/", " ", "\xe9")
		cases = append(cases, [2]string{pattern, name})
		input.WriteString(pattern + "\n" + name + "\n")
	}

	cmd := exec.Command(oracle)
	cmd.Env = []string{} // POSIXLY_CORRECT would make ^ a literal
	cmd.Stdin = strings.NewReader(input.String())
	answers, err := cmd.Output()
	if err != nil || len(answers) != len(cases) {
		t.Fatalf("%d answers for %d cases: %v", len(answers), len(cases), err)
	}
	wrong := 0
	for i, c := range cases {
		if want := answers[i] == 'y'; Match(c[0], c[1]) != want {
			t.Errorf("Match(%q, %q) is not %v", c[0], c[1], want)
			if wrong++; wrong == 20 {
				t.FailNow()
			}
		}
	}
	if n := strings.Count(string(answers), "y"); n < len(cases)/50 {
		t.Errorf("only %d cases match: the generator proves little", n)
	}
}
