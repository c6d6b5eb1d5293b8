package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/network"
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
	own := p.ifsysctlWhere(func(name string) bool {
		return (names == nil || slices.Contains(names, name)) && p.Kernel.HasInterface(name)
	})
	config, problems := p.merge(&p.base, own, p.credentials, links)
	if err != nil {
		problems = append(problems, message.Message{Level: message.Error, Text: fmt.Sprintf("no .network file is applied: the interfaces cannot be listed: %v", err)})
	}
	return config, problems
}

// ConfigFor is Config as far as it concerns one interface. Its time does not grow with the
// lines and files that are about others.
func (p *Plan) ConfigFor(l netlink.Link) (*minimal.Config, []message.Message) {
	if p.baseIndex == nil {
		credentials := (&minimal.Config{}).With(p.credentials)
		p.baseIndex, p.credentialIndex = minimal.IndexByInterface(p.base.Settings()), minimal.IndexByInterface(credentials.Settings())
	}
	var own []*network.Ifsysctl
	if i, found := slices.BinarySearchFunc(p.ifsysctl, l.Name, func(f *network.Ifsysctl, name string) int { return strings.Compare(f.Name, name) }); found {
		own = p.ifsysctl[i : i+1]
	}
	base := (&minimal.Config{}).With(p.baseIndex.For(l.Name))
	return p.merge(base, own, p.credentialIndex.For(l.Name), []netlink.Link{l})
}

// NetworkLines returns the places where .network files state a parameter.
func (p *Plan) NetworkLines(parameter string) []message.Origin {
	if p.networks == nil {
		return nil
	}
	return p.networks.Lines(parameter)
}

// FullConfig is Config for whichever interfaces may come: it has every
// ifsysctl-NAME, and nothing of the .network files.
func (p *Plan) FullConfig() (*minimal.Config, []message.Message) {
	return p.merge(&p.base, p.ifsysctlWhere(func(name string) bool { return !dropin.IsBackup(name) }), p.credentials, nil)
}

func (p *Plan) ifsysctlWhere(counts func(name string) bool) []*network.Ifsysctl {
	return slices.DeleteFunc(slices.Clone(p.ifsysctl), func(file *network.Ifsysctl) bool { return !counts(file.Name) })
}

// merge merges the sources, which are given in their order.
func (p *Plan) merge(base *minimal.Config, ifsysctl []*network.Ifsysctl, credentials []minimal.Setting, links []netlink.Link) (*minimal.Config, []message.Message) {
	var more []minimal.Setting
	r := p.NewReader()
	for _, own := range ifsysctl {
		settings, problems := own.Settings()
		more = append(more, settings...)
		r.Problems = append(r.Problems, problems...)
	}
	more = append(more, credentials...)
	if p.networks != nil {
		more = append(more, p.networks.Settings(r, links)...)
	}
	return base.With(more), r.Problems
}
