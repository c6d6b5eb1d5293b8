// Package plan reads every source of configuration into one Plan. A run and each of
// the views start from the same Plan.
package plan

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/advice"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/network"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/record"
	"github.com/early-sysctl/early-sysctl/internal/systemconf"
)

// Sources says what to read: the options, and what has been found out about the system.
type Sources struct {
	options.Options
	Root rootfs.Root
	// Removed is a file to take as deleted.
	Removed string
	// EarlierLines are those of an initramfs that is gone, which the files override. LaterLines are
	// those of files that only a run could read, such as a credential, and override the files.
	EarlierLines, LaterLines []record.Line
	// IsImageRebuilt, if set, tells whether the image of an early run has been replaced by one that is current.
	IsImageRebuilt func(record.Run) bool
	// Credential is systemd's file of more settings, or "".
	Credential string

	// Initrd is set if the root file system is yet to be found.
	Initrd bool
	// IsInitramfs is set if this process runs in what the kernel has unpacked, be that an initrd or the final root.
	IsInitramfs bool
	// KeepLines also keeps the lines that others override.
	KeepLines bool
	// KeepContents reads each file only once, and keeps its bytes.
	KeepContents bool
}

// HasOtherFiles reports whether the lines come from elsewhere than this system's files, or an image's copy of them.
func (s *Sources) HasOtherFiles() bool {
	isAboutOtherRoot := s.Root != "" && !s.Initrd
	return s.HasOperands() || isAboutOtherRoot
}

// Plan is a configuration, read and merged.
type Plan struct {
	Sources
	Kernel Kernel
	// Listed are the modules that are asked for by name.
	Listed []kmod.Request
	// SystemSettings is nil without Sources.SystemConf.
	SystemSettings *systemconf.Settings

	// The settings are merged in the order of these fields. ifsysctl and networks
	// depend on which interfaces exist, so they are merged on demand.
	base        minimal.Config
	ifsysctl    []*network.Ifsysctl
	credentials []minimal.Setting
	networks    *network.Networks

	// These are made on first use.
	baseIndex, credentialIndex *minimal.InterfaceIndex
	hotplugRules               *string

	// reader lists the files seen so far. FilesSeen inserts the ifsysctl-NAME files at
	// ifsysctlPosition.
	reader           *dropin.Reader
	ifsysctlPosition int
	// lists are the files of modules-load.d.
	lists []string
	// operandsHaveErrors is set if there was a problem in the operands.
	operandsHaveErrors bool
	// hasHitKeyLimit is set once a setting has been skipped for lack of room.
	hasHitKeyLimit bool
}

// Read reads a configuration, and returns what is wrong with it. It changes nothing.
func Read(sources Sources, k Kernel) (*Plan, []message.Message) {
	r := &dropin.Reader{Root: sources.Root, NoEtc: sources.NoEtc, Removed: sources.Removed, MustList: sources.BeyondSystemd()}
	if sources.KeepContents {
		r.KeepContents()
	}
	p := &Plan{Sources: sources, Kernel: k, reader: r, base: minimal.Config{KeepLines: sources.KeepLines}}
	r.NoteExcuses()
	if p.RuleFiles != nil || p.IsForOtherMachine {
		r.ReplaceDropIns(dropin.Modprobe, p.RuleFiles)
	}
	p.readRecordedLines(p.EarlierLines)
	p.readModuleLists()
	p.readOperands()
	p.readSettings()
	p.readRecordedLines(p.LaterLines)
	if p.Network && !p.IsForOtherMachine {
		p.networks = network.ReadNetworks(r)
	}
	if p.SystemConf {
		p.SystemSettings = systemconf.Read(r, k.Identity())
	}
	for _, prefix := range p.Scope.Prefixes {
		for _, s := range p.base.Settings() {
			if s.MissedByPrefix(prefix) {
				r.Problemf(message.Warning, s.Origin, "%s is skipped: --prefix is matched before braces are expanded: use a wildcard or a range there",
					keypath.ForMessage(s.Key))
			}
		}
	}
	return p, slices.Clip(r.Problems)
}

// NewReader returns a reader of this plan's files, with no problems noted yet.
func (p *Plan) NewReader() *dropin.Reader {
	return p.reader.NewWithSameOptions()
}

// Parser returns a parser for this plan's sysctl.d files.
func (p *Plan) Parser(r *dropin.Reader) minimal.Parser {
	return minimal.Parser{Reader: r, BeyondSystemd: p.BeyondSystemd(), Advise: advice.NotAssignment}
}

// maxKeys is far above what any system sets. It bounds the memory that a wrong file
// can take.
const maxKeys = 200_000

// IsHuge reports whether the settings take a part of the memory that matters.
func (p *Plan) IsHuge() bool {
	return p.base.Len() > maxKeys/4
}

// add merges a setting. Beyond maxKeys it takes only keys that the kernel has.
func (p *Plan) add(s minimal.Setting) {
	switch {
	case p.base.Len() < maxKeys || p.base.Entry(&s) != nil, !s.IsPattern() && p.kernelHas(s.Key):
		p.base.Add(s)
	case !p.hasHitKeyLimit:
		p.hasHitKeyLimit = true
		p.reader.Problem(message.Warning, s.Origin, "after 200,000 keys, globs and keys that the kernel lacks are skipped: check that this is the right file")
	}
}

// kernelHas is true of a bounded number of keys. An image could have any interface, so none counts there.
func (p *Plan) kernelHas(key string) bool {
	if p.Kernel.IsRunning() {
		return p.Kernel.Provides(catalogue.Need{IndicatorKey: key})
	}
	return keypath.InterfaceOf(key) == "" && !p.Kernel.Key(key, catalogue.Kernel{}).Missing
}

func (p *Plan) readOperands() {
	if p.ActsAs == options.SystemdModulesLoad {
		return
	}
	parser, before := p.Parser(p.reader), len(p.reader.Problems)
	for _, operand := range p.Files {
		name, text := p.reader.ReadOperand(dropin.Sysctl, operand)
		parser.Parse(name, text, p.add)
	}
	for i, line := range p.Lines {
		line = syntax.Trim(line)
		if line != "" && !syntax.IsComment(line) {
			parser.ParseLine(message.Origin{File: "(argument)", Line: i + 1}, line, p.add)
		}
	}
	p.operandsHaveErrors = len(p.reader.Problems) > before
}

// SysctlConf is the file of procps, which systemd-sysctl does not read.
const SysctlConf = "/etc/sysctl.conf"

func (p *Plan) readSettings() {
	parser := p.Parser(p.reader)
	read := func(names ...string) {
		for _, name := range names {
			parser.Parse(name, p.reader.Read(dropin.Sysctl, name), p.add)
		}
	}
	var dropIns []string
	if p.ReadsSysctlD() {
		dropIns = p.reader.DropIns(dropin.Sysctl)
		read(dropIns...)
	}
	if p.IsMainJob() {
		parser.AfterSysctlD = true
		read(p.reader.UnlessLinked(SysctlConf, dropIns)...)
		read(p.reader.WithPrivate(network.IfsysctlFile)...)
		p.ifsysctl = network.FindIfsysctl(parser)
	}
	p.ifsysctlPosition = len(p.reader.Files)
	if p.Credential != "" {
		p.Parser(p.reader).Parse(p.Credential, p.reader.ReadOutside(dropin.Sysctl, p.Credential), func(s minimal.Setting) {
			p.credentials = append(p.credentials, s)
		})
	}
}

// FilesSeen returns the files that were found, whether or not they were read, in
// order. The module plan lists those of modprobe.d.
func (p *Plan) FilesSeen() []dropin.File {
	files := slices.Clone(p.reader.Files[:p.ifsysctlPosition])
	for _, own := range p.ifsysctl {
		if !dropin.IsBackup(own.Name) {
			files = append(files, own.Files()...)
		}
	}
	return append(files, p.reader.Files[p.ifsysctlPosition:]...)
}

// Save writes the operands' settings to a file from minimal.SavePath. It keeps the old
// file if the operands have an error or no setting.
func (p *Plan) Save(name string, log *message.Log) {
	say := func(level message.Level, why string) { log.Sayf(level, "%s: not saved: %s", name, why) }
	switch {
	case p.operandsHaveErrors:
		say(message.Error, "part of the operands could not be read: correct them")
	case len(p.base.Settings()) == 0:
		say(message.Notice, "the operands have no setting: use --revert to remove the file")
	default:
		if err := p.base.Save(p.Root, name); err != nil {
			say(message.Error, err.Error())
		}
	}
}

// WritesTriggers reports whether a line may write a write-only key such as
// vm.drop_caches. A glob never does, since it may match one by accident.
func (p *Plan) WritesTriggers(line *minimal.Setting) bool {
	return p.BeyondSystemd() && !line.IsPattern()
}

// WithExtraRules adds to a write what early-sysctl does under its own name, and
// systemd-sysctl does not.
func (p *Plan) WithExtraRules(w minimal.Write) minimal.Write {
	w.BeyondSystemd = p.BeyondSystemd()
	w.AllowWriteOnly = p.WritesTriggers(w.Setting)
	return w
}
