// Package catalogue holds every fact about Linux's keys, each in one table:
//
//	keys.txt       which keys real kernels have, and the values that they take
//	relations.txt  how keys affect each other
//	modules.go     the module behind a key or a value
//	holdbacks.go   the settings that must wait for the real root
//	removed.go     the keys that Linux has removed
//	combined.go    how an interface's value is combined with that of "all"
//
// Keys are in their path form, as in net/ipv4/ip_forward. "make catalogue" measures
// the two text files. The tiny build leaves out keys.txt, whose lines are:
//
//	= LETTER RELEASE          a kernel, oldest first
//	[DIRECTORY...]            where the keys below are; * stands for an interface
//	NAME KERNELS SHAPE...     a key, once for each way that it behaves; * is all kernels
//
// A shape says what a key takes: read-only, write-only, text:LENGTH, list:GREATEST,
// mask, name (one that the kernel knows), word (other text), number (not measured),
// or LEAST..GREATEST for each number. i32, u32, i64 and u64 are those types' limits,
// and ~ marks a bound that depends on the build, the machine or another key.
// or:VALUE is an initial value that could not be written. follows:VALUE is the initial
// value of an interface's key which, until it is written, changes with "default".
package catalogue

import (
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/keypath"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
)

// row is one line about a key.
type row struct {
	// kernels has the letters of the kernels on which the key has this shape.
	kernels, shape string
}

// measuredKernel is one of the kernels that keys.txt describes.
type measuredKernel struct {
	letter  string
	version Version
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
	for _, line := range strings.Split(strings.TrimSpace(text), "\n") {
		first, rest, _ := strings.Cut(line, " ")
		second, third, _ := strings.Cut(rest, " ")
		switch {
		case first == "#" || first == "":
		case first == "=":
			table.kernels = append(table.kernels, measuredKernel{second, VersionOf(third)})
			allLetters += second
		case first[0] == '[':
			dirs = strings.Split(strings.Trim(line, "[]"), " ")
		default:
			for _, dir := range dirs {
				addRow(dir+"/"+first, row{strings.Replace(second, "*", allLetters, 1), third})
			}
		}
	}
	glob.Sort(table.keys)
}

func addRow(key string, r row) {
	if table.rows[key] == nil {
		table.keys = append(table.keys, strings.Replace(key, "/*/", "/lo/", 1))
	}
	table.rows[key] = append(table.rows[key], r)
}

// Keys lists the keys of all the kernels, with lo standing for every interface.
func Keys() []string {
	if !Included {
		return nil
	}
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
	i := sort.SearchStrings(keys, name+"/")
	return i < len(keys) && strings.HasPrefix(keys[i], name+"/")
}

// Version is a kernel's major number times 1,000, plus its minor number. 0 is unknown.
type Version int

// VersionOf reads the start of a release such as "6.1.0-9-amd64".
func VersionOf(release string) Version {
	first, rest, _ := strings.Cut(release, ".")
	major, _ := strconv.Atoi(first)
	digits := len(rest) - len(strings.TrimLeft(rest, "0123456789"))
	minor, err := strconv.Atoi(rest[:digits])
	if err != nil {
		return 0
	}
	return Version(1000*major + minor)
}

func (v Version) String() string {
	return strconv.Itoa(int(v/1000)) + "." + strconv.Itoa(int(v%1000))
}

// Entry is what the catalogue has on a key, for one version of Linux.
type Entry struct {
	key string
	// shapes are the key's on the measured kernels just before and after that version.
	shapes []string
	// isUnmeasured is set if the version is older or newer than all the measured ones.
	isUnmeasured bool
	// Module brings the key, or is "".
	Module string
	// OnlyInVersions names the versions that have the key, if this one is taken to lack it.
	OnlyInVersions string
}

// nearestVersions returns the measured versions on either side of one, or 0 for none.
func nearestVersions(version Version) (below, above Version) {
	for _, k := range table.kernels {
		if k.version <= version {
			below = max(below, k.version)
		}
		if k.version >= version && (above == 0 || k.version < above) {
			above = k.version
		}
	}
	return below, above
}

// Look finds a key. With an unknown version, all kernels count, though a key that
// the newest has dropped is taken to be missing.
func Look(key string, version Version) Entry {
	e := Entry{key: key}
	if !Included {
		return e
	}
	table.Do(parseTable)
	rows := table.rows[keypath.WithInterface(key, "*")]
	below, above := nearestVersions(version)
	e.isUnmeasured = version != 0 && (below == 0 || above == 0)

	var versions []string
	var newest Version
	for _, k := range table.kernels {
		newest = max(newest, k.version)
		counts := version == 0 || k.version == below || k.version == above
		for _, r := range rows {
			if !strings.Contains(r.kernels, k.letter) {
				continue
			}
			versions = appendOnce(versions, k.version.String())
			if counts {
				e.shapes = appendOnce(e.shapes, r.shape)
			}
		}
	}
	if rows != nil {
		e.Module = ModuleOf(key)
	}
	if e.shapes == nil || version == 0 && !slices.Contains(versions, newest.String()) {
		e.OnlyInVersions = strings.Join(versions, " and ")
	}
	return e
}

func appendOnce(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// Exists reports whether the version can be expected to have the key.
func (e Entry) Exists() bool {
	return e.shapes != nil && e.OnlyInVersions == ""
}

// Mode returns the permissions that the key has on any of the kernels, or 0.
func (e Entry) Mode() (mode uint32) {
	for _, shape := range e.shapes {
		switch {
		case strings.HasPrefix(shape, "read-only"):
			mode |= 0o444
		case shape == "write-only":
			mode |= 0o200
		default:
			mode |= 0o644
		}
	}
	return mode
}

func (e Entry) attribute(name string) (value string, ok bool) {
	for _, shape := range e.shapes {
		if _, rest, found := strings.Cut(shape, " "+name+":"); found {
			value, _, _ = strings.Cut(rest, " ")
			return value, true
		}
	}
	return "", false
}

// Fixed returns an initial value that the kernel refuses to have written. A line
// with that value still works, since a key that has its value is not written.
func (e Entry) Fixed() (string, bool) {
	return e.attribute("or")
}

// Follows returns the initial value of an interface's key that changes with "default".
func (e Entry) Follows() (string, bool) {
	return e.attribute("follows")
}

// WithLiveValue narrows the entry to the shapes that have as many numbers as the
// key's live value. If none has, the key is assumed to take that many of any size.
func (e Entry) WithLiveValue(live string) Entry {
	count := len(syntax.KernelWords(live))
	if count == 0 || !syntax.IsNumberList(live) {
		return e
	}
	e.shapes = slices.DeleteFunc(slices.Clone(e.shapes), func(shape string) bool {
		numbers := strings.Count(shape, "..")
		return numbers > 0 && numbers != count
	})
	if len(e.shapes) == 0 {
		e.shapes = []string{strings.TrimSpace(strings.Repeat("-i64..u64 ", count))}
		e.isUnmeasured = true
	}
	return e
}
