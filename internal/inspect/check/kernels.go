package check

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Run checks a configuration for each of the kernels that may boot it. A finding that holds for
// several is given once. problems are those that the caller has found.
func Run(sources plan.Sources, kernels []plan.Kernel, problems []message.Message) (merged Result) {
	const placeholder = "\x00"
	sources.KeepLines = true
	if len(kernels) == 1 {
		return runFor(sources, kernels[0], problems)
	}
	releasesOf := map[Finding][]string{}
	for _, kernel := range kernels {
		result := runFor(sources, kernel, problems)
		merged.Unknowns = syntax.Distinct(append(merged.Unknowns, result.Unknowns...))
		for _, f := range result.Findings {
			f.Text, f.Err = strings.ReplaceAll(f.Text, "/"+kernel.Release(), "/"+placeholder), nil
			if releasesOf[f] == nil {
				merged.Findings = append(merged.Findings, f)
			}
			releasesOf[f] = syntax.Distinct(append(releasesOf[f], kernel.Release()))
		}
	}
	for i, f := range merged.Findings {
		releases := releasesOf[f]
		names := strings.Join(releases, ",")
		if len(releases) > 1 {
			names = "{" + names + "}"
		}
		if len(releases) < len(kernels) && !strings.Contains(f.Text, placeholder) {
			f.Text = fmt.Sprintf("with Linux %s, %s", strings.Join(releases, " and "), f.Text)
		}
		merged.Findings[i].Text = strings.ReplaceAll(f.Text, placeholder, names)
	}
	SortByPlace(merged.Findings)
	return merged
}

func runFor(sources plan.Sources, kernel plan.Kernel, problems []message.Message) Result {
	p, more := plan.Read(sources, kernel)
	// The check is about the next boot, when no module is loaded yet.
	modules := p.Resolve(p.ModulesForSettings(func(catalogue.Need) bool { return p.LoadMissing }), p.ImagePolicy())
	defer modules.Close()
	c := newChecker(p, modules)
	c.run(append(more, problems...))
	c.checkThatThereIsInput()
	return c.result()
}

// SortByPlace puts findings in order of file and line.
func SortByPlace(findings []Finding) {
	slices.SortStableFunc(findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Origin.File, b.Origin.File), cmp.Compare(a.Origin.Line, b.Origin.Line))
	})
}
