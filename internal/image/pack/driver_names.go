package pack

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
)

// nameInTree returns the name under which the tree knows a module, a file system or a device, or "".
func (k *packer) nameInTree(word string) string {
	for _, name := range []string{word, "fs-" + word, "of:NT(null)C" + word, "platform:" + word, word + "_mod"} {
		if k.modules.Lookup(syntax.Underscored(name)) != nil {
			return name
		}
	}
	return ""
}

// driverNames returns the names in Request.Drivers. A device tree's names have commas, at which that list was split.
func (k *packer) driverNames() (names []string) {
	for words := k.Drivers; len(words) > 0; {
		count := k.wordsInFirstName(words)
		names = append(names, strings.Join(words[:count], ","))
		words = words[count:]
	}
	return names
}

// wordsInFirstName returns how many of the words were one name before they were split.
func (k *packer) wordsInFirstName(words []string) int {
	isWholeName := func(word string) bool {
		_, isDeviceTree := needed.ParseDeviceTree(word)
		return word == presentDevices || isDeviceTree || k.nameInTree(word) != ""
	}
	deviceTree, isDeviceTree := needed.ParseDeviceTree(words[0])
	switch first := words[0]; {
	case len(words) == 1:
	case isDeviceTree && strings.Contains(deviceTree.Node, "@"): // a unit address may have commas, as in flash@0,0
		count := 1
		for count < len(words) && startsWithAddress(words[count]) && !isWholeName(words[count]) {
			count++
		}
		return count
	case strings.HasPrefix(first, "of:"): // an alias, which may have any number of commas
		count := 1
		if !isWholeName(first) {
			count = 2
		}
		for count < len(words) && !isWholeName(words[count]) {
			count++
		}
		return count
	case !strings.Contains(first, ":") && k.nameInTree(first+","+words[1]) != "": // a vendor and a part
		return 2
	}
	return 1
}

func startsWithAddress(word string) bool {
	address, _, _ := strings.Cut(word, "/")
	return address != "" && strings.Trim(address, "0123456789abcdefABCDEF") == ""
}

// intendedDriver returns the module that calls its driver by a name, as dmesg shows it, or else one whose own name is close.
func (k *packer) intendedDriver(typed string) (module string, isItsDriver bool) {
	const mostRead = 200
	typed = syntax.Underscored(typed)
	const shortest = 3
	words := append(syntax.NameWords(strings.ToLower(typed)), typed[:min(len(typed), shortest)]) // mmcblk is one word
	words = slices.DeleteFunc(words, func(word string) bool { return len(word) < shortest })
	sharedLetters := func(name string) (letters int) {
		for _, word := range words {
			if strings.Contains(name, word) {
				letters += len(word)
			}
		}
		return letters
	}
	names := k.modules.Names()
	closest := syntax.ClosestName(typed, names)
	if syntax.LikenessOf(typed, closest) < syntax.Slip { // hpfs is no typo of tmpfs
		closest = ""
	}
	names = slices.DeleteFunc(names, func(name string) bool { return sharedLetters(name) == 0 })
	slices.SortStableFunc(names, func(a, b string) int { return sharedLetters(b) - sharedLetters(a) })
	for _, name := range names[:min(len(names), mostRead)] {
		if step := k.modules.Locate(name); step.File != "" && slices.Contains(step.Source().ShortStrings(), typed) {
			return name, true
		}
	}
	return closest, false
}
