package kmod

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// rule is one modprobe.d line: a command, a name or pattern, and the rest.
type rule struct {
	name, value string
	origin      message.Origin
}

// patterns is a list of rules whose names are globs.
type patterns struct {
	glob.Set[rule]
}

func (ps *patterns) add(r rule) {
	ps.Add(r.name, r)
}

func (ps *patterns) first(name string) (r rule, ok bool) {
	if found := ps.Matching(name); found != nil {
		return found[0], true
	}
	return rule{}, false
}

func (ps *patterns) values(names ...string) (values []string) {
	for _, r := range ps.Matching(names...) {
		values = append(values, r.value)
	}
	return values
}

// Rules is what modprobe.d, modules.softdep and the kernel command line say.
type Rules struct {
	aliases, installs, softdeps, weakdeps patterns
	options                               patterns // whose names are literal

	blacklist map[string]message.Origin
	// denied is the kernel's own module_blacklist=.
	denied []string
	// visit, if set, sees each valid line, which is then not stored.
	visit func(Line)
}

// Line is a rule about one module, as it was written.
type Line struct {
	// Name has _ for each -.
	Command, Name, Value string
	Origin               message.Origin
}

// EachLine reads modprobe.d again, and calls visit with each valid line.
func (p *Plan) EachLine(visit func(Line)) {
	rules := newRules()
	rules.visit = visit
	r := p.Reader.NewWithSameOptions() // the problems have been reported
	for _, name := range r.DropIns(dropin.Modprobe) {
		rules.parse(r, name, r.Read(dropin.Modprobe, name))
	}
}

// EachOptionOn calls visit with each word of a kernel command line that has the form of a module's option.
func EachOptionOn(cmdline host.Cmdline, visit func(Line)) {
	rules := newRules()
	rules.visit = visit
	rules.parseCmdline(cmdline)
}

// Override is why kmod does not use a rule.
type Override struct {
	Line
	// IsSame is set if the rule that counts says the same.
	IsSame bool
}

// OverrideOf returns the rule that keeps an install or softdep line from being used for its name.
func (p *Plan) OverrideOf(line Line) (by Override, isUnused bool) {
	list := &p.rules.softdeps
	if line.Command == "install" {
		list = &p.rules.installs
	}
	matching := list.Matching(line.Name)
	if glob.Is(line.Name) { // another pattern may leave it some names
		matching = slices.DeleteFunc(matching, func(r rule) bool { return r.name != line.Name })
	}
	if len(matching) > 0 && matching[0].origin != line.Origin {
		first := matching[0]
		return Override{Line{line.Command, first.name, first.value, first.origin}, slices.Equal(syntax.Fields(first.value), syntax.Fields(line.Value))}, true
	}
	if line.Command != "install" || glob.Is(line.Name) {
		return by, false
	}
	if alias, isAlias := p.AliasRuleFor(line.Name); isAlias && p.Locate(line.Name).File == "" && !slices.Contains(p.Lookup(line.Name), line.Name) {
		return Override{Line: alias}, true
	}
	p.readUnindexedSoftdeps(p.Locate(line.Name))
	pre, post := p.rules.softdepsOf(line.Name)
	softdep, _ := p.rules.softdeps.first(line.Name)
	// A soft dependency that stands for nothing does not count.
	return Override{Line: Line{"softdep", softdep.name, softdep.value, softdep.origin}},
		slices.ContainsFunc(append(pre, post...), func(name string) bool { return p.Lookup(syntax.Underscored(name)) != nil })
}

// AliasRuleFor returns the first alias line of modprobe.d that matches a name.
func (p *Plan) AliasRuleFor(name string) (line Line, found bool) {
	alias, found := p.rules.aliases.first(name)
	return Line{"alias", alias.name, alias.value, alias.origin}, found
}

// BlacklistedAt returns the line that blacklists a module.
func (p *Plan) BlacklistedAt(module string) (at message.Origin, isBlacklisted bool) {
	at, isBlacklisted = p.rules.blacklist[module]
	return at, isBlacklisted
}

func newRules() *Rules {
	return &Rules{blacklist: map[string]message.Origin{}}
}

const softdepFile = "modules.softdep"

// readRules reads the rules in libkmod's order, which matters because the first
// softdep or install line for a module wins: modules.softdep sorts among the
// modprobe.d files by its name, and the command line comes last.
func readRules(r *dropin.Reader, trees []*Tree, cmdline host.Cmdline, first []string) *Rules {
	rules := newRules()
	files := r.DropIns(dropin.Modprobe)
	split := 0
	for split < len(files) && path.Base(files[split]) < softdepFile {
		split++
	}
	read := func(files []string) {
		for _, name := range files {
			rules.parse(r, name, r.Read(dropin.Modprobe, name))
		}
	}
	read(first)
	read(files[:split])
	for _, tree := range trees {
		rules.parse(r, tree.Dir+"/"+softdepFile, tree.Text(softdepFile))
	}
	read(files[split:])
	rules.parseCmdline(cmdline)
	return rules
}

// parse reads one file of rules. A bad line is only a warning, as it is for
// systemd-modules-load.
func (rs *Rules) parse(r *dropin.Reader, name, text string) {
	lines := syntax.Continuation{Visit: func(at message.Origin, line string) {
		if line[0] == '#' {
			return
		}
		if problem := rs.parseLine(at, dropBackslashes(line)); problem != "" {
			r.Problemf(message.Warning, at, "%s is ignored: %s", message.Quote(line), problem)
		} else if words, advice := ignoredWords(line); words != "" && path.Base(name) != softdepFile {
			r.Problemf(message.Warning, at, "%s is ignored: %s", message.Quote(words), advice)
		}
	}}
	syntax.RawLines(name, text, r.Problem, lines.Add)
	lines.Flush()
}

// ignoredWords returns the words of a valid line that libkmod ignores, with advice on
// them.
func ignoredWords(line string) (words, advice string) {
	command, rest := syntax.CutField(line)
	_, rest = syntax.CutField(rest)
	switch command {
	case "alias":
		_, words = syntax.CutField(rest)
	case "blacklist":
		words = rest
	case "softdep":
		names := syntax.Fields(rest)
		if i := slices.IndexFunc(names, isJoinedToItsList); i >= 0 {
			return names[i], "put a space after the colon"
		}
		first := slices.IndexFunc(append(names, "pre:"), func(word string) bool { return word == "pre:" || word == "post:" })
		return strings.Join(names[:first], " "), "put pre: or post: before it"
	}
	if syntax.IsComment(words) {
		return "", ""
	}
	return words, command + " takes one module: write a line for each"
}

func isJoinedToItsList(word string) bool {
	list, name, _ := strings.Cut(word, ":")
	return (list == "pre" || list == "post") && name != ""
}

// dropBackslashes keeps the byte after each backslash, as libkmod does.
func dropBackslashes(line string) string {
	if !strings.Contains(line, `\`) {
		return line
	}
	out := make([]byte, 0, len(line))
	for i := 0; i < len(line); i++ {
		if line[i] == '\\' && i+1 < len(line) {
			i++
		}
		out = append(out, line[i])
	}
	return string(out)
}

func (rs *Rules) parseLine(at message.Origin, line string) (problem string) {
	command, rest := syntax.CutField(line)
	name, value := syntax.CutField(rest)
	name, balanced := normalize(name)
	var list *patterns
	switch command {
	case "alias":
		value, _ = syntax.CutField(value)
		value, _ = normalize(value)
		list = &rs.aliases
	case "options":
		value = strings.ReplaceAll(value, "\t", " ")
		list = &rs.options
	case "install":
		list = &rs.installs
	case "softdep":
		list = &rs.softdeps
	case "weakdep":
		list = &rs.weakdeps
	case "blacklist", "remove":
	case "allow_unsupported_modules": // of SUSE's kmod
		return ""
	default:
		return "start it with alias, options, blacklist, install, remove, softdep or weakdep"
	}
	lacksValue := value == "" && command != "blacklist"
	switch {
	case name == "" || lacksValue:
		return "add the missing words after " + command
	case !balanced:
		return "balance the brackets in the name"
	case message.Invisible(name) != "":
		return "retype the name without " + message.Invisible(name)
	case rs.visit != nil:
		rs.visit(Line{command, name, value, at})
	case command == "blacklist":
		rs.blacklist[name] = at
	case list != nil:
		if command == "options" {
			name = glob.Escape(name)
		}
		list.add(rule{name, value, at})
	}
	return ""
}

// parseCmdline takes NAME.param=value and the two blacklists.
func (rs *Rules) parseCmdline(cmdline host.Cmdline) {
	for _, word := range cmdline.RawWords() {
		word, quoted := strings.CutPrefix(word, `"`)
		key, value, hasValue := strings.Cut(word, "=")
		if quoted && hasValue { // "a.b=c d" means a.b="c d"
			word = key + `="` + value
		}
		module, param, isOption := strings.Cut(key, ".")
		module = syntax.Underscored(module)
		names := func() []string { return commaList(syntax.Underscored(strings.Trim(value, `"`))) }
		switch {
		case key == "modprobe.blacklist":
			for _, name := range names() {
				rs.blacklist[name] = host.CmdlineOrigin
			}
		case !isOption && module == "module_blacklist":
			rs.denied = append(rs.denied, names()...)
		case !isOption || param == "" || strings.Contains(key, `"`):
		case rs.visit != nil:
			rs.visit(Line{"options", module, word[len(module)+1:], host.CmdlineOrigin})
		default:
			rs.options.add(rule{glob.Escape(module), word[len(module)+1:], host.CmdlineOrigin})
		}
	}
}

// AddInitramfsBlacklists honours the kernel parameters that dracut and initramfs-tools
// turn into blacklists. Their scripts may not have run yet. Call it before Add.
func (p *Plan) AddInitramfsBlacklists(cmdline host.Cmdline) {
	for _, parameter := range []string{"rd.driver.blacklist", "rdblacklist", "blacklist"} {
		for _, list := range cmdline.Values(parameter) {
			for _, name := range commaList(syntax.Underscored(list)) {
				p.rules.blacklist[name] = host.CmdlineOrigin
			}
		}
	}
}

// optionsFor joins the options given for a module, or for the alias that led to it.
func (rs *Rules) optionsFor(module, alias string) string {
	return strings.Join(rs.options.values(syntax.Distinct([]string{module, alias})...), " ")
}

// softdepsOf returns the names to load before and after a module.
func (rs *Rules) softdepsOf(module string) (pre, post []string) {
	softdep, _ := rs.softdeps.first(module)
	var list *[]string
	for _, word := range syntax.Fields(softdep.value) {
		switch {
		case word == "pre:":
			list = &pre
		case word == "post:":
			list = &post
		case list != nil:
			*list = append(*list, word)
		}
	}
	return pre, post
}
