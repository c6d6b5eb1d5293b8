package pid1

import (
	_ "embed" // for kernel-parameters.txt
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

//go:embed kernel-parameters.txt
var kernelParameters string

// DroppedArguments returns the arguments that init would have got, had the command
// line not named program. The kernel passes init the words that it does not know,
// but forgets those that it has collected whenever it meets init= or rdinit=.
func DroppedArguments(cmdline host.Cmdline, program string) []string {
	var collected, dropped []string
	for _, word := range kernelWords(cmdline) {
		name, value, hasValue := strings.Cut(word, "=")
		namesInit := hasValue && (name == "init" || name == "rdinit")
		switch {
		case namesInit && value == program:
			dropped = append(dropped, collected...)
			collected = nil
		case namesInit: // this one drops them with or without us
			collected, dropped = nil, nil
		case !hasValue && !strings.Contains(name, ".") && !isKernelParameter(name):
			collected = append(collected, word)
		}
	}
	return dropped
}

// kernelWords returns the words before "--" as the kernel reads them, which knows only double quotes.
func kernelWords(cmdline host.Cmdline) []string {
	var words []string
	for _, word := range cmdline.RawWords() {
		if word == "--" {
			break
		}
		words = append(words, strings.ReplaceAll(word, `"`, ""))
	}
	return words
}

func isKernelParameter(word string) bool {
	word = syntax.Underscored(word)
	for line := range strings.SplitSeq(kernelParameters, "\n") {
		if !syntax.IsComment(line) && slices.Contains(syntax.KernelWords(line), word) {
			return true
		}
	}
	return false
}
