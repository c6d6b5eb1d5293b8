package catalogue

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
)

// Kernel is what is known about the kernel that a key is looked up for. Any part may be unknown.
type Kernel struct {
	Version Version
	// Architecture is systemd's name for it. An unknown one is taken to have 64 bits.
	Architecture string
	// MayBe64Bit is set if only the programs show the architecture. 32-bit
	// programs also run on a 64-bit kernel.
	MayBe64Bit bool
	Config     kconfig.Config
}

// Version is a kernel's major number times 1,000, plus its minor number. 0 is unknown.
type Version int

// OldestLikely is the version that an unknown kernel is taken to have at least. It is the oldest that is measured.
const OldestLikely Version = 5010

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

// Running describes the running kernel, without its configuration.
func Running() Kernel {
	release, _, _ := host.Uname()
	return Kernel{Version: VersionOf(release), Architecture: host.KernelArchitecture()}
}
