package needed

import (
	"path"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// versioned is a firmware file of Intel's wireless drivers, such as iwlwifi-so-a0-gf-a0-89.ucode, or of rtw89, such
// as rtw8852b_fw-1.bin. A driver names only the newest version that it can use, and counts down until it finds a file.
type versioned struct {
	chip, suffix string
	version      int
}

func parseVersioned(name string) (v versioned, ok bool) {
	suffix := path.Ext(name)
	stem := strings.TrimSuffix(name, suffix)
	isRealteks := suffix == ".bin" && path.Base(path.Dir(name)) == "rtw89"
	if isRealteks && strings.HasSuffix(stem, "_fw") { // the first version has no number
		return versioned{stem, suffix, 0}, true
	}
	dash := strings.LastIndexByte(stem, '-')
	isVersioned := suffix == ".ucode" || isRealteks
	if !isVersioned || dash < 0 {
		return v, false
	}
	digits, isCoreRelease := strings.CutPrefix(stem[dash+1:], "c")
	version, err := strconv.Atoi(digits)
	if isCoreRelease { // a later series of numbers
		version += 1000
	}
	return versioned{stem[:dash], suffix, version}, err == nil
}

// pattern matches every version, and may match other chips too.
func (v versioned) pattern() string {
	return glob.Escape(v.chip) + "*" + v.suffix
}

// platformData is a file that newer chips need beside any version. Not every driver names it.
func (v versioned) platformData() string {
	return glob.Escape(v.chip) + ".pnvm"
}

// newestAmong returns the one file that a driver which names v would take, or nil.
func (v versioned) newestAmong(files []File) (newest []File) {
	highest := -1
	for _, f := range files {
		other, _ := parseVersioned(plainName(f.Name))
		if v.accepts(other) && other.version > highest {
			newest, highest = []File{f}, other.version
		}
	}
	return newest
}

func (v versioned) accepts(other versioned) bool {
	return path.Base(other.chip) == path.Base(v.chip) && other.version <= v.version
}

// plainName takes off the suffix of a compressed firmware file.
func plainName(file string) string {
	return strings.TrimSuffix(strings.TrimSuffix(file, ".zst"), ".xz")
}

// IsFirmwareFor reports whether a file serves a driver that names some firmware.
func IsFirmwareFor(file, name string) bool {
	if wanted, isVersioned := parseVersioned(name); isVersioned {
		other, _ := parseVersioned(plainName(file))
		return wanted.accepts(other)
	}
	return strings.HasSuffix(plainName(file), "/"+name)
}
