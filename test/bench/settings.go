package main

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// peakMB gives a run's peak resident memory. A small program must start it,
// since a child is charged with its parent's peak.
func peakMB(keys []setting, argv []string) float64 {
	check(reset(keys))
	var out strings.Builder
	cmd := exec.Command("/usr/bin/time", append([]string{"-f", "%M"}, argv...)...)
	cmd.Stderr = &out
	if err := cmd.Run(); err != nil {
		check(fmt.Errorf("needs /usr/bin/time (Debian: time): %w", err))
	}
	words := strings.Fields(out.String()) // any messages come first
	kB, err := strconv.ParseFloat(words[len(words)-1], 64)
	check(err)
	return kB * 1024 / 1e6
}

// series is how often each row is measured, since the ratios move from one time to the next.
const series = 3

func benchSettings(bin string, newest vm.System, runs int) {
	procps, err := exec.LookPath("sysctl")
	check(err)
	var narrow []string
	for _, dir := range []string{"ipv4/conf", "ipv4/neigh", "ipv6/conf", "ipv6/neigh"} { // as systemd's udev rule has them
		narrow = append(narrow, "--prefix=/net/"+dir+"/if500")
	}
	fmt.Printf("| Work | systemd %s | early-sysctl | tiny | %[2]s | This machine's systemd | procps | Empty Go program | early-sysctl, of %[2]s | tiny, of %[2]s | Peak memory |\n"+
		"|---|---|---|---|---|---|---|---|---|---|---|\n", newest.Version("systemd"), earlier)
	for _, row := range []struct {
		name             string
		interfaces, runs int
		job
		args, procpsArgs []string
	}{
		{"20 keys and 8 globs, 4 interfaces", 4, runs, job{usual, 3, ""}, nil, nil},
		{"The same, with four missing keys", 4, runs, job{slices.Concat(usual, missing), 3, ""}, nil, nil},
		{"The same, 1,000 interfaces", 1000, max(runs/30, 3), job{usual, 3, ""}, nil, nil},
		{"One interface of 1,000", 1000, max(runs/5, 3), job{usual, 3, "/if500/"}, narrow, []string{"--pattern", `[./]if500[./]`}},
	} {
		check(growTo(row.interfaces))
		keys, err := row.install()
		check(err)
		var commands [][]string
		for _, program := range [][]string{newest.Argv("/usr" + systemdSysctl), {bin + "/early-sysctl"}, {bin + "/early-sysctl-tiny"}, {bin + "/earlier"}, {systemdSysctl}} {
			commands = append(commands, append(program, row.args...))
		}
		commands = append(commands, append([]string{procps, "-q", "--system"}, row.procpsArgs...), []string{bin + "/empty"})

		// Each column has one figure for each series of runs.
		const systemd, ours, tiny, ourEarlier = 0, 1, 2, 3
		columns := make([][]float64, len(commands)+2)
		for range series {
			times, err := measure(keys, commands, row.runs)
			check(err)
			columns[systemd] = append(columns[systemd], median(times[systemd]))
			for i := ours; i < len(commands); i++ {
				columns[i] = append(columns[i], median(times[i])/median(times[systemd]))
			}
			for i, build := range []int{ours, tiny} {
				columns[len(commands)+i] = append(columns[len(commands)+i], median(times[build])/median(times[ourEarlier]))
			}
		}
		fmt.Printf("| %s | %.1f to %.1f ms |", row.name, slices.Min(columns[systemd]), slices.Max(columns[systemd]))
		for _, ratios := range columns[ours:] {
			fmt.Printf(" %.2f to %.2f |", slices.Min(ratios), slices.Max(ratios))
		}
		fmt.Printf(" %.1f MB |\n", peakMB(keys, commands[ours]))
	}
}
