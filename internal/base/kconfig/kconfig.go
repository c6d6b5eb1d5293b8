// Package kconfig reads the configuration that a kernel was built with: a .config,
// /boot/config-RELEASE or /proc/config.gz.
package kconfig

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// State is what a configuration says about an option.
type State uint8

// The states.
const (
	Unknown State = iota
	Off
	Module
	On // built in, or set to a number or a text
)

// Config is a kernel's configuration. The zero Config knows nothing.
type Config struct {
	// File is where it was read from, or "".
	File string
	// Version is the kernel's, if the file's heading has it.
	Version string
	// IsComplete is false for a defconfig or a fragment. Those leave out the
	// options that have their default, so an option that they lack may be on.
	IsComplete bool

	options map[string]option // by name, without CONFIG_
}

type option struct {
	value string
	line  int
}

// maxOptions is several times what Linux has. It bounds the memory that a wrong file can take.
const maxOptions = 100_000

// Parse reads the content of a file, which may be compressed.
func Parse(file, content string) (Config, error) {
	text, err := decode(content)
	if err != nil {
		return Config{}, err
	}
	c := Config{File: file, options: map[string]option{}}
	for number := 1; text != "" && len(c.options) < maxOptions; number++ {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		c.addLine(syntax.Trim(line), number)
	}
	if len(c.options) == 0 {
		return Config{}, errors.New("it has no CONFIG_ line")
	}
	// No user can choose this option, so only the kernel's own build writes it.
	c.IsComplete = c.Version != "" || c.Mentions("INIT_ENV_ARG_LIMIT")
	return c, nil
}

func decode(content string) (string, error) {
	format := decompress.Detect(content)
	if format == decompress.None {
		return syntax.Decode(content)
	}
	reader, err := decompress.NewReader(format, strings.NewReader(content))
	if err == errors.ErrUnsupported {
		return "", fmt.Errorf("this build cannot decompress %s", format)
	}
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(reader, rootfs.MaxFile+1))
	if len(text) > rootfs.MaxFile {
		return "", rootfs.ErrTooLarge
	}
	return string(text), err
}

func (c *Config) addLine(line string, number int) {
	first, rest := syntax.CutField(line)
	second, rest := syntax.CutField(rest)
	switch {
	case strings.HasPrefix(first, "CONFIG_"):
		name, value, _ := strings.Cut(line[len("CONFIG_"):], "=")
		c.options[name] = option{value, number}
	case first == "#" && strings.HasPrefix(second, "CONFIG_") && rest == "is not set":
		c.options[second[len("CONFIG_"):]] = option{"n", number}
	case first == "#" && strings.HasPrefix(second, "Linux/") && strings.HasSuffix(rest, " Kernel Configuration"):
		c.Version, _ = syntax.CutField(rest) // as in "# Linux/arm 6.1.9 Kernel Configuration"
	}
}

// Mentions reports whether an option has a line, be it on or off.
func (c Config) Mentions(name string) bool {
	return c.options[name].line != 0
}

// State returns the state of an option. Its name is given without CONFIG_.
func (c Config) State(name string) State {
	switch c.options[name].value {
	case "":
		if c.IsComplete {
			return Off
		}
		return Unknown
	case "n":
		return Off
	case "m":
		return Module
	}
	return On
}

// OffOptionWith returns the one option that is turned off, and whose name starts with prefix and then has a word. Otherwise it returns "".
func (c Config) OffOptionWith(prefix, word string) (found string) {
	for name, o := range c.options {
		rest, hasPrefix := strings.CutPrefix(name, prefix)
		if !hasPrefix || o.value != "n" || !strings.Contains("_"+rest+"_", "_"+word+"_") {
			continue
		}
		if found != "" {
			return ""
		}
		found = name
	}
	return found
}

// Value returns an option's number or text, and its line. The line is 0 if there is none.
func (c Config) Value(name string) (value string, line int) {
	o := c.options[name]
	if words, ok := syntax.Words(o.value, true); ok && len(words) == 1 {
		return words[0], o.line
	}
	return "", o.line
}

// architectures gives the option of each kind of processor, and systemd's names
// for its 32-bit and its 64-bit form.
var architectures = []struct{ option, narrow, wide string }{
	{"X86_64", "x86-64", "x86-64"}, {"X86", "x86", "x86-64"}, {"ARM64", "arm64", "arm64"}, {"ARM", "arm", "arm"},
	{"RISCV", "riscv32", "riscv64"}, {"MIPS", "mips", "mips64"}, {"PPC", "ppc", "ppc64"}, {"S390", "s390", "s390x"},
	{"LOONGARCH", "loongarch64", "loongarch64"},
}

// Architecture returns systemd's name for the kernel's architecture, or "". It
// does not tell the byte order.
func (c Config) Architecture() string {
	for _, a := range architectures {
		switch {
		case c.State(a.option) != On:
		case c.State("64BIT") == On || c.State("PPC64") == On:
			return a.wide
		default:
			return a.narrow
		}
	}
	return ""
}
