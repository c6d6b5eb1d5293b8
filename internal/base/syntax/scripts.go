package syntax

import (
	"path"
	"slices"
)

// ShellScripts returns the files that a command line hands to a shell, as in "sh /a" or ". /a".
func ShellScripts(commandLine string) (scripts []string) {
	shells := []string{".", "source", "sh", "ash", "bash", "dash"}
	for s := (shellScanner{rest: commandLine}); s.rest != ""; {
		var previous string
		s.nextCommand(func(word shellWord) {
			if slices.Contains(shells, previous) && word.isLiteral && path.IsAbs(word.text) {
				scripts = append(scripts, word.text)
			}
			previous = path.Base(word.text)
		})
	}
	return scripts
}
