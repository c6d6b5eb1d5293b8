package main

import (
	"fmt"
	"os/exec"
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
	kB, err := strconv.ParseFloat(strings.TrimSpace(out.String()), 64)
	check(err)
	return kB * 1024 / 1e6
}

func benchSettings(bin string, newest vm.System, runs int) {
	procps, err := exec.LookPath("sysctl")
	check(err)
	var narrow []string
	for _, dir := range []string{"ipv4/conf", "ipv4/neigh", "ipv6/conf", "ipv6/neigh"} { // as systemd's udev rule has them
		narrow = append(narrow, "--prefix=/net/"+dir+"/if500")
	}
	fmt.Printf("| Work | systemd %s | early-sysctl | tiny | %s | This machine's systemd | procps | Empty Go program | Peak memory |\n|---|---|---|---|---|---|---|---|---|\n",
		newest.Version("systemd"), earlier)
	for _, row := range []struct {
		name             string
		interfaces, runs int
		prefix           string
		args, procpsArgs []string
	}{
		{"20 keys and 8 globs, 4 interfaces", 4, runs, "", nil, nil},
		{"The same, 1,000 interfaces", 1000, max(runs/15, 3), "", nil, nil},
		{"One interface of 1,000", 1000, runs / 3, "/if500/", narrow, []string{"--pattern", `[./]if500[./]`}},
	} {
		check(growTo(row.interfaces))
		keys, err := job{usual, 3, row.prefix}.install()
		check(err)
		var commands [][]string
		for _, program := range [][]string{newest.Argv("/usr" + systemdSysctl), {bin + "/early-sysctl"}, {bin + "/early-sysctl-tiny"}, {bin + "/earlier"}, {systemdSysctl}} {
			commands = append(commands, append(program, row.args...))
		}
		commands = append(commands, append([]string{procps, "-q", "--system"}, row.procpsArgs...), []string{bin + "/empty"})
		times, err := measure(keys, commands, row.runs)
		check(err)
		base := median(times[0])
		fmt.Printf("| %s | %.2f ms |", row.name, base)
		for _, t := range times[1:] {
			fmt.Printf(" %.2f (%.2f ms) |", median(t)/base, median(t))
		}
		fmt.Printf(" %.1f MB |\n", peakMB(keys, commands[1]))
	}
}
