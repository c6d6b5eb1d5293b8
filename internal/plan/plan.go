// Package plan reads every source of configuration into one Plan, and applies
// it. A real run and each of the read-only views start from the same Plan.
package plan

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/boot"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/iface"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Role is the program whose job is being done.
type Role uint8

// The roles.
const (
	EarlySysctl Role = iota
	SystemdSysctl
	SystemdModulesLoad
)

// Purpose is what a plan is read for.
type Purpose uint8

// The purposes. All but Run also read the files of absent interfaces.
const (
	Run     Purpose = iota
	Watch           // the files may be out of reach by the time they matter
	Inspect         // keeps every line, overridden or not
	Pack            // counts the modules that an image needs, whatever is loaded now
)

const sysctlConf = "/etc/sysctl.conf"

// Job says what to read.
type Job struct {
	Role    Role
	Purpose Purpose
	Root    conf.Root
	// Kernel is a release, the absolute path of a module tree, or "" for the running kernel.
	Kernel string
	// Image is set if the running system is not to be consulted at all.
	Image bool
	// Sys is nil if there are no live keys to look at.
	Sys *minimal.ProcSys

	Operands []string
	Inline   bool
	Scope    minimal.Scope
	NoEtc    bool
	// Initrd is set if the root file system is yet to be found.
	Initrd bool
	// Removed is a file to take as deleted.
	Removed string

	Modules, LoadMissing, Network, SystemConf bool
}

// Plan is a configuration, read and merged. Reading it changes nothing.
type Plan struct {
	Job
	Reader *conf.Reader
	// Listed are the modules that modules-load.d and the command line ask for.
	Listed []kmod.Request
	// Manager is nil without Job.SystemConf.
	Manager *boot.Manager

	// Settings come in this order. Those in the middle and at the end depend on
	// which interfaces exist.
	base        minimal.Config
	ifsysctl    iface.Ifsysctl
	credentials []minimal.Setting
	networks    *iface.Networks

	// flawed is set if there was a problem in the operands.
	flawed bool

	modules *kmod.Plan
}

// Read reads a job's configuration. What is wrong with it is in Reader.Problems.
func Read(job Job) *Plan {
	p := &Plan{Job: job, Reader: &conf.Reader{Root: job.Root, NoEtc: job.NoEtc, Removed: job.Removed}}
	p.base.KeepLines = job.Purpose == Inspect
	if job.Modules {
		p.readModuleLists()
	}
	switch {
	case job.Role == SystemdModulesLoad:
	case len(job.Operands) > 0:
		before := len(p.Reader.Problems)
		p.readOperands()
		p.flawed = len(p.Reader.Problems) > before
	default:
		p.readSettings()
	}
	if job.Network {
		p.networks = iface.ReadNetworks(p.Reader)
	}
	if job.SystemConf {
		p.Manager = boot.ReadManager(p.Reader, job.Image || job.Purpose == Pack)
	}
	for _, prefix := range job.Scope.Prefixes {
		for _, s := range p.base.Settings() {
			if s.MissedByPrefix(prefix) {
				p.Reader.Problem(diag.Warning, s.Origin, minimal.Shown(s.Key)+
					" is skipped: --prefix does not see into braces: use a wildcard or a range there")
			}
		}
	}
	return p
}

// Parser gives the parser for this plan's sysctl.d files.
func (p *Plan) Parser() minimal.Parser {
	return minimal.Parser{Reader: p.Reader, Variables: p.Role == EarlySysctl}
}

func (p *Plan) readOperands() {
	for i, operand := range p.Operands {
		if !p.Inline {
			name, text := p.Reader.ReadOperand(conf.Sysctl, operand)
			p.Parser().Parse(name, text, p.base.Add)
		} else if line := conf.Trim(operand); line != "" && !conf.IsComment(line) {
			p.Parser().ParseLine(diag.Origin{File: "(argument)", Line: i + 1}, line, p.base.Add)
		}
	}
}

func (p *Plan) readSettings() {
	files := p.Reader.DropIns(conf.Sysctl)
	dropIns := len(files)
	if p.Role == EarlySysctl {
		if !p.linkedFrom(files, sysctlConf) {
			files = append(files, sysctlConf)
		}
		files = append(files, iface.IfsysctlFile)
		p.ifsysctl = iface.FindIfsysctl(p.Reader)
	}
	for i, name := range files {
		parser := p.Parser()
		parser.Late = i >= dropIns
		parser.Parse(name, p.Reader.Read(conf.Sysctl, name), p.base.Add)
	}
	if p.Purpose != Run {
		p.ownSettings(slices.DeleteFunc(slices.Clone(p.ifsysctl.Names), conf.IsBackup))
	}
	if dir, _ := unix.Getenv("CREDENTIALS_DIRECTORY"); dir != "" && !p.Image && p.Purpose != Pack {
		name := dir + "/sysctl.extra"
		p.Parser().Parse(name, p.Reader.ReadOutside(conf.Sysctl, name), func(s minimal.Setting) {
			p.credentials = append(p.credentials, s)
		})
	}
}

// linkedFrom reports whether one of files is the same file as target.
func (p *Plan) linkedFrom(files []string, target string) bool {
	want, err := p.Root.Stat(target)
	return err == nil && slices.ContainsFunc(files, func(name string) bool {
		st, err := p.Root.Stat(name)
		return err == nil && conf.SameFile(&st, &want)
	})
}

func (p *Plan) ownSettings(names []string) []minimal.Setting {
	var settings []minimal.Setting
	for _, name := range names {
		settings = append(settings, p.ifsysctl.Settings(name)...)
	}
	return settings
}

// Config gives the merged settings, for the interfaces in scope that exist now.
// With no live keys to look at, every interface that has a file counts.
func (p *Plan) Config() *minimal.Config {
	return p.configFor(p.Scope)
}

func (p *Plan) configFor(scope minimal.Scope) *minimal.Config {
	onlyNamed := len(scope.Interfaces) > 0 && len(scope.Prefixes) == 0
	names := slices.DeleteFunc(slices.Clone(p.ifsysctl.Names), func(name string) bool {
		if p.Sys == nil {
			return conf.IsBackup(name)
		}
		return onlyNamed && !slices.Contains(p.Scope.Interfaces, name) || !p.Sys.HasInterface(name)
	})
	var links []iface.Link
	switch {
	case p.networks == nil || p.Sys == nil:
	case onlyNamed:
		for _, name := range p.Scope.Interfaces {
			if link, ok := iface.LinkByName(name); ok {
				links = append(links, link)
			}
		}
	default:
		var err error
		if links, err = iface.Links(); err != nil {
			p.Reader.Problem(diag.Error, diag.Origin{}, "no .network file is applied: the interfaces cannot be listed: "+err.Error())
		}
	}
	return p.merge(names, links)
}

// ConfigFor gives the merged settings as far as they concern one interface.
func (p *Plan) ConfigFor(link iface.Link) *minimal.Config {
	return p.merge([]string{link.Name}, []iface.Link{link})
}

// FullConfig is Config with the files of absent interfaces too.
func (p *Plan) FullConfig() *minimal.Config {
	offline := *p
	offline.Sys = nil
	return offline.Config()
}

func (p *Plan) merge(names []string, links []iface.Link) *minimal.Config {
	more := append(p.ownSettings(names), p.credentials...)
	if p.networks != nil {
		more = append(more, p.networks.Settings(p.Reader, links)...)
	}
	return p.base.With(more)
}

// Save writes the operands' settings to a file from minimal.SavePath.
// The old file stays unless they are whole, and not none.
func (p *Plan) Save(name string, log *diag.Log) {
	say := func(level diag.Level, why string) { log.Say(level, name+": not saved: "+why) }
	switch {
	case p.flawed:
		say(diag.Error, "part of the operands could not be read: correct them")
	case len(p.base.Settings()) == 0:
		say(diag.Notice, "the operands have no setting: use --revert to remove the file")
	default:
		if err := p.base.Save(p.Root, name); err != nil {
			say(diag.Error, err.Error())
		}
	}
}

// Report moves the problems found so far to the log.
func (p *Plan) Report(log *diag.Log) {
	for _, m := range p.Reader.Problems {
		log.Add(m)
	}
	p.Reader.Problems = nil
}
