package kmod

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// The module lists of systems without systemd.
const (
	EtcModules  = "/etc/modules"
	openWrtDir  = "/etc/modules.d"
	openRCLists = "/etc/conf.d/modules"
)

// ParseLegacyList is ParseList for lines of a name, its options and a comment.
func ParseLegacyList(r *conf.Reader, name, text string) []Request {
	requests := ParseList(r, name, text)
	for i := range requests {
		line := requests[i].Name
		for j, quoted := 0, false; j < len(line); j++ {
			if quoted = quoted != (line[j] == '"'); line[j] == '#' && !quoted && conf.Trim(line[:j]) != line[:j] {
				line = conf.Trim(line[:j])
			}
		}
		if first, options := conf.CutField(line); !isDirective(first) {
			requests[i].Name, requests[i].Options = first, strings.ReplaceAll(options, "\t", " ")
		}
	}
	return requests
}

// ReadLegacyLists gives the requests of those lists, for a kernel release.
// /etc/modules is left out if it is one of the files already read, through a link.
func ReadLegacyLists(r *conf.Reader, release string, alreadyRead []string) (requests []Request) {
	var files []string
	if !r.Root.IsAmong(EtcModules, alreadyRead) {
		files = append(files, EtcModules)
	}
	for _, name := range r.List(openWrtDir) {
		if name[0] != '.' && !conf.IsBackup(name) {
			files = append(files, openWrtDir+"/"+name)
		}
	}
	for _, name := range files {
		requests = append(requests, ParseLegacyList(r, name, r.Read(conf.ModulesLoad, name))...)
	}
	return append(requests, openRCRequests(r.ParseShell(openRCLists, r.Read(conf.ModulesLoad, openRCLists)), release)...)
}

// openRCRequests takes modules and module_NAME_args. Of each, the form that names
// most of the release wins, as in modules_6_1_0_9_amd64, _6_1_0, _6_1 and _6.
func openRCRequests(variables map[string]conf.Variable, release string) (requests []Request) {
	suffixes := []string{"_" + release}
	for version, _, _ := strings.Cut(release, "-"); version != ""; version = version[:max(0, strings.LastIndexByte(version, '.'))] {
		suffixes = append(suffixes, "_"+version)
	}
	lookUp := func(name string) (string, diag.Origin) {
		for _, suffix := range append(suffixes, "") {
			if v := variables[shellName(name+suffix)]; v.Value != "" {
				return v.Value, v.Origin
			}
		}
		return "", diag.Origin{}
	}
	list, origin := lookUp("modules")
	for _, name := range conf.Fields(list) {
		options, _ := lookUp("module_" + name + "_args")
		requests = append(requests, Request{Name: name, Options: strings.Join(conf.Fields(options), " "), Origin: origin})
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
