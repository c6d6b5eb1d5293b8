package check

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// heldBack finds the settings that an initramfs does not apply. Those that no
// initrd can bear are mistakes. The others are right for the real root, and only
// get a notice.
func (c *checker) heldBack() {
	for _, candidate := range known.HoldBacks {
		s := c.config.Winner(candidate.Key)
		if s == nil || s.Exclusion || !c.Scope.Selects(s, candidate.Key) {
			continue
		}
		row, found := c.HoldBackOf(candidate.Key, s.Value)
		key := minimal.Shown(candidate.Key)
		switch {
		case !found:
		case row.Values.MissingProgram:
			c.add("boot-hazard", diag.Warning, s.Origin, key+": "+row.Reason+": add the program, or correct the path")
		case row.InAnyInitrd:
			c.add("boot-hazard", diag.Warning, s.Origin, key+": "+row.Reason+": set it late in the boot, from the real root")
		case c.Initrd && c.Careful:
			c.add("held-back", diag.Notice, s.Origin, key+" is held back where a real root follows: "+row.Reason+": the real root has to set this key")
		}
	}
}

// corePattern finds a program for core dumps that the image lacks.
func (c *checker) corePattern() {
	const key = "kernel/core_pattern"
	s := c.config.Winner(key)
	if s == nil || s.Exclusion || !c.Scope.Selects(s, key) {
		return
	}
	command, isPiped := strings.CutPrefix(s.Value, "|")
	program, _ := conf.CutField(command)
	if isPiped && !strings.Contains(program, "%") && !c.Root.HasProgram(program) {
		c.add("boot-hazard", diag.Warning, s.Origin, minimal.Shown(key)+": "+diag.Shorten(program)+
			" is not in the image, so core dumps would be lost: add the program, or correct the path")
	}
}

// installCommands finds an install rule of the plan that could not run.
func (c *checker) installCommands() {
	for _, step := range c.modules.Steps {
		if step.Action != kmod.Install {
			continue
		}
		for _, program := range append([]string{kmod.Shell}, programs(step.Command)...) {
			if !c.Root.HasProgram(program) {
				c.add("install-program", diag.Error, step.CommandOrigin, "the install command for "+step.Module+" needs "+
					diag.Shorten(program)+", which is not in the image: add it, or use softdep or blacklist")
				break
			}
		}
	}
}

const (
	// shellPrefixes are followed by a command, and shellBuiltins by arguments.
	shellPrefixes = " if then else elif while until do ! { exec command "
	shellBuiltins = " fi done esac } for case : . true false echo printf test [ cd exit export read set unset eval " +
		"trap wait kill umask ulimit shift return break continue type pwd "
)

// programs gives the first word of each simple command in a shell line, as far
// as that can be told without running it.
func programs(command string) []string {
	var found []string
	for _, simple := range simpleCommands(command) {
		words, _ := conf.Words(simple, false)
		for _, word := range words {
			if strings.Contains(shellPrefixes, " "+word+" ") || strings.Contains(word, "=") {
				continue
			}
			if word == "case" { // its patterns look like commands
				return found
			}
			if !strings.Contains(shellBuiltins, " "+word+" ") && !strings.ContainsAny(word, "$`<>*?") && word != "" && word[0] != '-' {
				found = append(found, word)
			}
			break
		}
	}
	return found
}

// simpleCommands splits at the operators that are outside quotes and $(...).
func simpleCommands(line string) []string {
	var parts []string
	var quote byte
	start, depth := 0, 0
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"' || c == '\'' || c == '`':
			quote = c
		case c == '(' && (depth > 0 || i > 0 && line[i-1] == '$'):
			depth++
		case depth > 0:
			if c == ')' {
				depth--
			}
		case c == '#' && (i == 0 || line[i-1] == ' '):
			return append(parts, line[start:i])
		case strings.IndexByte(";|&()", c) >= 0 && (i == 0 || line[i-1] != '>' && line[i-1] != '<'):
			parts, start = append(parts, line[start:i]), i+1
		}
	}
	return append(parts, line[start:])
}
