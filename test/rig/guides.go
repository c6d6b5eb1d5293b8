package rig

import (
	"strings"
	"testing"
)

// Guides are the pages whose commands the tests run.
var Guides = []string{"docs/boot.md", "docs/images.md", "docs/checking.md", "README.md"}

// CodeBlocks gives the code blocks of some pages.
func CodeBlocks(t *testing.T, pages ...string) (blocks []string) {
	t.Helper()
	for _, page := range pages {
		for i, block := range strings.Split(Read(t, Checkout+"/"+page), "```") {
			if _, code, _ := strings.Cut(block, "\n"); i%2 == 1 {
				blocks = append(blocks, code)
			}
		}
	}
	return blocks
}

// Recipe gives the first code block of the guides and the README that has a text.
func Recipe(t *testing.T, text string) string {
	t.Helper()
	return Example(t, text, Guides...)
}

// Example gives the first code block of some pages that has a text.
func Example(t *testing.T, text string, pages ...string) string {
	t.Helper()
	for _, code := range CodeBlocks(t, pages...) {
		if strings.Contains(code, text) {
			return code
		}
	}
	t.Fatalf("%s: no example has %q", pages, text)
	return ""
}
