package check

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// FindProgram reports whether an image may have a program or a script, and returns the start of it, if that is known.
type FindProgram func(name string) (start string, mayBeThere bool)

func (c *checker) findInRoot(name string) (start string, mayBeThere bool) {
	const longestFirstLine = 256
	if c.IsForOtherMachine {
		return "", true
	}
	return string(c.Root.ReadStart(name, longestFirstLine)), c.Root.HasProgram(name)
}

// isOptional reports whether a command looks for a program before it runs it, or does not mind its failure.
func isOptional(command, program string) bool {
	forms := []string{"-x " + program, "-e " + program, "-f " + program, "command -v " + program, "which " + program, program + " || true", program + " || :"}
	return slices.ContainsFunc(forms, func(form string) bool { return strings.Contains(command, form) })
}

// firstMissing returns a program, a script or a script's interpreter that a command cannot do without, and would not find. Otherwise it returns "".
func (c *checker) firstMissing(command string) string {
	find := c.findInImage
	if find == nil {
		find = c.findInRoot
	}
	for _, name := range append([]string{kmod.Shell}, syntax.ShellPrograms(command)...) {
		start, mayBeThere := find(name)
		if !mayBeThere && !isOptional(command, name) {
			return name
		}
		if firstLine, isScript := strings.CutPrefix(start, "#!"); isScript && mayBeThere {
			firstLine, _, _ = strings.Cut(firstLine, "\n")
			interpreter, _ := syntax.CutField(firstLine)
			if _, mayBeThere := find(interpreter); !mayBeThere {
				return interpreter
			}
		}
	}
	for _, name := range syntax.ShellScripts(command) {
		_, mayBeThere := find(name)
		needsNoModeInRoot := c.findInImage == nil && c.Root.Exists(name)
		if !mayBeThere && !needsNoModeInRoot && !isOptional(command, name) {
			return name
		}
	}
	return ""
}

// checkInstallCommands finds an install rule that could not run.
func (c *checker) checkInstallCommands(steps []*kmod.Step) {
	for _, step := range steps {
		if step.Action != kmod.Install {
			continue
		}
		level, problem := message.Error, "is not in the image: add it, or use softdep or blacklist"
		missing := c.firstMissing(step.Command)
		switch {
		case missing == "":
			continue
		case c.findInImage != nil: // whatever builds the image may yet add it
			level, problem = message.Warning, "is not packed: add it to the image, or use softdep or blacklist"
		case c.Root.Exists(missing):
			problem = "is not executable: make it so"
		}
		c.addf(finding.InstallProgram, level, step.CommandOrigin, "the install command for %s needs %s, which %s", step.Module, message.Shorten(missing), problem)
	}
}
