package main

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
)

// peakMB gives a run's peak resident memory. A small program must start it,
// since a child is charged with its parent's peak.
func peakMB(keys []setting, argv []string) (float64, error) {
	if err := reset(keys); err != nil {
		return 0, err
	}
	out, err := exec.Command("/usr/bin/time", append([]string{"-f", "%M"}, argv...)...).CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("needs /usr/bin/time (Debian: time): %w", err)
	}
	kB, err := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	return kB * 1024 / 1e6, err
}

func benchSettings(bin string, runs int) error {
	procps, err := exec.LookPath("sysctl")
	if err != nil {
		return err
	}
	var narrow []string
	for _, dir := range []string{"ipv4/conf", "ipv4/neigh", "ipv6/conf", "ipv6/neigh"} { // as systemd's udev rule has them
		narrow = append(narrow, "--prefix=/net/"+dir+"/if500")
	}
	fmt.Println("| Work | systemd-sysctl | early-sysctl | tiny | procps | empty Go | peak memory |\n|---|---|---|---|---|---|---|")
	for _, row := range []struct {
		name             string
		interfaces, runs int
		prefix           string
		args, procpsArgs []string
	}{
		{"20 keys and 8 globs, 4 interfaces", 4, runs, "", nil, nil},
		{"the same, 1,000 interfaces", 1000, max(runs/10, 3), "", nil, nil},
		{"one interface of 1,000", 1000, runs, "/if500/", narrow, []string{"--pattern", `[./]if500[./]`}},
	} {
		if err := growTo(row.interfaces); err != nil {
			return err
		}
		keys, err := job{usual, 3, row.prefix}.install()
		if err != nil {
			return err
		}
		commands := [][]string{
			append([]string{systemdSysctl}, row.args...), append([]string{bin + "/early-sysctl"}, row.args...),
			append([]string{bin + "/early-sysctl-tiny"}, row.args...), append([]string{procps, "-q", "--system"}, row.procpsArgs...), {bin + "/empty"},
		}
		times, err := measure(keys, commands, row.runs)
		if err != nil {
			return err
		}
		peak, err := peakMB(keys, commands[1])
		if err != nil {
			return err
		}
		base := median(times[0])
		fmt.Printf("| %s | %.2f ms |", row.name, base)
		for _, t := range times[1:] {
			fmt.Printf(" %.2f (%.2f ms) |", median(t)/base, median(t))
		}
		fmt.Printf(" %.1f MB |\n", peak)
	}
	return nil
}

// benchScale runs each job at one size and at ten times that.
func benchScale(bin string, runs int) error {
	plainKeys := func(n int) (settings []setting) {
		for i := range n {
			s := usual[20+i%6]
			s.key = strings.Replace(s.key, "*", fmt.Sprint("if", i/6), 1)
			settings = append(settings, s)
		}
		return settings
	}
	fmt.Println("| Input | Time | At ten times | Memory | At ten times |\n|---|---|---|---|---|")
	for _, row := range []struct {
		name string
		at   func(times int) (interfaces int, j job)
	}{
		{"200 interfaces, 8 globs", func(n int) (int, job) { return 200 * n, job{usual, 3, ""} }},
		{"1,000 keys in one file", func(n int) (int, job) { return 0, job{plainKeys(1000 * n), 1, ""} }},
		{"200 files of one key", func(n int) (int, job) { return 0, job{plainKeys(200 * n), 200 * n, ""} }},
	} {
		var ms, mb [2]float64
		for i, factor := range []int{1, 10} {
			interfaces, j := row.at(factor)
			if err := growTo(interfaces); err != nil {
				return err
			}
			keys, err := j.install()
			if err != nil {
				return err
			}
			command := []string{bin + "/early-sysctl"}
			times, err := measure(keys, [][]string{command}, runs)
			if err != nil {
				return err
			}
			ms[i] = median(times[0])
			if mb[i], err = peakMB(keys, command); err != nil {
				return err
			}
		}
		fmt.Printf("| %s | %.1f ms | %.1f ms (%.1fx) | %.1f MB | %.1f MB (%.1fx) |\n", row.name, ms[0], ms[1], ms[1]/ms[0], mb[0], mb[1], mb[1]/mb[0])
	}
	return nil
}
