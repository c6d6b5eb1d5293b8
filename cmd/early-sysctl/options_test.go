package main

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func tableSpellings() (spellings []string) {
	for _, o := range new(request).optionTable() {
		if o.argument != "" && o.name != "exec" {
			o.name += "="
		}
		spellings = append(spellings, "--"+o.name)
	}
	return spellings
}

func find(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, strings.Join(m[1:], ""))
	}
	return found
}

func TestHelpFollowsTheTable(t *testing.T) {
	if got := find(`(?m)^  (?:-.,|   ) (--[a-z-]+=?)`, new(request).help()); !slices.Equal(got, tableSpellings()) {
		t.Errorf("got %q", got)
	}
}

func TestManualFollowsTheTable(t *testing.T) {
	page, err := os.ReadFile("../../man/early-sysctl.8")
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for _, o := range new(request).optionTable() {
		item := "Fl -" + o.name
		switch {
		case o.short != "":
			item = "Fl " + o.short + " , " + item
		case o.name == "exec":
			item += " Ar " + o.argument
		case o.argument != "":
			item += " Ns = Ns Ar " + o.argument
		}
		want = append(want, item)
	}
	if got := find(`(?m)^\.It (Fl .*)`, string(page)); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if _, err := exec.LookPath("mandoc"); err != nil {
		t.Skip("needs mandoc (Debian: mandoc)")
	}
	if out, err := exec.Command("mandoc", "-Tlint", "-Wwarning", "../../man/early-sysctl.8").CombinedOutput(); err != nil {
		t.Errorf("%s", out)
	}
}

func TestCompletionFollowsTheTable(t *testing.T) {
	complete := func(words ...string) []string {
		out, err := exec.Command("bash", append([]string{"-c", `. ../../packaging/completion.bash
			COMP_WORDS=("$0" "$@") COMP_CWORD=$#; _early_sysctl; echo "${COMPREPLY[@]}"`, "early-sysctl"}, words...)...).Output()
		if err != nil {
			t.Skipf("needs bash: %v", err)
		}
		return strings.Fields(string(out))
	}
	if got := complete("--"); !slices.Equal(got, tableSpellings()) {
		t.Errorf("got %q", got)
	}
	if got := complete("--log-target", "=", "k"); !slices.Equal(got, []string{"kmsg"}) {
		t.Errorf("got %q", got)
	}
	if got := complete("--explain", "kernel.osty"); !slices.Equal(got, []string{"kernel.ostype"}) {
		t.Errorf("got %q", got)
	}
}

func TestParseAsInit(t *testing.T) {
	r := &request{}
	problems := r.parseKernelArguments(strings.Fields("single --jobs 2 --wat -s --check --jobs=x a.conf --root=/ --strict --exec /a --watch b"))
	got := strings.Join(slices.Concat(r.workerArgs, []string{"|"}, r.initArgs, []string{"|"}, r.exec), " ")
	if want := "--jobs 2 a.conf --root=/ --strict | single --wat -s --check | /a --watch b"; got != want || len(problems) != 1 {
		t.Errorf("got %q, %v", got, problems)
	}
}

// FuzzArguments checks that a worker understands what its parent passes it.
func FuzzArguments(f *testing.F) {
	f.Add("--prefix a b -n --in --jobs=2 --exec c --help")
	f.Add("single --watch --log-level -- --exec")
	f.Fuzz(func(t *testing.T, line string) {
		args := strings.Split(line, " ")
		asInit := &request{}
		asInit.parseKernelArguments(args)
		parents := []*request{asInit}
		if r := new(request); r.parse(args) == nil && r.exec != nil {
			parents = append(parents, r)
		}
		for _, parent := range parents {
			worker := &request{}
			err := worker.parse(parent.workerArgs)
			if err != nil || worker.exec != nil || !slices.Equal(slices.Concat(worker.Files, worker.Lines), slices.Concat(parent.Files, parent.Lines)) || worker.Watch != parent.Watch {
				t.Errorf("the worker gets %q: %v", parent.workerArgs, err)
			}
		}
	})
}
