package check

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// findingsIn checks an image for Linux 6.12, and returns the ID, the severity and the line of each finding.
func findingsIn(t *testing.T, o options.Options, tree testtree.Files) string {
	t.Helper()
	files := testtree.Files{
		"/lib/modules/6.12.0-amd64/modules.dep":     "kernel/net/br_netfilter.ko:\nkernel/fs/overlay.ko:\nkernel/fs/top.ko: kernel/fs/overlay.ko\n",
		"/lib/modules/6.12.0-amd64/modules.builtin": "kernel/fs/ext4.ko\n",
	}
	for _, module := range []string{"net/br_netfilter", "fs/overlay", "fs/top"} {
		files["/lib/modules/6.12.0-amd64/kernel/"+module+".ko"] = "a module"
	}
	maps.Copy(files, tree)
	root := rootfs.Root(testtree.New(t, files))
	var found []string
	for _, f := range Run(plan.Sources{Options: o, Root: root}, []plan.Kernel{plan.NewImageKernel(root, "", "")}, nil).Findings {
		found = append(found, fmt.Sprintf("%s %s %d", f.ID, f.Level, f.Origin.Line))
	}
	return strings.Join(found, ", ")
}

const settings, lists, rules = "/etc/sysctl.d/50-a.conf", "/etc/modules-load.d/a.conf", "/etc/modprobe.d/a.conf"

func TestFindingsAboutSettings(t *testing.T) {
	for text, want := range map[string]string{
		"vm.swappiness = 10":                     "",
		"vm.swapiness = 10":                      "unknown-key error 1",
		"vm.dirty_ratios = 10":                   "unknown-key warning 1",
		"-vm.swapiness = 10":                     "",
		"VM.swappiness = 10":                     "letter-case error 1",
		"vm.swappiness = ten":                    "bad-value error 1",
		"-vm.swappiness = ten":                   "bad-value warning 1",
		"vm.swappiness = 010":                    "misread-value warning 1",
		`vm.swappiness = "10"`:                   "quotes error 1",
		"vm.swappiness = 10 # low":               "comment warning 1",
		"kernel.ostype = BSD":                    "read-only error 1",
		"net.ipv4.tcp_tw_recycle = 1":            "removed-key warning 1",
		"net.ipv4.conf.eth0.1.rp_filter = 1":     "vlan-dot error 1",
		"net.ipv4.conf.*.rp_filtre = 1":          "unknown-key error 1",
		"net.bridge.bridge-nf-call-iptables = 1": "module-not-loaded warning 1",
		"net.ipv6.conf.all.accept_ra = 0":        "no-effect warning 1",
		"net.ipv6.conf.eth0.mtu = 1400":          "reset-later warning 1",
		"kernel.modules_disabled = 1":            "boot-hazard warning 1",
		"kernel.core_pattern = |/bin/none":       "boot-hazard warning 1",
		"-net.ipv4.conf.lo.rp_filter":            "idle-exclusion warning 1",

		"net.ipv4.conf.*.rp_filter = 1\n-net.ipv4.conf.lo.rp_filter":                "",
		"net.ipv4.conf.all.rp_filter = 2\nnet.ipv4.conf.eth0.rp_filter = 1":         "no-effect warning 2",
		"net.ipv4.conf.all.rp_filter = 1\nnet.ipv4.conf.eth0.rp_filter = 2":         "",
		"net.ipv4.conf.eth0.forwarding = 0\nnet.ipv4.ip_forward = 1":                "reset-later warning 1",
		"net.ipv4.ip_forward = 1\nnet.ipv4.conf.eth0.forwarding = 0":                "",
		"kernel.kexec_load_disabled = 1\nkernel.kexec_load_disabled = 0":            "overridden warning 1, locked warning 2",
		"net.ipv4.ipfrag_low_thresh = 300000\nnet.ipv4.ipfrag_high_thresh = 200000": "bad-value warning 2",
		"net.ipv4.ipfrag_high_thresh = 200000\nnet.ipv4.ipfrag_low_thresh = 100000": "wrong-order warning 1",
	} {
		if got := findingsIn(t, options.Options{}, testtree.Files{settings: text}); got != want {
			t.Errorf("%q:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestFindingsAboutModulesAndFiles(t *testing.T) {
	for name, c := range map[string]struct {
		tree testtree.Files
		want string
	}{
		"a listed module":            {testtree.Files{lists: "overlay\next4"}, ""},
		"a missing one":              {testtree.Files{lists: "overlay\nnone"}, "module-missing error 2"},
		"a file's name":              {testtree.Files{lists: "overlay.ko"}, "module-name error 1"},
		"a key with its module":      {testtree.Files{lists: "br_netfilter", settings: "net.bridge.bridge-nf-call-iptables = 1"}, ""},
		"a blacklisted one":          {testtree.Files{lists: "overlay", rules: "blacklist overlay"}, "module-blacklisted warning 1"},
		"a blacklisted dependency":   {testtree.Files{lists: "top", rules: "blacklist overlay"}, "blacklist-bypassed warning 1"},
		"one that is turned off":     {testtree.Files{lists: "overlay", rules: "install overlay true", "/bin/sh": "x"}, "module-disabled warning 1"},
		"a command without a shell":  {testtree.Files{lists: "none", rules: "install none true"}, "install-program error 1"},
		"a rule for built-in code":   {testtree.Files{rules: "options ext4 a=1"}, "rule-builtin warning 1"},
		"a rule for another kernel":  {testtree.Files{rules: "options zfs a=1"}, ""},
		"an overridden option":       {testtree.Files{rules: "options overlay a=1\noptions overlay a=2"}, "option-overridden warning 1"},
		"one option spelled twice":   {testtree.Files{rules: "options overlay a=1\noptions overlay a=Y"}, ""},
		"a list that nothing reads":  {testtree.Files{"/etc/modules": "overlay", settings: ""}, "legacy-list warning 1"},
		"a wrong suffix":             {testtree.Files{"/etc/sysctl.d/a.cfg": "", "/etc/sysctl.d/a.bak": "", settings: ""}, "ignored-file warning 1"},
		"a later vendor's file":      {testtree.Files{settings: "vm.swappiness=1", "/usr/lib/sysctl.d/60-a.conf": "vm.swappiness=2"}, "lost-to-vendor warning 1"},
		"an earlier vendor's file":   {testtree.Files{settings: "vm.swappiness=1", "/usr/lib/sysctl.d/40-a.conf": "vm.swappiness=2"}, ""},
		"too early":                  {testtree.Files{"/etc/kernel/cmdline": "sysctl.net.bridge.bridge-nf-call-iptables=1"}, "cmdline-too-early warning 1"},
		"too little memory":          {testtree.Files{"/etc/kernel/cmdline": "mem=32M", settings: ""}, "requirement warning 1"},
		"two of the administrator's": {testtree.Files{settings: "vm.swappiness=1", "/etc/sysctl.d/60-a.conf": "vm.swappiness=2"}, "overridden notice 1"},
		"an alias of off":            {testtree.Files{rules: "blacklist net-pf-31\nalias net-pf-31 off"}, ""},
		"an old name":                {testtree.Files{rules: "blacklist overlayfs"}, "rule-name warning 1"},
		"both names":                 {testtree.Files{rules: "blacklist overlayfs\nblacklist overlay"}, ""},
		"swapped letters":            {testtree.Files{rules: "softdep overlay pre: rb_netfilter br_netfiltre"}, "rule-name warning 1"},
		"nothing":                    {nil, "input warning 1"},
	} {
		if got := findingsIn(t, options.Options{}, c.tree); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, c.want)
		}
	}
}

func TestOptionsThatAnswerAFinding(t *testing.T) {
	tree := testtree.Files{settings: "net.bridge.bridge-nf-call-iptables = 1\nvm.swapiness = 1\nnet.ipv6.conf.eth0.mtu = 1400"}
	for want, o := range map[string]options.Options{
		"unknown-key error 2, reset-later warning 3":         {Selection: options.Selection{LoadMissing: true}},
		"module-not-loaded warning 1, reset-later warning 3": {Ignore: []string{finding.UnknownKey}},
		"module-not-loaded notice 1, unknown-key error 2":    {Watch: true},
		"unknown-key error 2":                                {Selection: options.Selection{Scope: minimal.Scope{Prefixes: []string{"vm"}}}},
	} {
		if got := findingsIn(t, o, tree); got != want {
			t.Errorf("%+v: %s", o, got)
		}
	}
}

func TestAWatcherUnderStrictOvercommit(t *testing.T) {
	for c, want := range map[[2]string]string{
		{"mem=256M", ""}:                           "requirement warning 1",
		{"mem=512M", ""}:                           "",
		{"mem=256M", "vm.overcommit_ratio=90"}:     "",
		{"quiet", ""}:                              "",
		{"quiet", "vm.overcommit_kbytes = 100000"}: "requirement warning 1",
	} {
		tree := testtree.Files{"/etc/kernel/cmdline": c[0], settings: "vm.overcommit_memory=2\n" + c[1]}
		if got := findingsIn(t, options.Options{Watch: true, RootDir: "an image"}, tree); got != want {
			t.Errorf("%q: %s", c, got)
		}
	}
}
