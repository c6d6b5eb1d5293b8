package rig

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Pages gives the paths of the manual's pages. The guides come first.
func Pages() []string {
	pages, _ := filepath.Glob(Checkout + "/docs/*.md")
	return syntax.Distinct(slices.Concat([]string{Checkout + "/docs/boot.md", Checkout + "/docs/images.md"}, pages, []string{Checkout + "/README.md"}))
}

// Commands gives the manual's code blocks, without those that only show a file or some output.
func Commands(t *testing.T) (blocks []string) {
	t.Helper()
	for _, page := range Pages() {
		for i, block := range strings.Split(Read(t, page), "```") {
			language, code, _ := strings.Cut(block, "\n")
			if i%2 == 1 && !slices.Contains([]string{"ini", "json", "text"}, language) {
				blocks = append(blocks, code)
			}
		}
	}
	return blocks
}

// Recipe gives the first of the Commands that has a text.
func Recipe(t *testing.T, text string) string {
	t.Helper()
	for _, code := range Commands(t) {
		if strings.Contains(code, text) {
			return code
		}
	}
	t.Fatalf("no recipe has %q", text)
	return ""
}
