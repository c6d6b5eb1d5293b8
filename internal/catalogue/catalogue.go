// Package catalogue holds every fact about Linux's keys, each in one table:
//
//	keys.txt       which keys real kernels have, and the values that they take
//	relations.txt  how keys affect each other
//	options.txt    the build option behind a key or a module
//	modules.go     the module behind a key or a value
//	successors.go  the modules that Linux has renamed, merged or put behind an option
//	caveats.go     the lines that do not do what they say, and why
//	logged.txt     what the kernels log on a write, which only a test reads
//	holdbacks.go   the settings that must wait for the real root
//	removed.go     the keys that Linux has removed
//	combined.go    how an interface's value is combined with that of "all"
//
// Keys are in their path form, as in net/ipv4/ip_forward. "make catalogue" measures
// keys.txt, relations.txt and logged.txt. The tiny build leaves out options.txt and keys.txt. The lines
// of keys.txt are:
//
//	= LETTER ARCH RELEASE     a kernel
//	[DIRECTORY...]            where the keys below are; * stands for an interface
//	NAME KERNELS SHAPE...     a key, once for each way that it behaves; * is all kernels
//
// A shape says what a key takes: read-only, write-only, text:LENGTH, list:GREATEST,
// mask, address, secret, name (one that the kernel knows), word (other text), number
// (not measured), or LEAST..GREATEST for each number. i32, u32, i64 and u64 are those types' limits,
// and ~ marks a bound that depends on the build, the machine or another key.
// or:VALUE is an initial value that could not be written. follows:VALUE is the initial
// value of an interface's key which, until it is written, changes with "default".
package catalogue

import (
	"slices"
	"strings"
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// row is one line about a key.
type row struct {
	// kernels has the letters of the kernels on which the key has this shape.
	kernels, shape string
}

// measuredKernel is one of the kernels that keys.txt describes.
type measuredKernel struct {
	letter, architecture string
	version              Version
	is32Bit              bool
}

// table is keys.txt, parsed on first use.
var table struct {
	sync.Once
	kernels []measuredKernel
	rows    map[string][]row
	keys    []string
}

func parseTable() {
	table.rows = map[string][]row{}
	var dirs []string
	var allLetters string
	for line := range strings.SplitSeq(syntax.Trim(text), "\n") {
		first, rest, _ := strings.Cut(line, " ")
		second, third, _ := strings.Cut(rest, " ")
		switch {
		case first == "#" || first == "":
		case first == "=":
			architecture, release := syntax.CutField(third)
			table.kernels = append(table.kernels, measuredKernel{second, architecture, VersionOf(release), host.Has32BitKernel(architecture)})
			allLetters += second
		case first[0] == '[':
			dirs = strings.Split(strings.Trim(line, "[]"), " ")
		default:
			for _, dir := range dirs {
				addRow(dir+"/"+first, row{strings.Replace(second, "*", allLetters, 1), third})
			}
		}
	}
	for _, other := range unmeasuredKeys {
		delete(table.rows, other.key)
		addRow(other.key, row{allLetters, other.shape})
	}
	slices.Sort(table.keys)
	table.keys = slices.Compact(table.keys)
}

type shapedKey struct{ key, shape string }

// IsEmpty is true in the tiny build. A key that the catalogue lacks may then well exist, and take any value.
func IsEmpty() bool {
	return text == ""
}

func addRow(key string, r row) {
	if table.rows[key] == nil {
		table.keys = append(table.keys, strings.Replace(key, "/*/", "/lo/", 1))
	}
	table.rows[key] = append(table.rows[key], r)
}

// Keys lists the keys of all the kernels, with lo standing for every interface.
func Keys() []string {
	table.Do(parseTable)
	return table.keys
}

// IsDirectory reports whether there are keys below a name.
func IsDirectory(name string) bool {
	dir, _, rest := keypath.SplitInterface(name)
	if dir != "" && rest == "" {
		name = dir
	}
	keys := Keys()
	i, _ := slices.BinarySearch(keys, name+"/")
	return i < len(keys) && strings.HasPrefix(keys[i], name+"/")
}
