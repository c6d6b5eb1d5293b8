// Package network reads the files that are about single network interfaces:
// ifsysctl-NAME, .network files and networkd.conf.
package network

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

const ifsysctlDir = "/etc/sysconfig/network"

// IfsysctlFile is the file for all interfaces. One interface's file adds -NAME.
const IfsysctlFile = ifsysctlDir + "/ifsysctl"

// Ifsysctl is one interface's own file. It is read on first use, so that a run for one
// interface does not read them all.
type Ifsysctl struct {
	Name string

	parser   minimal.Parser
	settings []minimal.Setting
	read     bool
}

// FindIfsysctl looks for the files, in order of their names, and reads none.
func FindIfsysctl(parser minimal.Parser) (files []*Ifsysctl) {
	for _, file := range parser.Reader.ListWithPrivate(ifsysctlDir) {
		if name, ok := strings.CutPrefix(file, "ifsysctl-"); ok && keypath.ValidInterface(name) {
			parser.Reader = parser.Reader.NewWithSameOptions()
			parser.AfterSysctlD = true
			parser.Interface = name
			files = append(files, &Ifsysctl{Name: name, parser: parser})
		}
	}
	return files
}

// Settings returns what the file sets, and what is wrong with it.
func (f *Ifsysctl) Settings() ([]minimal.Setting, []message.Message) {
	if r := f.parser.Reader; !f.read {
		for _, file := range r.WithPrivate(IfsysctlFile + "-" + f.Name) {
			f.parser.Parse(file, r.Read(dropin.Sysctl, file), func(s minimal.Setting) { f.settings = append(f.settings, s) })
		}
		f.read = true
	}
	return f.settings, f.parser.Reader.Problems
}

// Files returns the file, unless it is left out.
func (f *Ifsysctl) Files() []dropin.File {
	f.Settings()
	return f.parser.Reader.Files
}
