// Package catalogue knows the keys of real kernels, and what values they take.
// "make catalogue" measures keys.txt:
//
//	= LETTER RELEASE          a kernel, oldest first
//	[DIRECTORY...] [MODULE]   where the keys below are; * stands for an interface
//	NAME KERNELS SHAPE...     a key, once for each way that it behaves; * is all kernels
//
// A shape is read-only, write-only, text:LENGTH, list:GREATEST, mask, name (one
// that the kernel knows), word (other text), number (not measured), or
// LEAST..GREATEST for each number. i32, u32, i64 and u64 are those types' limits,
// and ~ marks a bound that depends on the build, the machine or another key.
// or:VALUE is a first value that could not be written. follows:VALUE is the first
// value of an interface's key which, until it is written, changes with "default".
package catalogue

import (
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// row is one line about a key.
type row struct {
	kernels, module, shape string
}

// kernel is one that was measured.
type kernel struct {
	letter  string
	version Version
}

var parsed struct {
	sync.Once
	kernels []kernel
	rows    map[string][]row
	keys    []string
}

func parse() {
	parsed.rows = map[string][]row{}
	var dirs []string
	var module, everyKernel string
	for _, line := range strings.Split(strings.TrimSpace(text), "\n") {
		first, rest, _ := strings.Cut(line, " ")
		second, shape, _ := strings.Cut(rest, " ")
		switch {
		case first == "#" || first == "":
		case first == "=":
			parsed.kernels, everyKernel = append(parsed.kernels, kernel{second, VersionOf(shape)}), everyKernel+second
		case first[0] == '[':
			list, after, _ := strings.Cut(line[1:], "]")
			dirs, module = strings.Split(list, " "), strings.TrimSpace(after)
		default:
			for _, dir := range dirs {
				key := dir + "/" + first
				if parsed.rows[key] == nil {
					parsed.keys = append(parsed.keys, strings.Replace(key, "/*/", "/lo/", 1))
				}
				parsed.rows[key] = append(parsed.rows[key], row{strings.Replace(second, "*", everyKernel, 1), module, shape})
			}
		}
	}
	glob.Sort(parsed.keys)
}

// Keys lists the keys of all the kernels, with lo standing for every interface.
func Keys() []string {
	if !Included {
		return nil
	}
	parsed.Do(parse)
	return parsed.keys
}

// IsDirectory reports whether there are keys below a name.
func IsDirectory(name string) bool {
	if dir, _, rest := minimal.SplitInterface(name); dir != "" && rest == "" {
		name = dir
	}
	i := sort.SearchStrings(Keys(), name+"/")
	return i < len(parsed.keys) && strings.HasPrefix(parsed.keys[i], name+"/")
}

// Version is a kernel's major number times 1,000, plus its minor. 0 is unknown.
type Version int

// VersionOf reads the start of a release.
func VersionOf(release string) Version {
	first, rest, _ := strings.Cut(release, ".")
	major, _ := strconv.Atoi(first)
	minor, err := strconv.Atoi(rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))])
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
	// shapes are those of the measured kernels next to that version.
	shapes []string
	// beyond is set if the version is older or newer than all of those.
	beyond bool
	// Module brings the key, or is "".
	Module string
	// Others names the versions that have the key, if those next to this one lack it.
	Others string
}

// Look finds a key. With an unknown version, all kernels count, though a key that
// the newest has dropped is taken to be missing.
func Look(key string, version Version) Entry {
	e := Entry{key: key}
	if !Included {
		return e
	}
	parsed.Do(parse)
	if dir, _, rest := minimal.SplitInterface(key); minimal.InterfaceOf(key) != "" {
		key = dir + "/*/" + rest
	}
	var below, above, newest Version
	for _, k := range parsed.kernels {
		if newest = max(newest, k.version); k.version <= version {
			below = max(below, k.version)
		}
		if k.version >= version && (above == 0 || k.version < above) {
			above = k.version
		}
	}
	e.beyond = version != 0 && (below == 0 || above == 0)
	var others []string
	for _, k := range parsed.kernels {
		for _, r := range parsed.rows[key] {
			if !strings.Contains(r.kernels, k.letter) {
				continue
			}
			if e.Module = r.module; (version == 0 || k.version == below || k.version == above) && !slices.Contains(e.shapes, r.shape) {
				e.shapes = append(e.shapes, r.shape)
			}
			if !slices.Contains(others, k.version.String()) {
				others = append(others, k.version.String())
			}
		}
	}
	if e.shapes == nil || version == 0 && !slices.Contains(others, newest.String()) {
		e.Others = strings.Join(others, " and ")
	}
	return e
}

// Exists reports whether the version can be expected to have the key.
func (e Entry) Exists() bool {
	return e.shapes != nil && e.Others == ""
}

// Mode gives the key's permissions, as far as they are the same on each kernel, or 0.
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

// Fixed gives a first value that cannot be written, but need not be.
func (e Entry) Fixed() (string, bool) {
	return e.attribute("or")
}

// Follows gives the first value of a key that changes with "default".
func (e Entry) Follows() (string, bool) {
	return e.attribute("follows")
}

// Like gives an entry for a key that has a live value, which decides how many
// numbers it takes. One that the catalogue lacks is taken to be as it looks.
func (e Entry) Like(live string) Entry {
	fields := words(live)
	if fields == nil || slices.ContainsFunc(fields, func(field string) bool { _, ok := parseNumber(field); return !ok }) {
		return e
	}
	unlike := func(shape string) bool { n := strings.Count(shape, ".."); return n > 0 && n != len(fields) }
	if e.shapes = slices.DeleteFunc(slices.Clone(e.shapes), unlike); len(e.shapes) == 0 {
		e.shapes, e.beyond = []string{strings.Repeat(" -i64..u64", len(fields))[1:]}, true
	}
	return e
}
