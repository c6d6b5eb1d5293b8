package minimal

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// InterfaceIndex finds the settings that may concern one interface, without a walk over all.
type InterfaceIndex struct {
	settings []*Setting
	// places has each setting's place in settings, under the interface part of its key.
	places glob.Set[int]
}

// IndexByInterface indexes a list of settings.
func IndexByInterface(settings []*Setting) *InterfaceIndex {
	const interfacePart = 3 // as in net/ipv4/conf/eth0
	index := &InterfaceIndex{settings: settings}
	for place, s := range settings {
		if !s.IsPattern() || s.Exclusion {
			if name := keypath.InterfaceOf(s.Key); name != "" {
				index.places.Add(glob.Escape(name), place)
			}
			continue
		}
		for _, pattern := range s.Patterns() {
			if parts := strings.Split(pattern, "/"); len(parts) > interfacePart {
				index.places.Add(parts[interfacePart], place)
			}
		}
	}
	return index
}

// For returns the settings that may concern an interface, in their order.
func (index *InterfaceIndex) For(name string) (settings []Setting) {
	for _, place := range slices.Compact(index.places.Matching(name)) {
		settings = append(settings, *index.settings[place])
	}
	return settings
}
