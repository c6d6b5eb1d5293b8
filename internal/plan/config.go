package plan

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/dropin"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/netlink"
)

// Config returns the merged settings for the interfaces in a scope that exist now, and
// the problems in those interfaces' files.
func (p *Plan) Config(scope minimal.Scope) (*minimal.Config, []message.Message) {
	var names []string
	if len(scope.Prefixes) == 0 {
		names = scope.Interfaces
	}
	var links []netlink.Link
	var err error
	if p.networks != nil {
		links, err = p.Kernel.Links(names)
	}
	config, problems := p.merge(links, func(name string) bool {
		return (names == nil || slices.Contains(names, name)) && p.Kernel.HasInterface(name)
	})
	if err != nil {
		problems = append(problems, message.Message{Level: message.Error, Text: "no .network file is applied: the interfaces cannot be listed: " + err.Error()})
	}
	return config, problems
}

// ConfigFor is Config as far as it concerns one interface.
func (p *Plan) ConfigFor(l netlink.Link) (*minimal.Config, []message.Message) {
	return p.merge([]netlink.Link{l}, func(name string) bool { return name == l.Name })
}

// FullConfig is Config for whichever interfaces may come: it has every
// ifsysctl-NAME, and nothing of the .network files.
func (p *Plan) FullConfig() (*minimal.Config, []message.Message) {
	return p.merge(nil, func(name string) bool { return !dropin.IsBackup(name) })
}

func (p *Plan) merge(links []netlink.Link, counts func(name string) bool) (*minimal.Config, []message.Message) {
	var more []minimal.Setting
	r := p.reader.NewWithSameOptions()
	for _, own := range p.ifsysctl {
		if counts(own.Name) {
			settings, problems := own.Settings()
			more = append(more, settings...)
			r.Problems = append(r.Problems, problems...)
		}
	}
	more = append(more, p.credentials...)
	if p.networks != nil {
		more = append(more, p.networks.Settings(r, links)...)
	}
	return p.base.With(more), r.Problems
}
