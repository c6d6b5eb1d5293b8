// Package finding names the kinds of mistake that --check reports.
package finding

import (
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// The IDs. They never change, and docs/findings.md describes each.
const (
	Input             = "input"
	Command           = "command"
	Quotes            = "quotes"
	Comment           = "comment"
	Typographic       = "typographic"
	Invisible         = "invisible"
	LetterCase        = "letter-case"
	VLANDot           = "vlan-dot"
	BadKey            = "bad-key"
	UnknownKey        = "unknown-key"
	RemovedKey        = "removed-key"
	CompiledOut       = "compiled-out"
	NoInterface       = "no-interface"
	ReadOnly          = "read-only"
	BadValue          = "bad-value"
	MisreadValue      = "misread-value"
	LostToVendor      = "lost-to-vendor"
	Overridden        = "overridden"
	Revived           = "revived"
	IgnoredFile       = "ignored-file"
	ResetLater        = "reset-later"
	NoEffect          = "no-effect"
	NotConfined       = "not-confined"
	Locked            = "locked"
	WrongOrder        = "wrong-order"
	IdleExclusion     = "idle-exclusion"
	CmdlineTooEarly   = "cmdline-too-early"
	CmdlineOverridden = "cmdline-overridden"
	ModuleNotLoaded   = "module-not-loaded"
	ModuleMissing     = "module-missing"
	ModuleDamaged     = "module-damaged"
	ModuleForeign     = "module-foreign"
	ModuleUnsigned    = "module-unsigned"
	ModuleCompressed  = "module-compressed"
	ModuleName        = "module-name"
	ModuleBlacklisted = "module-blacklisted"
	ModuleDisabled    = "module-disabled"
	RuleName          = "rule-name"
	RuleBuiltin       = "rule-builtin"
	RuleUnused        = "rule-unused"
	OptionOverridden  = "option-overridden"
	OptionUnknown     = "option-unknown"
	OptionValue       = "option-value"
	OptionSyntax      = "option-syntax"
	BlacklistBypassed = "blacklist-bypassed"
	InstallProgram    = "install-program"
	LegacyList        = "legacy-list"
	BootHazard        = "boot-hazard"
	HeldBack          = "held-back"
	Requirement       = "requirement"
	StaleImage        = "stale-image"
)

// Changed is no finding's ID. In a comment, it excuses a line from --status and --diff.
const Changed = "changed"

// IDs lists them all.
var IDs = []string{
	Input, Command, Quotes, Comment, Typographic, Invisible, LetterCase, VLANDot, BadKey, UnknownKey, RemovedKey,
	CompiledOut, NoInterface, ReadOnly, BadValue, MisreadValue, LostToVendor, Overridden, Revived, IgnoredFile, ResetLater, NoEffect,
	NotConfined, Locked, WrongOrder, IdleExclusion, CmdlineTooEarly, CmdlineOverridden, ModuleNotLoaded, ModuleMissing,
	ModuleDamaged, ModuleForeign, ModuleUnsigned, ModuleCompressed, ModuleName, ModuleBlacklisted, ModuleDisabled, RuleName, RuleBuiltin, RuleUnused, OptionOverridden, OptionUnknown,
	OptionValue, OptionSyntax, BlacklistBypassed, InstallProgram, LegacyList, BootHazard, HeldBack, Requirement, StaleImage,
}

// CheckID says what is wrong with an ID that a user has given.
func CheckID(id string) error {
	switch meant := syntax.ClosestName(id, IDs); {
	case meant == "":
		return fmt.Errorf("no finding has the ID %s: each finding of --check ends with its ID", message.Quote(id))
	case meant != id:
		return fmt.Errorf("no finding has the ID %s: did you mean %s?", message.Quote(id), meant)
	}
	return nil
}
