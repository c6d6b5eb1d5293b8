package pack

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// An /init script may make /etc or /usr by itself, and fail if that is there already. A script cannot be
// understood without running it, so this errs on the safe side: a path that is found by mistake only
// sends our files to the private directory.

// readInit fills d.initMakes from an /init script, and from the files that it sources.
func (d *imageDestination) readInit() error {
	const longestScript = 1 << 20
	if init := d.contents.Follow("/init"); init == nil || init.Size > longestScript || init.Architecture != "" {
		return nil
	}
	texts, err := d.texts([]string{"/init"})
	if err != nil {
		return err
	}
	commands := commandsOf(texts["/init"])
	d.initMakes = pathsMadeBy(commands)

	var sourced []string
	for _, words := range commands {
		if len(words) > 1 && slices.Contains([]string{".", "source"}, words[0]) {
			sourced = append(sourced, path.Join("/", words[1]))
		}
	}
	texts, err = d.texts(sourced)
	for _, name := range sourced {
		d.initMakes = append(d.initMakes, pathsMadeBy(commandsOf(texts[name]))...)
	}
	return err
}

// commandsOf splits a script into the words of its commands.
func commandsOf(script string) (commands [][]string) {
	for line := range strings.SplitSeq(strings.ReplaceAll(script, "\\\n", " "), "\n") {
		if strings.HasPrefix(syntax.Trim(line), "#") {
			continue
		}
		for _, command := range strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(";&|", r) }) {
			words, _ := syntax.Words(command, false)
			commands = append(commands, words)
		}
	}
	return commands
}

// pathsMadeBy returns the paths that a script's commands make in a way that needs them to be missing.
func pathsMadeBy(commands [][]string) (paths []string) {
	var made, loopItems []string
	for _, words := range commands {
		made = append(made, operandsMadeBy(words)...)
		if len(words) > 3 && words[0] == "for" {
			loopItems = append(loopItems, words[3:]...)
		}
	}
	for _, operand := range made {
		names := []string{operand}
		if strings.HasPrefix(strings.TrimPrefix(operand, "/"), "$") {
			names = loopItems
		} else if list, hasBraces := strings.CutPrefix(strings.TrimPrefix(operand, "/"), "{"); hasBraces {
			names = strings.Split(strings.TrimSuffix(list, "}"), ",")
		}
		for _, name := range names {
			paths = append(paths, path.Join("/", name))
		}
	}
	return paths
}

// operandsMadeBy knows mkdir without -p, ln, mv, and cp of a directory.
func operandsMadeBy(words []string) (made []string) {
	start := slices.IndexFunc(words, func(word string) bool { return slices.Contains([]string{"mkdir", "ln", "mv", "cp"}, path.Base(word)) })
	if start < 0 {
		return nil
	}
	var flags string
	var operands []string
	for _, word := range words[start+1:] {
		if strings.HasPrefix(word, "-") {
			flags += word
		} else if !strings.Contains(word, ">") {
			operands = append(operands, word)
		}
	}
	program := path.Base(words[start])
	acceptsExisting := program == "mkdir" && strings.Contains(flags, "p")
	copiesOnlyFiles := program == "cp" && !strings.ContainsAny(flags, "arR")
	switch {
	case operands == nil, acceptsExisting, copiesOnlyFiles:
		return nil
	case program == "mkdir":
		return operands
	}
	target := operands[len(operands)-1]
	if len(operands) > 1 && path.Join("/", target) != "/" {
		return []string{target}
	}
	for _, source := range operands { // each keeps its name, in the top directory
		made = append(made, path.Base(source))
	}
	return made
}
