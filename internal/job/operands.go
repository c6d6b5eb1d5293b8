package job

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Kinds are the formats that an operand of --check can have.
var Kinds = []dropin.Format{dropin.Sysctl, dropin.ModulesLoad, dropin.Modprobe}

// Skipped is a file or a directory that --check was given, and does not check.
type Skipped struct {
	// ID is that of its finding.
	ID string
	message.Message
}

// sorter gives each operand of --check its kind and its set.
type sorter struct {
	base  options.Options
	sets  []*options.Options
	setOf map[string]*options.Options
	// otherLists are module lists that are not checked, but show what gets loaded.
	otherLists []string
	found      int
	skipped    []Skipped
}

// SortOperands splits a check into sets of files that are applied together. The files that are named make
// one. Below a directory, so do those of neighbouring folders, such as one Ansible role's.
func SortOperands(o options.Options) (sets []options.Options, skipped []Skipped) {
	if o.Files == nil || !o.BeyondSystemd() {
		return []options.Options{o}, nil
	}
	s := &sorter{base: o, setOf: map[string]*options.Options{}}
	s.base.Files, s.base.Lines = nil, nil
	for _, operand := range o.Files {
		if isDirectory(operand) {
			s.addDirectory(operand)
		} else {
			s.addFile(operand)
		}
	}
	lists := s.otherLists
	for _, set := range s.sets {
		lists = append(lists, set.ListFiles...)
	}
	for _, set := range s.sets {
		set.AllListFiles = slices.DeleteFunc(slices.Clone(lists), func(file string) bool { return !isRegular(file) }) // a pipe is read only once
		sets = append(sets, *set)
	}
	return sets, s.skipped
}

func fileType(name string) uint32 {
	st, _ := rootfs.System.Stat(name) // what cannot be looked at has no type
	return st.Mode & unix.S_IFMT
}

func isDirectory(name string) bool { return name != "-" && fileType(name) == unix.S_IFDIR }
func isRegular(name string) bool   { return fileType(name) == unix.S_IFREG }

// kindOf returns the format that a folder is named after, or "".
func kindOf(dir string) dropin.Format {
	if kind := dropin.Format(path.Base(rootfs.Absolute(dir))); slices.Contains(Kinds, kind) {
		return kind
	}
	return ""
}

// isThisSystems reports whether a folder is one of this system's drop-in directories.
func isThisSystems(dir string) bool {
	return kindOf(dir) != "" && slices.Contains(dropin.Bases, path.Dir(rootfs.Absolute(dir)))
}

// add puts a file into the set of that name.
func (s *sorter) add(name string, kind dropin.Format, file string, isForOtherMachine bool) {
	set := s.setOf[name]
	if set == nil {
		set = new(s.base)
		s.sets, s.setOf[name] = append(s.sets, set), set
	}
	if isForOtherMachine && set.RootDir == "" {
		set.IsForOtherMachine = true
	}
	switch kind {
	case dropin.ModulesLoad:
		set.ListFiles = append(set.ListFiles, file)
	case dropin.Modprobe:
		set.RuleFiles = append(set.RuleFiles, file)
	default:
		set.Files = append(set.Files, file)
	}
	s.found++
}

// addFile takes a file for this machine's, unless it is about modules and lies in another's folder.
func (s *sorter) addFile(file string) {
	var ofFolder dropin.Format
	if strings.Contains(file, "/") { // any other name is looked up in the drop-in directories
		ofFolder = kindOf(path.Dir(file))
	}
	isAboutModules := ofFolder == dropin.ModulesLoad || ofFolder == dropin.Modprobe
	s.add("", cmp.Or(s.base.Kind, ofFolder), file, isAboutModules && s.base.Kind == "" && !isThisSystems(path.Dir(file)))
}

func (s *sorter) addDirectory(dir string) {
	before := s.found
	s.walk(dir, "")
	if kindOf(dir) != "" {
		beside := path.Join(rootfs.Absolute(dir), "..", string(dropin.ModulesLoad))
		names, _ := rootfs.ListDir(unix.AT_FDCWD, beside) // there may be no such folder
		for _, name := range names {
			if strings.HasSuffix(name, ".conf") {
				s.otherLists = append(s.otherLists, beside+"/"+name)
			}
		}
	}
	if s.found == before {
		s.skip(finding.Input, message.Warning, dir,
			"nothing was checked, because no .conf file below it is in a folder named sysctl.d, modules-load.d or modprobe.d: give their kind with --kind")
	}
}

// walk adds the files below a directory. It leaves out hidden names, and follows no link to another tree.
// outerKind is that of the folder around it, or "".
func (s *sorter) walk(dir string, outerKind dropin.Format) {
	names, err := rootfs.ListDir(unix.AT_FDCWD, dir)
	if err != nil {
		s.skip(finding.Input, message.Error, dir, fmt.Sprintf("not listed: %v: make it readable", err))
	}
	slices.Sort(names)
	kind := cmp.Or(kindOf(dir), outerKind)
	for _, name := range names {
		file := strings.TrimSuffix(dir, "/") + "/" + name
		_, err := rootfs.Readlink(file)
		isLink := err == nil
		switch {
		case name[0] == '.':
		case isDirectory(file):
			isLinkToFolder := kind == "" && kindOf(file) != ""
			if !isLink || isLinkToFolder {
				s.walk(file, kind)
			}
		case kind != "":
			s.addDropIn(dir, kind, file)
		case name == "sysctl.conf" && isRegular(file):
			s.add(file, dropin.Sysctl, file, rootfs.Absolute(file) != plan.SysctlConf)
		case s.base.Kind != "" && strings.HasSuffix(name, ".conf") && isRegular(file):
			s.add(file, s.base.Kind, file, true)
		}
	}
}

// addDropIn adds a file of a folder that is named after its kind, unless a boot would not read it.
func (s *sorter) addDropIn(dir string, kind dropin.Format, file string) {
	name := path.Base(file)
	_, err := rootfs.Readlink(file)
	isTemplate := slices.Contains([]string{".j2", ".jinja", ".jinja2", ".erb", ".epp", ".in", ".tmpl", ".tpl", ".template"}, path.Ext(name))
	switch {
	case dropin.IsAside(name):
	case isTemplate:
		if kind == dropin.ModulesLoad {
			s.otherLists = append(s.otherLists, file)
		}
		s.skip(finding.IgnoredFile, message.Notice, file, "this template is not checked: check the file that is made from it")
	case !strings.HasSuffix(name, ".conf"):
		s.skip(finding.IgnoredFile, message.Warning, file, dropin.WhyIgnored(".conf"))
	case err == nil && !isRegular(file): // a mask, or a link that leads somewhere only on its own machine
	case !isRegular(file):
		s.skip(finding.Input, message.Error, file, "not read: it is not a regular file: replace it with one")
	case kindOf(dir) == "": // a subfolder holds a variant
		s.add(dir, kind, file, true)
	default:
		s.add(path.Dir(rootfs.Absolute(dir)), kind, file, !isThisSystems(dir))
	}
}

func (s *sorter) skip(id string, level message.Level, file, text string) {
	if !slices.Contains(s.base.Ignore, id) {
		s.skipped = append(s.skipped, Skipped{id, message.Message{Level: level, Origin: message.Origin{File: file, Line: 1}, Text: text}})
	}
}
