package kmod

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// The module lists of systems without systemd.
const (
	EtcModules  = "/etc/modules"
	OpenWrtDir  = "/etc/modules.d"
	OpenRCLists = "/etc/conf.d/modules"
)

// ParseLegacyList is ParseList for lines of a name, its options and a comment.
func ParseLegacyList(r *dropin.Reader, name, text string) []Request {
	requests := ParseList(r, name, text)
	for i := range requests {
		line := withoutTrailingComment(requests[i].Name)
		if first, options := syntax.CutField(line); !isDirective(first) {
			requests[i].Name = first
			requests[i].Options = strings.ReplaceAll(options, "\t", " ")
		}
	}
	return requests
}

// withoutTrailingComment cuts a line at a # that follows white space and is outside quotes.
func withoutTrailingComment(line string) string {
	isQuoted := false
	for i := range len(line) {
		if line[i] == '"' {
			isQuoted = !isQuoted
		}
		if line[i] == '#' && !isQuoted && syntax.Trim(line[:i]) != line[:i] {
			return syntax.Trim(line[:i])
		}
	}
	return line
}

// ReadLegacyLists returns the requests of those lists, for a kernel release.
// /etc/modules is left out if it is one of the files already read, through a link.
func ReadLegacyLists(r *dropin.Reader, release string, alreadyRead []string) (requests []Request) {
	files := r.UnlessLinked(EtcModules, alreadyRead)
	for _, name := range r.ListWithPrivate(OpenWrtDir) {
		if name[0] != '.' && !dropin.IsBackup(name) {
			files = append(files, r.WithPrivate(OpenWrtDir+"/"+name)...)
		}
	}
	for _, name := range files {
		requests = append(requests, ParseLegacyList(r, name, r.Read(dropin.ModulesLoad, name))...)
	}
	for _, name := range r.WithPrivate(OpenRCLists) {
		variables := syntax.ParseShell(name, r.Read(dropin.ModulesLoad, name), r.Problem)
		requests = append(requests, openRCRequests(variables, release)...)
	}
	return requests
}

// openRCRequests reads the variables modules and module_NAME_args. Each may have a
// suffix for a release, and the most specific wins: modules_6_1_0_9_amd64, then
// _6_1_0, _6_1 and _6.
func openRCRequests(variables map[string]syntax.Variable, release string) (requests []Request) {
	suffixes := []string{"_" + release}
	for version, _, _ := strings.Cut(release, "-"); version != ""; version = version[:max(0, strings.LastIndexByte(version, '.'))] {
		suffixes = append(suffixes, "_"+version)
	}
	lookUp := func(name string) (string, message.Origin) {
		for _, suffix := range append(suffixes, "") {
			if v := variables[shellName(name+suffix)]; v.Value != "" {
				return v.Value, v.Origin
			}
		}
		return "", message.Origin{}
	}
	list, origin := lookUp("modules")
	for _, name := range syntax.Fields(list) {
		options, _ := lookUp("module_" + name + "_args")
		requests = append(requests, Request{Name: name, Options: strings.Join(syntax.Fields(options), " "), Origin: origin})
	}
	return requests
}

func shellName(name string) string {
	out := []byte(name)
	for i, c := range out {
		if lower := c | 0x20; (lower < 'a' || lower > 'z') && (c < '0' || c > '9') {
			out[i] = '_'
		}
	}
	return string(out)
}
