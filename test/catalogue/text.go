package main

import (
	"cmp"
	"fmt"
	"log"
	"maps"
	"math/big"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/test/catalogue/probe"
)

// fromTheBuild matches the keys whose bounds follow from a build option or from
// the machine's state in a way that these kernels, being alike in it, do not show.
var fromTheBuild = regexp.MustCompile(`/(netdev_budget_usecs|mmap_rnd_.*|pid_max|mtu|nr_open|dirty_bytes|.*cpumask|.*cpulist|` +
	`perf_event_max_.*|max_skb_frags|pipe-max-size|io_delay_type|bpf_jit_.*|mmap_min_addr|msgmni|shmmni|sem|mem_pcpu_rsv|tcp_rmem|` +
	`sync_threshold|timeslice|reconnect_m.._delay_ms|idle_conn_.*|rx_jumbo_max|(rose|netrom)/.*(timeout|delay))$`)

// cpuMasks matches the keys that look like plain numbers on a machine with few CPUs.
var cpuMasks = regexp.MustCompile(`^net/core/(flow_limit_cpu_bitmap|rps_default_mask)$`)

var startsWithLetter, hexadecimal = regexp.MustCompile(`^[A-Za-z]`), regexp.MustCompile(`^[-0-9a-f:]+$`)

var typeLimits = strings.NewReplacer("-9223372036854775808", "-i64", "9223372036854775807", "i64", "18446744073709551615", "u64",
	"-2147483648", "-i32", "2147483647", "i32", "4294967295", "u32")

func generic(key string) string {
	return strings.Replace(key, "/"+probe.Interface+"/", "/*/", 1)
}

// isRound reports whether a bound looks like one that a programmer chose. Others
// come of the tick rate, or of the size of a structure.
func isRound(n *big.Int) bool {
	abs := new(big.Int).Abs(n)
	isPower := func(n *big.Int) bool { return n.TrailingZeroBits() == uint(n.BitLen()-1) }
	return abs.Cmp(big.NewInt(1024)) <= 0 || isPower(abs) || isPower(new(big.Int).Add(abs, big.NewInt(1))) || len(strings.TrimRight(abs.String(), "0")) <= 3
}

// describe gives a key's shape as the catalogue has it. all is that key on each kernel.
func describe(k *probe.Key, all map[string]*probe.Key) string {
	if cpuMasks.MatchString(k.Name) {
		return "mask"
	}
	switch {
	case strings.HasSuffix(k.Name, "/"+probe.Interface+"/mtu"): // its limit is the link's own MTU
		return "~1280..i32"
	case k.Kind == "list" && strings.Contains(k.Name, "_cpu"): // its limit is the number of CPUs
		return "list:~8191"
	case strings.HasSuffix(k.Name, "/stable_secret"):
		return "address"
	case k.Name == "net/ipv4/tcp_fastopen_key":
		return "secret"
	case k.Kind == "numbers" && k.Bounds[0][0].BitLen() == 64 && k.Bounds[0][1].BitLen() == 64 && !isRound(k.Bounds[0][1]):
		// These count milliseconds. The kernel takes the extremes only because they overflow.
		return strings.Replace(describeNumbers(k, all), "-i64..~"+k.Bounds[0][1].String(), "~0..~i32", 1)
	}
	loose := fromTheBuild.MatchString(k.Name)
	switch k.Kind {
	case "read-only":
		for _, other := range all {
			if other.Kind != k.Kind { // it takes hardware, or a build option
				return "word"
			}
		}
		for _, other := range all {
			if other.Boot != k.Boot || k.Boot != "0" && k.Boot != "Linux" {
				return k.Kind
			}
		}
		return k.Kind + " or:" + k.Boot
	case "text", "list":
		return fmt.Sprintf("%s:%s%d", k.Kind, map[bool]string{true: "~"}[loose], k.Length)
	case "word":
		if startsWithLetter.MatchString(k.Boot) && !hexadecimal.MatchString(k.Boot) {
			return "name"
		}
		return k.Kind
	case "numbers":
		return describeNumbers(k, all)
	}
	return k.Kind
}

func describeNumbers(k *probe.Key, all map[string]*probe.Key) string {
	loose := fromTheBuild.MatchString(k.Name)
	var words []string
	for i, bounds := range k.Bounds {
		var sides [2]string
		for side, bound := range bounds {
			sides[side] = typeLimits.Replace(bound.String())
			x86, arm64 := all["b"], all["f"] // both are 6.1, with 64 bits
			byMachine := x86 != nil && arm64 != nil && len(x86.Bounds) > i && len(arm64.Bounds) > i && x86.Bounds[i][side].Cmp(arm64.Bounds[i][side]) != 0
			byPartner := []string{k.Above, k.Below}[side] != "" && bound.Sign() != 0
			if byMachine || byPartner || !isRound(bound) || loose && bound.Sign() != 0 && sides[side] == bound.String() {
				sides[side] = "~" + sides[side]
			}
		}
		words = append(words, sides[0]+".."+sides[1])
	}
	if boot, ok := new(big.Int).SetString(k.Boot, 10); ok && (boot.Cmp(k.Bounds[0][0]) < 0 || boot.Cmp(k.Bounds[0][1]) > 0) {
		words = append(words, "or:"+k.Boot)
	}
	if k.Follows {
		words = append(words, "follows:"+k.Boot)
	}
	return strings.Join(words, " ")
}

// byName gives each key's measurements, by the kernel's letter.
func byName(subjects []*subject) map[string]map[string]*probe.Key {
	keys := map[string]map[string]*probe.Key{}
	for _, s := range subjects {
		for _, k := range s.keys {
			if strings.HasPrefix(k.Name, "kernel/sched_domain/") { // there is a directory for each CPU
				continue
			}
			if keys[generic(k.Name)] == nil {
				keys[generic(k.Name)] = map[string]*probe.Key{}
			}
			keys[generic(k.Name)][s.letter] = k
		}
	}
	return keys
}

func keysText(subjects []*subject) string {
	// Each line goes under the directories that have it, so that all, default and
	// an interface share most of theirs.
	type place struct{ family, line string }
	dirs := map[place][]string{}
	keys := byName(subjects)
	var allLetters string
	for _, s := range subjects {
		allLetters += s.letter
	}
	for _, name := range slices.Sorted(maps.Keys(keys)) {
		letters := map[string]string{}
		for _, s := range subjects {
			if k := keys[name][s.letter]; k != nil {
				letters[describe(k, keys[name])] += s.letter
				if k.Module != "" && k.Module != catalogue.ModuleOf(name) {
					log.Printf("%s comes with %s on %s: add a row to internal/catalogue/modules.go", name, k.Module, s.Release)
				}
			}
		}
		family, _, _ := keypath.SplitInterface(name)
		for shape, kernels := range letters {
			at := place{cmp.Or(family, path.Dir(name)), path.Base(name) + " " + strings.Replace(kernels, allLetters, "*", 1) + " " + shape}
			dirs[at] = append(dirs[at], path.Dir(name))
		}
	}
	sections := map[string][]string{}
	for at, names := range dirs {
		header := "[" + strings.Join(names, " ") + "]"
		sections[header] = append(sections[header], at.line)
	}

	text := "# Written by \"make catalogue\". catalogue.go describes the format.\n"
	for _, s := range subjects {
		text += fmt.Sprintf("= %s %s %s\n", s.letter, s.architecture, s.Release)
	}
	for _, header := range slices.Sorted(maps.Keys(sections)) {
		text += header + "\n" + strings.Join(slices.Sorted(slices.Values(sections[header])), "\n") + "\n"
	}
	return text
}

func relationsText(subjects []*subject) string {
	lines := map[string]bool{}
	add := func(words ...any) { lines[fmt.Sprintln(words...)] = true }
	for name, kernels := range byName(subjects) {
		for _, k := range kernels {
			for victim, leaves := range k.Resets {
				// Within one interface they are only two names for one value, and * covers default.
				// While kernel.watchdog is off, the other watchdogs only read as off.
				if keypath.InterfaceOf(k.Name) == "" && !strings.Contains(victim, "/conf/default/") && name != "kernel/watchdog" {
					add("resets", name, generic(victim), leaves)
				}
			}
			for _, reset := range k.Mutual {
				if !strings.Contains(reset, probe.Interface) {
					add("resets", reset)
				}
			}
			if k.Below != "" {
				add("below", name, k.Below)
			}
			if k.Above != "" {
				add("below", k.Above, name)
			}
			if k.Locks != "" {
				add("locks", name, k.Locks)
			}
			if n := len(strings.Fields(k.Boot)); n > 1 && k.Kind != "read-only" && strings.Trim(k.Boot, "0123456789 ") == "" {
				add("numbers", name, n)
			}
			if k.Kind == "text" {
				add("text", name)
			}
			if strings.ToLower(name) != name {
				add("capitals", name)
			}
		}
	}
	return "# Written by \"make catalogue\". relations.go describes the format.\n" + strings.Join(slices.Sorted(maps.Keys(lines)), "")
}
