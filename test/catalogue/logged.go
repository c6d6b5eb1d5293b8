package main

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/catalogue/probe"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// loggedText boots the x86-64 kernels, and returns the content of logged.txt.
func loggedText(subjects []*subject) string {
	type entry struct{ key, text string }
	versions := map[entry][]string{}
	for _, s := range subjects {
		if s.architecture != "x86-64" {
			continue
		}
		var err error
		s.Kernel, err = vm.Find(s.name)
		check(err)
		logged, err := probe.BootForLog(s.Kernel, s.modulesWithKeys())
		check(err)
		for key, text := range logged {
			e := entry{key, regexp.MustCompile(`\d+\b`).ReplaceAllString(text, "N")}
			versions[e] = append(versions[e], catalogue.VersionOf(s.Release).String())
		}
	}
	var lines []string
	for e := range maps.Keys(versions) {
		lines = append(lines, e.key+" "+strings.Join(versions[e], ",")+" "+e.text+"\n")
	}
	slices.Sort(lines)
	return "# Written by \"make catalogue\": a key, some versions of Linux, and what those log on a write. N is any number.\n" + strings.Join(lines, "")
}
