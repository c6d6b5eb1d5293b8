package check

import (
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// IDs lists the kinds of finding, separated by spaces. docs/checking.md describes each.
const IDs = "input command quotes comment typographic invisible letter-case vlan-dot bad-key " +
	"unknown-key removed-key compiled-out no-interface read-only bad-value misread-value " +
	"lost-to-vendor ignored-file reset-later no-effect not-confined locked wrong-order idle-exclusion " +
	"cmdline-too-early cmdline-overridden " +
	"module-not-loaded module-missing module-damaged module-foreign module-name module-blacklisted module-disabled " +
	"rule-name rule-builtin option-unknown option-value option-syntax blacklist-bypassed install-program legacy-list " +
	"boot-hazard held-back requirement stale-image"

// IDProblem says what is wrong with an ID that a user has given, or returns "".
func IDProblem(id string) string {
	switch meant := syntax.ClosestName(id, syntax.Fields(IDs)); {
	case meant == "":
		return "no finding has the ID " + message.Quote(id) + ": --check --json shows the ID of each"
	case meant != id:
		return "no finding has the ID " + message.Quote(id) + ": did you mean " + meant + "?"
	}
	return ""
}
