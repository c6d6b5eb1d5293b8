package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// repeat gives n lines, with each one's number for %[1]d and the next for %[2]d.
func repeat(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format+"%.0[3]s\n", i, i+1, "")
	}
	return text.String()
}

// mountDevices covers the sandbox's /sys with one that has n devices.
func mountDevices(n int) {
	check(unix.Mount("none", "/sys", "tmpfs", 0, ""))
	for i := range n {
		dir := fmt.Sprint("/sys/bus/pci/devices/", i)
		check(os.MkdirAll(dir, 0o755))
		check(os.WriteFile(dir+"/uevent", fmt.Append(nil, "MODALIAS=pci:v", i, "\n"), 0o644))
	}
}

// benchGrowth runs each job at one size and at ten times that.
func benchGrowth(bin string, runs int) {
	plainKeys := func(n int) (settings []setting) {
		for i := range n {
			s := usual[20+i%6]
			s.key = strings.Replace(s.key, "*", fmt.Sprint("if", i/6), 1)
			settings = append(settings, s)
		}
		return settings
	}
	applies := func(interfaces int, j job) ([]setting, []string) {
		check(growTo(interfaces))
		keys, err := j.install()
		check(err)
		return keys, nil
	}
	views := func(view string, files map[string]string) []string {
		root := bin + "/root"
		check(os.RemoveAll(root))
		for name, text := range files {
			check(os.MkdirAll(filepath.Dir(root+name), 0o755))
			check(os.WriteFile(root+name, []byte(text), 0o644))
		}
		return []string{view, "--root", root, "--kernel=6.12"}
	}
	const list, rules, index, settings = "/etc/modules-load.d/a.conf", "/etc/modprobe.d/a.conf", "/lib/modules/6.12/modules.dep", "/etc/sysctl.d/a.conf"
	const aliases = "/lib/modules/6.12/modules.alias"

	fmt.Println("| Input | Time | At ten times | Memory | At ten times |\n|---|---|---|---|---|")
	for _, row := range []struct {
		name string
		at   func(times int) (keys []setting, args []string)
	}{
		{"200 interfaces, 8 globs", func(n int) ([]setting, []string) { return applies(200*n, job{usual, 3, ""}) }},
		{"1,000 keys in one file", func(n int) ([]setting, []string) { return applies(0, job{plainKeys(1000 * n), 1, ""}) }},
		{"200 files of one key", func(n int) ([]setting, []string) { return applies(0, job{plainKeys(200 * n), 200 * n, ""}) }},
		{"2,000 aliases with options, `--dry-run`", func(n int) ([]setting, []string) {
			return nil, views("-n", map[string]string{
				list: repeat(2000*n, "name%[1]dx"), index: repeat(2000*n, "m%[1]d.ko:"), rules: repeat(2000*n, "alias name%[1]d[xy] m%[1]d\noptions m%[1]d a=1"),
			})
		}},
		{"A chain of 2,000 soft dependencies, `--dry-run`", func(n int) ([]setting, []string) {
			return nil, views("-n", map[string]string{list: "m0", index: repeat(2000*n+1, "m%[1]d.ko:"), rules: repeat(2000*n, "softdep m%[1]d pre: m%[2]d")})
		}},
		{"2,000 globs with an exclusion each, `--check`", func(n int) ([]setting, []string) {
			return nil, views("--check", map[string]string{settings: repeat(2000*n, "net.ipv4.conf.if%[1]dx*.tag=1\n-net.ipv4.conf.if%[1]dx0.tag")})
		}},
		{"2,000 unknown keys, `--check`", func(n int) ([]setting, []string) {
			return nil, views("--check", map[string]string{settings: repeat(2000*n, "net.ipv4.tcp_unknown_%[1]d=1")})
		}},
		{"1,000 devices, `--coldplug --dry-run`", func(n int) ([]setting, []string) {
			mountDevices(1000 * n)
			return nil, append(views("-n", map[string]string{index: repeat(100, "m%[1]d.ko:"), aliases: repeat(100, "alias pci:*%[1]d m%[1]d")}), "--coldplug")
		}},
	} {
		var ms, mb [2]float64
		for i, factor := range []int{1, 10} {
			keys, args := row.at(factor)
			command := append([]string{bin + "/early-sysctl"}, args...)
			times, err := measure(keys, [][]string{command}, runs)
			check(err)
			ms[i], mb[i] = median(times[0]), peakMB(keys, command)
		}
		fmt.Printf("| %s | %.1f ms | %.1f ms (%.1fx) | %.1f MB | %.1f MB (%.1fx) |\n", row.name, ms[0], ms[1], ms[1]/ms[0], mb[0], mb[1], mb[1]/mb[0])
	}
}
