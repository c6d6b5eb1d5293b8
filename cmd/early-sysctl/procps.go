package main

import (
	"fmt"
	"strings"
)

// procpsEquivalent returns the end of a message for someone who has typed an option of sysctl(8), or "".
func procpsEquivalent(option string) string {
	var ours string
	switch option {
	case "--system":
		ours = "run early-sysctl with no option"
	case "-p", "-f", "--load":
		ours = "name the file, as in early-sysctl ./FILE; /etc/sysctl.conf is read if none is named"
	case "-w", "--write":
		ours = "use early-sysctl --inline KEY=VALUE"
	case "-a", "-A", "--all":
		ours = "use --explain=KEY for one key, or read /proc/sys"
	case "-r", "--pattern":
		ours = "use --prefix=PATH"
	case "-e":
		ours = "give no option: a missing key is only a warning"
	case "-q", "--quiet":
		ours = "give no option: a key that is set gets no message"
	default:
		return ""
	}
	return fmt.Sprintf(": for sysctl %s, %s", option, ours)
}

// procpsEquivalentOfLetters is procpsEquivalent for a word such as -qp. The letters that only quieten come last.
func procpsEquivalentOfLetters(word string) string {
	for _, letter := range "pfwaAreq" {
		if letters, _, _ := strings.Cut(word[1:], "/"); strings.ContainsRune(letters, letter) && strings.Trim(letters, "pfwaAreqn") == "" {
			return procpsEquivalent("-" + string(letter))
		}
	}
	return ""
}
