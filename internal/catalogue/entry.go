package catalogue

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Entry is what the catalogue has on a key, for one kernel.
type Entry struct {
	key string
	// shapes are the key's on the measured kernels that are most like that one.
	shapes []string
	// shapesOn64Bits are the key's on a 64-bit kernel, if the kernel may yet be one.
	shapesOn64Bits []string
	// isUnmeasured is set if no measured kernel is like it, so that no refusal is certain.
	isUnmeasured bool
	is32Bit      bool
	// showsNumbers is set if the kernel itself has confirmed that the key has numbers.
	showsNumbers bool
	// Module brings the key, or is "".
	Module string
	// OnlyInVersions says which versions have the key, if this one is taken to lack it.
	OnlyInVersions string
	// Lacks is what the kernel would need in order to have the key.
	Lacks Lack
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

// Look finds a key. With an unknown version, all versions count, though a key that
// the newest has dropped is taken to be missing.
func Look(key string, k Kernel) Entry {
	e := Entry{key: key, is32Bit: host.Has32BitKernel(k.Architecture)}
	table.Do(parseTable)
	rows := table.rows[keypath.WithInterface(key, "*")]
	if rows == nil {
		return e
	}
	e.Module = ModuleOf(key)
	e.Lacks = k.LackFor(key)
	e.findShapes(rows, k)
	if e.shapes != nil && k.Version != 0 {
		return e
	}

	var first, last Version // of those that have it
	for _, measured := range table.kernels {
		if slices.ContainsFunc(rows, measured.has) {
			first, last = min(cmp.Or(first, measured.version), measured.version), max(last, measured.version)
		}
	}
	before, _ := nearestVersions(first - 1)
	_, after := nearestVersions(last + 1)
	switch {
	case k.Version != 0 && k.Version < first:
		e.OnlyInVersions = fmt.Sprintf("it came after Linux %s, and by %s", max(before, k.Version), first)
	case after != 0 && (k.Version == 0 || k.Version > last):
		e.OnlyInVersions = fmt.Sprintf("it was removed after Linux %s, and by %s", last, after)
	case e.shapes == nil:
		e.OnlyInVersions = "only other versions of Linux are known to have it"
	}
	return e
}

func (m measuredKernel) has(r row) bool {
	return strings.Contains(r.kernels, m.letter)
}

// findShapes takes the shapes from the measured versions on either side of the kernel's.
// It prefers the same architecture, and then the same word size.
func (e *Entry) findShapes(rows []row, k Kernel) {
	below, above := nearestVersions(k.Version)
	e.isUnmeasured = k.Version != 0 && (below == 0 || above == 0)
	shapesOn := func(counts func(measuredKernel) bool) (shapes []string) {
		for _, measured := range table.kernels {
			isNear := k.Version == 0 || measured.version == below || measured.version == above
			if !isNear || !counts(measured) {
				continue
			}
			if i := slices.IndexFunc(rows, measured.has); i >= 0 {
				shapes = appendOnce(shapes, rows[i].shape)
			}
		}
		return shapes
	}
	narrow := shapesOn(func(m measuredKernel) bool { return m.is32Bit })
	wide := shapesOn(func(m measuredKernel) bool { return !m.is32Bit })
	alike, unlike := wide, narrow
	if e.is32Bit {
		alike, unlike = narrow, wide
	}
	if k.MayBe64Bit {
		e.shapesOn64Bits = wide
	}

	e.shapes = shapesOn(func(m measuredKernel) bool { return m.architecture == k.Architecture })
	if e.shapes == nil {
		e.shapes = alike
	}
	if e.shapes == nil {
		e.shapes, e.isUnmeasured = unlike, true
	}
	if exact := k.shapeFromConfig(e.key); exact != "" && e.shapes != nil {
		e.shapes = []string{exact}
	}
}

func appendOnce(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// Exists reports whether the kernel can be expected to have the key.
func (e Entry) Exists() bool {
	return e.shapes != nil && e.OnlyInVersions == "" && e.Lacks == Lack{}
}

// IsMeasured reports whether any of the kernels that are most like this one has the key.
func (e Entry) IsMeasured() bool {
	return e.shapes != nil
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
	if IsEmpty() || count == 0 || !syntax.IsNumberList(live) {
		return e
	}
	e.shapes = slices.DeleteFunc(slices.Clone(e.shapes), func(shape string) bool {
		numbers := strings.Count(shape, "..")
		return numbers > 0 && numbers != count
	})
	e.showsNumbers = len(e.shapes) > 0
	if len(e.shapes) == 0 {
		e.shapes = []string{syntax.Trim(strings.Repeat("-i64..u64 ", count))}
		e.isUnmeasured = true
	}
	return e
}
