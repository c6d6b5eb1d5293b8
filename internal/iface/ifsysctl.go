// Package iface supplies the settings that belong to one network interface,
// from ifsysctl-NAME and from .network files, and tells when interfaces and
// modules come and go.
package iface

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

const ifsysctlDir = "/etc/sysconfig/network"

// IfsysctlFile is the file for all interfaces. One interface's file adds -NAME.
const IfsysctlFile = ifsysctlDir + "/ifsysctl"

// Ifsysctl is the ifsysctl-NAME files. Each is read on first use, so a mistake
// in the file of an absent interface fails no run.
type Ifsysctl struct {
	// Names are the interfaces that have a file, sorted.
	Names []string

	reader *conf.Reader
	read   map[string][]minimal.Setting
}

// FindIfsysctl looks for the files, and reads none.
func FindIfsysctl(r *conf.Reader) Ifsysctl {
	files := Ifsysctl{reader: r, read: map[string][]minimal.Setting{}}
	for _, file := range r.List(ifsysctlDir) {
		if name, ok := strings.CutPrefix(file, "ifsysctl-"); ok && minimal.ValidInterface(name) {
			files.Names = append(files.Names, name)
		}
	}
	return files
}

// Settings gives what an interface's own file sets.
func (f Ifsysctl) Settings(name string) []minimal.Setting {
	settings, done := f.read[name]
	if done || !slices.Contains(f.Names, name) {
		return settings
	}
	file := IfsysctlFile + "-" + name
	parser := minimal.Parser{Reader: f.reader, Variables: true, Late: true, Interface: name}
	parser.Parse(file, f.reader.Read(conf.Sysctl, file), func(s minimal.Setting) { settings = append(settings, s) })
	f.read[name] = settings
	return settings
}
