package kmod

import (
	"cmp"
	"slices"
	"strings"
)

// A device goes to the first driver that asks for it. People list vfio_pci before a
// card's own driver for that reason, so such drivers must load in the listed order.

// isStub reports whether a driver can claim any device, because it is told which by its
// options or by a script.
func isStub(step *Step) bool {
	switch step.Module {
	case "vfio_pci", "pci_stub", "uio_pci_generic", "xen_pciback", "vfio_platform", "vfio_amba", "usbip_host":
		return true
	}
	isToldItsSerialPorts := step.Module == "usbserial" && step.Options != ""
	return strings.Contains(" "+step.Options, " ids=") || isToldItsSerialPorts
}

// claim stands for the devices whose MODALIAS starts with prefix. It may cover more than the
// driver's own pattern does, which only costs some parallel work.
type claim struct {
	prefix string
	step   *Step
}

// eachRivalry calls visit with each two steps that could claim the same device, if a list
// has asked for the earlier one.
func (p *Plan) eachRivalry(visit func(earlier, later *Step)) {
	drivers := slices.DeleteFunc(slices.Clone(p.Steps), func(step *Step) bool {
		hasNoAliases := step.File == "" && !isStub(step)
		return step.Action == Builtin || hasNoAliases || isInAny(step.File, driverlessDirs)
	})
	if len(drivers) < 2 || drivers[0].Request.ForDevice { // the listed ones come first
		return
	}
	claims := claimsOf(drivers)
	slices.SortStableFunc(claims, func(a, b claim) int { return cmp.Compare(a.prefix, b.prefix) })

	seen := map[[2]*Step]bool{}
	var wider []claim // the claims so far that cover the current one
	for _, c := range claims {
		for len(wider) > 0 && !strings.HasPrefix(c.prefix, wider[len(wider)-1].prefix) {
			wider = wider[:len(wider)-1]
		}
		isCovered := false
		for _, other := range wider {
			pair := [2]*Step{other.step, c.step}
			if c.step.position < other.step.position {
				pair = [2]*Step{c.step, other.step}
			}
			isCovered = isCovered || other.step == c.step
			if other.step != c.step && !seen[pair] && !pair[0].Request.ForDevice {
				seen[pair] = true
				visit(pair[0], pair[1])
			}
		}
		if !isCovered {
			wider = append(wider, c)
		}
	}
}

func claimsOf(drivers []*Step) (claims []claim) {
	byTree := map[*Tree]map[string]*Step{}
	for _, step := range drivers {
		if isStub(step) {
			claims = append(claims, claim{"", step})
			continue
		}
		if byTree[step.Tree] == nil {
			byTree[step.Tree] = map[string]*Step{}
		}
		byTree[step.Tree][step.Module] = step
	}
	for tree, steps := range byTree {
		tree.eachAliasOf(steps, func(step *Step, alias string) {
			if isDeviceAlias(alias) {
				claims = append(claims, claim{alias[:strings.IndexAny(alias+"*", "*?[")], step})
			}
		})
	}
	return claims
}

// isDeviceAlias is true of an alias such as "pci:v00008086d*".
func isDeviceAlias(alias string) bool {
	return strings.Contains(alias, ":") && !strings.HasPrefix(alias, "devname:")
}

// eachAliasOf calls visit with the aliases of some of a tree's modules, given by name. It reads
// the modules themselves only if there is no text index, since they may be compressed.
func (t *Tree) eachAliasOf(steps map[string]*Step, visit func(step *Step, alias string)) {
	index := indexFormats[aliasIndex].text
	if !t.Root.Exists(t.Dir + "/" + index) {
		for _, step := range steps {
			for _, alias := range step.Info().Values("alias") {
				visit(step, alias)
			}
		}
		return
	}
	for text := t.Text(index); text != ""; {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		space := strings.LastIndexByte(line, ' ')
		if step := steps[line[space+1:]]; step != nil && space > len("alias ") {
			visit(step, line[len("alias "):space])
		}
	}
}
