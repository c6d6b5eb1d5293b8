// Bench times whole runs of early-sysctl beside the newest systemd, procps and an
// empty Go program, and prints Markdown tables. docs/performance.md has the method.
//
// Usage: bench [-runs N] [-boots N] [-only PART] BINDIR
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

const (
	systemdSysctl      = "/lib/systemd/systemd-sysctl"
	systemdModulesLoad = "/lib/systemd/systemd-modules-load"
)

// earlier is the commit that is built as the program "earlier".
var earlier string

func main() {
	log.SetFlags(0)
	runs := flag.Int("runs", 300, "runs of each program in each series on a small job; fewer on a large one")
	boots := flag.Int("boots", 7, "boots for each program and kernel")
	only := flag.String("only", "settings scale watch boot init board coldplug size", "the parts to run")
	flag.StringVar(&earlier, "against", rig.Version04, "the commit of an earlier early-sysctl to compare with")
	flag.Parse()
	newest, err := vm.FindSystem("newest")
	check(err)
	if sandbox.Enter() {
		switch flag.Arg(0) {
		case "settings":
			benchSettings(flag.Arg(1), newest, *runs)
		case "scale":
			benchGrowth(flag.Arg(1), max(*runs/40, 3))
		case "watch":
			benchWatcher(flag.Arg(1))
		}
		return
	}
	bin, err := filepath.Abs(flag.Arg(0))
	check(err)
	check(os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin"))
	temp, err := os.MkdirTemp("", "early-sysctl-bench")
	check(err)
	defer os.RemoveAll(temp)
	// All the Go programs are copied, so that they are paged in alike.
	check(exec.Command("env", "CGO_ENABLED=0", "go", "build", "-ldflags=-s -w", "-o", temp+"/built", "./test/bench/empty").Run())
	check(exec.Command("sh", "-ec", `cp "$0/built" "$0/empty"; cp "$1/early-sysctl" "$1/early-sysctl-tiny" "$0"`, temp, bin).Run())
	check(exec.Command("sh", "-ec", `mkdir "$0/src"; git archive "$1" | tar -xC "$0/src"; make -C "$0/src" build tiny; cp "$0/src/bin/early-sysctl" "$0/earlier"`, temp, earlier).Run())

	for _, part := range strings.Fields(*only) {
		switch part {
		case "settings", "scale", "watch":
			cmd := sandbox.Command(fmt.Sprint("-runs=", *runs), "-against="+earlier, part, temp)
			cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
			check(cmd.Run())
		case "boot":
			benchModules(temp, kernel(), newest, *boots)
		case "init":
			benchInit(temp, kernel(), newest, *boots)
		case "board":
			benchBoard(temp, *boots)
		case "coldplug":
			benchColdplug(temp, kernel(), *boots)
		case "size":
			sizes(temp, newest)
			fmt.Println()
			benchAddition(temp, kernel())
		}
		fmt.Println()
	}
}

func kernel() vm.Kernel {
	k, err := vm.Find("6.12")
	check(err)
	return k
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// sizes counts each program with the shared libraries that it needs, as they are
// and compressed, which is what an image pays.
func sizes(bin string, newest vm.System) {
	theirs := newest.Files("/usr"+systemdSysctl, "/usr"+systemdModulesLoad)
	fmt.Println("| Program | Bytes | With zstd -19 |\n|---|---|---|")
	for i, files := range [][]string{{bin + "/early-sysctl"}, {bin + "/early-sysctl-tiny"}, {bin + "/empty"}, theirs} {
		out, err := exec.Command("sh", append([]string{"-ec", `echo $(cat "$@" | wc -c) "|" $(cat "$@" | zstd -19 | wc -c)`, "sh"}, files...)...).Output()
		check(err)
		name := []string{"early-sysctl", "tiny", "An empty Go program", "systemd " + newest.Version("systemd") + "'s two programs, with their libraries"}[i]
		fmt.Printf("| %s | %s |\n", name, strings.TrimSpace(string(out)))
	}
}
